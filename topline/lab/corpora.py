"""The corpus that a command's config asks for."""

from topline.data_prep.corpus import Corpus
from topline.lab.configs import Config


def corpus_for(config: Config) -> Corpus:
    """Return the corpus of `config["data"]`, building whatever the cache lacks."""
    from topline.data_prep.prepare import prepare_corpus  # slow to import; --help need not wait

    return prepare_corpus(config["data"], jobs=config["jobs"], cluster=config["cluster"])

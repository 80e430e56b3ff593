"""The `topline prepare` command."""

from topline.cli.console import show
from topline.data_prep.corpus import Corpus
from topline.errors import ToplineError
from topline.lab.entry import Config, run_app


def main() -> None:
    """Prepare a corpus as `sys.argv` says."""
    run_app(_prepare, config_name="prepare")


def corpus_for(config: Config) -> Corpus:
    """The corpus of a config's `data` block, building whatever the cache lacks."""
    from topline.data_prep.prepare import prepare_corpus  # --help need not wait for it

    return prepare_corpus(config["data"], jobs=config["jobs"], cluster=config["cluster"])


def _prepare(config: Config) -> None:
    corpus = corpus_for(config)
    show(corpus.summary())
    if unreadable := sum(song.failed for song in corpus.skipped):
        raise ToplineError(f"{unreadable} of the songs could not be read; mend or remove them")

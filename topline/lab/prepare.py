"""The `topline prepare` command."""

from topline.data_prep.corpus import Corpus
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
    for split in ("train", "validation", "test"):
        clips = corpus.split(split)
        print(f"{split}: {len({clip.song for clip in clips})} songs, {len(clips)} clips")
    print(f"fingerprint: {corpus.fingerprint}")

"""The `topline prepare` command."""

from topline.cli.console import show
from topline.cli.hydra_app import Invocation, run_app
from topline.errors import ToplineError
from topline.lab.configs import Config, corpus_for


def main() -> None:
    """Prepare a corpus as `sys.argv` says."""
    run_app(_prepare, config_name="prepare")


def _prepare(config: Config, invocation: Invocation) -> None:
    from topline.data_prep.checking.report import check_corpus  # --help need not wait for it

    corpus = corpus_for(config)
    show(corpus.summary() + "\n")
    show(check_corpus(corpus, jobs=config["jobs"]))
    if unreadable := sum(song.failed for song in corpus.skipped):
        raise ToplineError(f"{unreadable} of the songs could not be read; mend or remove them")

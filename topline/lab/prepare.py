"""The former name of `topline.lab.corpora` and `topline.cli.prepare`."""

from functools import partial

from topline.lab import _run_command
from topline.lab.corpora import corpus_for

__all__ = ["corpus_for", "main"]
main = partial(_run_command, "prepare")

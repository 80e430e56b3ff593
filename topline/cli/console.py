"""Console output for the commands: help with examples, and one-line errors and warnings."""

import argparse
import os
import signal
import sys
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn, TextIO

from topline.errors import ToplineError, ToplineWarning, UsageError, missing_package
from topline.progress import clear_of_bars


class Parser(argparse.ArgumentParser):
    """An argument parser whose help ends with examples, and whose usage errors are one line."""

    def __init__(self, *, examples: str, **options: Any) -> None:
        examples = textwrap.dedent(examples).strip("\n")
        super().__init__(
            epilog="examples:\n" + textwrap.indent(examples, "  "),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
            **options,
        )

    def error(self, message: str) -> NoReturn:
        report(f"error: {message}; see {self.prog} --help")
        sys.exit(2)


def exit_status(command: Callable[[], int]) -> int:
    """Run a command and return its exit status. An expected error is printed as one line."""
    # Turn SIGTERM into SystemExit, so that partial files are removed and workers are stopped.
    previous_handler = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with one_line_warnings():
            return command()
    except ToplineError as error:
        report(f"error: {error}")
        return 2 if isinstance(error, UsageError) else 1
    except ModuleNotFoundError as error:
        report(f"error: {missing_package(error)}")
        return 1
    except KeyboardInterrupt:
        report("interrupted")
        return 128 + signal.SIGINT
    except BrokenPipeError:
        # Python flushes standard output once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        report(
            f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}"
        )
        return 1
    finally:
        signal.signal(signal.SIGTERM, previous_handler)


def show(result: str) -> None:
    """Print a result to standard output, without garbling any progress bar."""
    try:
        _print(result, sys.stdout)
    except OSError as error:
        error.filename = "standard output"
        raise


def report(message: str) -> None:
    """Print one line to standard error, without garbling any progress bar."""
    _print("topline: " + " ".join(message.splitlines()), sys.stderr)


def _print(line: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    # A file's name may hold bytes, or letters, that the terminal's encoding lacks.
    line = line.encode(encoding, "backslashreplace").decode(encoding)
    with clear_of_bars(stream):
        print(line, file=stream, flush=True)


@contextmanager
def one_line_warnings() -> Iterator[None]:
    """Show warnings without the source line that raised them."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", ToplineWarning)
        warnings.showwarning = lambda message, *_, **__: report(f"warning: {message}")
        yield

"""Status messages on standard error, file locks that report a wait, and deduplicated warnings."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from topline.progress import clear_of_bars


def announce(message: str) -> None:
    """Print one line immediately, unlike a warning, which a worker reports only after its task."""
    with suppress(OSError), clear_of_bars(sys.stderr):
        print(f"topline: {message}\n", end="", file=sys.stderr, flush=True)


@contextmanager
def holding(path: Path) -> Iterator[None]:
    """Lock a file or folder for the block, and say so if another process must be waited for."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(f"{path}.lock")
    try:
        lock.acquire(timeout=1)
    except Timeout:
        announce(f"waiting for another process that is using {path}")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Inside the block, show a warning only the first time that its text occurs."""
    show, seen = warnings.showwarning, set()

    def show_if_new(message: Warning | str, *details: Any, **named: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            show(message, *details, **named)

    with warnings.catch_warnings():
        warnings.showwarning = show_if_new
        yield

"""Keep a warning that many jobs give from being shown many times."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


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

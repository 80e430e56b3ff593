"""Show the progress of a long loop: a bar on a terminal, and a line now and then in a log."""

import sys
from collections.abc import Iterable, Iterator, Sized
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from time import monotonic
from typing import Any, TextIO, TypeVar

Item = TypeVar("Item")

# The wait between lines doubles, so progress shows early and a long run's log stays short.
_FIRST_WAIT_S = 15.0
_LONGEST_WAIT_S = 120.0


def progress(
    items: Iterable[Item], description: str, *, total: int | None = None, done: int = 0
) -> Iterator[Item]:
    """Yield `items`, and show on standard error how far the loop has come.

    A terminal gets a bar. A file or a pipe gets lines such as
    `topline: Training: 250 of 2000 in 01:40, about 11:40 left`, the first after 15 seconds.

    Args:
        items: What to loop over.
        description: What the loop does, such as "Training".
        total: The number of items, those already done included. By default, `done + len(items)`.
        done: The number of items that an earlier, interrupted run finished.

    >>> sum(progress([1, 2, 3], "Adding"))
    6
    """
    if total is None and isinstance(items, Sized):
        total = done + len(items)
    if sys.stderr is None or (total is not None and total < 2):
        yield from items
    elif sys.stderr.isatty():
        yield from _bar_class()(items, description, total, initial=done, leave=False, miniters=1)
    else:
        yield from _with_lines(items, description, total, done)


def clear_of_bars(stream: TextIO) -> AbstractContextManager[None]:
    """A context in which to write to `stream`: any bar is taken away, and drawn again after it."""
    if "tqdm" not in sys.modules:
        return nullcontext()
    return _bar_class().external_write_mode(stream, nolock=True)


@cache
def _bar_class() -> Any:
    from tqdm import tqdm  # a short run shows no progress, and would spend a tenth of its time here

    class Bar(tqdm):
        monitor_interval = 0  # or it starts a thread to watch the bar

    return Bar


def _with_lines(
    items: Iterable[Item], description: str, total: int | None, done: int
) -> Iterator[Item]:
    started_s, wait_s = monotonic(), _FIRST_WAIT_S
    due_s = wait_s
    for count, item in enumerate(items, start=1):
        yield item
        elapsed_s = monotonic() - started_s
        if elapsed_s < due_s or done + count == total:
            continue
        wait_s = min(2 * wait_s, _LONGEST_WAIT_S)
        due_s = elapsed_s + wait_s
        as_clock = _bar_class().format_interval
        state = f"{done + count} in {as_clock(elapsed_s)}"
        if total:
            left = as_clock(elapsed_s / count * (total - done - count))
            state = state.replace(" in ", f" of {total} in ") + f", about {left} left"
        with suppress(OSError):  # a log that cannot be written must not end the work
            sys.stderr.write(f"topline: {description}: {state}\n")
            sys.stderr.flush()

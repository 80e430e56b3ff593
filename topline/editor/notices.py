"""Collect each thread's warnings for the page. `warnings.catch_warnings` is not thread-safe."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from topline.errors import ToplineWarning

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def forwarding_warnings() -> Iterator[None]:
    """Let `collected_warnings` work in any thread. Warnings are still shown as before."""
    show = warnings.showwarning

    def collect_and_show(message: Warning | str, *where: Any, **keywords: Any) -> None:
        if isinstance(message, ToplineWarning) and (collected := _collected.get()) is not None:
            collected.append(as_text(message))
        show(message, *where, **keywords)

    with warnings.catch_warnings():
        warnings.simplefilter("always", ToplineWarning)
        # This warning names options of `topline extract`. The page shows its own message.
        warnings.filterwarnings("ignore", ".*no steady beat was found", ToplineWarning)
        warnings.showwarning = collect_and_show  # type: ignore[assignment]
        yield


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that receives each `ToplineWarning` of this thread."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def as_text(value: object) -> str:
    """Like `str`, but fit for JSON even where a file's name holds bytes that are not UTF-8."""
    return str(value).encode(errors="replace").decode()

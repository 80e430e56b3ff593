"""Atomic file writes, through a temporary file and a rename."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from topline.errors import ToplineError


@contextmanager
def atomic_path(destination: str | Path) -> Iterator[Path]:
    """Yield a temporary path that replaces `destination` once the block ends without error.

    The path ends in `.part`, so that a file left by a killed process is never taken for audio,
    labels or a model. A writer that chooses its format by the file's ending must be told it.

    Example:
        >>> with atomic_path("out/notes.txt") as partial:
        ...     _ = partial.write_text("C D E")
        >>> Path("out/notes.txt").read_text()
        'C D E'
    """
    destination = Path(destination)
    partial = destination.with_name(f".{uuid.uuid4().hex}.part")
    try:
        destination.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("r+b") as written:
            os.fsync(written.fileno())
        partial.replace(destination)
    except OSError as error:
        raise ToplineError(
            f"{destination}: cannot write ({error.strerror or error}); "
            "free some space or choose another folder"
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()

"""Write a file whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from topline.errors import ToplineError


@contextmanager
def atomic_path(destination: str | Path) -> Iterator[Path]:
    """Yield a temporary path that replaces `destination` once the block ends without error.

    The path ends in `.part`, so no search for audio, labels or models picks up what a kill leaves
    behind; writers that go by the ending must be told the format.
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

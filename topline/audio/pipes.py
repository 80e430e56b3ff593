"""Save what comes through a pipe to a temporary file.

Some formats keep their index at the end, and a recording may be read more than once.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from topline.errors import ToplineError

# Six hours of 24-bit stereo at 48 kHz fit.
MAX_PIPE_BYTES = 8 << 30

AudioPath = str | os.PathLike[str]


@dataclass(frozen=True)
class SavedPipe(os.PathLike[str]):
    """A path to the saved copy that prints as the pipe's `name`, so that messages make sense."""

    path: Path
    name: str

    def __fspath__(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        return self.name


@contextmanager
def saved_pipe(pipe: BinaryIO, *, name: str) -> Iterator[SavedPipe]:
    """Copy the rest of an open binary file. The copy is removed when the context exits."""
    if pipe.isatty():
        raise ToplineError(f"{name}: is a terminal; pipe a recording in, or give a file's name")
    with ExitStack() as stack:
        try:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="topline-")), "pipe")
            with path.open("wb") as copy:
                while copy.tell() <= MAX_PIPE_BYTES and (content := pipe.read(1 << 20)):
                    copy.write(content)
                size = copy.tell()
        except OSError as error:
            raise ToplineError(
                f"{name}: cannot save a temporary copy ({error.strerror or error}); "
                "free some space, or set TMPDIR to another folder"
            ) from error
        if size == 0:
            raise ToplineError(f"{name}: is empty; check the program that writes to it")
        if size > MAX_PIPE_BYTES:
            raise ToplineError(
                f"{name}: over the limit of {MAX_PIPE_BYTES >> 30} GB for a pipe; save it to a file"
            )
        yield SavedPipe(path, name)


@contextmanager
def rereadable(source: AudioPath | BinaryIO) -> Iterator[AudioPath]:
    """Yield an ordinary file's path as it is, and save an open file or a named pipe first."""
    with ExitStack() as stack:
        if not isinstance(source, str | os.PathLike):
            name = getattr(source, "name", None)
            name = name if isinstance(name, str) else "the open file"
            # sys.stdin is text, with the bytes underneath.
            source = stack.enter_context(saved_pipe(getattr(source, "buffer", source), name=name))
        elif (pipe := _open_if_pipe(source)) is not None:
            source = stack.enter_context(saved_pipe(stack.enter_context(pipe), name=str(source)))
        yield source


def _open_if_pipe(source: AudioPath) -> BinaryIO | None:
    path = Path(source)
    try:
        if path.is_char_device():
            raise ToplineError(f"{source}: is a device; give a file, or pipe a recording in")
        return path.open("rb") if path.is_fifo() else None
    except OSError as error:
        raise ToplineError(f"{source}: cannot read ({error.strerror}); check the path") from error

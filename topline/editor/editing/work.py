"""The work file: an annotation with its history, as JSON that is replaced whole at every edit."""

import codecs
import hashlib
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

import msgspec
import numpy as np
from filelock import FileLock, Timeout

from topline.editor.editing import upgrade
from topline.editor.editing.annotation import FRAME, Annotation, Box, Choices, EditedNote
from topline.editor.editing.history import Step
from topline.errors import ToplineError
from topline.files.atomic import atomic_path

FORMAT, VERSION = "topline-edit", 2
_LOCK_TIMEOUT_S = 20


class _Stamp(msgspec.Struct):
    format: str
    version: int


class Heading(_Stamp):
    """What the song list shows of a work file. `revision` is new after every edit."""

    annotator: str
    recording: str
    audio_sha256: str
    saved: str
    revision: str
    choices: Choices


class Work(Heading):
    """A whole work file.

    Attributes:
        exported: For each file name, the SHA-256 of what the editor wrote there. No other file
            is ever replaced.
        frames: The annotation's `FRAME`s.
    """

    boxes: list[Box]
    notes: list[EditedNote]
    exported: dict[str, list[str]]
    frames: bytes
    undo: list[Step]
    redo: list[Step]

    @classmethod
    def begun(cls, annotation: Annotation, annotator: str, recording: str, sha256: str) -> "Work":
        """Work with no history. Two editors that start from the same contour get one revision."""
        frames = annotation.frames.tobytes()
        revision = hashlib.sha256(frames).hexdigest()[:32]
        heading = (FORMAT, VERSION, annotator, recording, sha256, "", revision, annotation.choices)
        return cls(*heading, annotation.boxes, annotation.notes, {}, frames, [], [])

    @property
    def annotation(self) -> Annotation:
        """The annotation, whose frames are read-only."""
        return Annotation(np.frombuffer(self.frames, FRAME), self.choices, self.boxes, self.notes)

    def revised(self, annotation: Annotation, undo: list[Step], redo: list[Step]) -> "Work":
        """The next revision."""
        return msgspec.structs.replace(
            self,
            saved=datetime.now(UTC).isoformat(timespec="seconds"),
            revision=uuid.uuid4().hex,
            choices=annotation.choices,
            boxes=annotation.boxes,
            notes=annotation.notes,
            frames=annotation.frames.tobytes(),
            undo=undo,
            redo=redo,
        )


Part = TypeVar("Part", Heading, Work)


def read_work(path: Path, part: type[Part]) -> Part | None:
    """Read a work file of any version, or only its heading. Return None if there is no file."""
    remedy = "restore it from a backup, or move it away to start again"
    try:
        content = path.read_bytes().removeprefix(codecs.BOM_UTF8)
        stamp = msgspec.json.decode(content, type=_Stamp)
        if stamp.format == FORMAT and stamp.version > VERSION:
            raise ToplineError(f"{path}: saved by a newer Topline; upgrade to open it")
        work = msgspec.json.decode(content, type=part)
        if isinstance(work, Work) and (stamp.format, stamp.version) == (FORMAT, 1):
            _upgrade(work)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise ToplineError(f"{path}: cannot read ({error.strerror}); check the path") from error
    except (msgspec.MsgspecError, ValueError, zlib.error) as error:
        raise ToplineError(f"{path}: damaged, or not the editor's ({error}); {remedy}") from error
    frames = work.frames if isinstance(work, Work) else bytes(FRAME.itemsize)
    if stamp.format != FORMAT or not frames or len(frames) % FRAME.itemsize:
        raise ToplineError(f"{path}: damaged, or not the editor's; {remedy}")
    return work


def _upgrade(work: Work) -> None:
    """Convert version 1 in memory. The file is replaced at the next edit."""
    saved = Annotation(upgrade.widened_frames(work.frames), work.choices, work.boxes, work.notes)
    annotation, work.undo, work.redo = upgrade.replayed(saved, work.undo, work.redo)
    work.version, work.frames = VERSION, annotation.frames.tobytes()


def write_work(work: Work, path: Path) -> None:
    """Replace a work file, whole or not at all."""
    with atomic_path(path) as partial:
        partial.write_bytes(msgspec.json.encode(work))


def file_state(path: Path) -> tuple[int, ...] | None:
    """A value that changes whenever the file is replaced; None while there is no file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other editors from writing a work file."""
    lock = FileLock(path.with_name(f".{path.name}.lock"), timeout=_LOCK_TIMEOUT_S)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout as error:
        raise ToplineError(f"{path}: another editor is still saving; try again") from error
    except OSError as error:
        raise ToplineError(
            f"{path}: cannot write ({error.strerror}); check the folder and its rights"
        ) from error
    try:
        yield
    finally:
        lock.release()

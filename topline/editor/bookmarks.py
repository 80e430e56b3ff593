"""Where the annotator stopped in a song, so that it reopens there.

It has a file of its own, so that scrolling neither rewrites the work nor counts as an edit.
"""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from topline.editor.editing.annotation import Seconds
from topline.errors import ToplineError
from topline.files.atomic import atomic_path

Pitch = Annotated[float, msgspec.Meta(ge=0, le=128)]


class Bookmark(msgspec.Struct):
    """The times and pitches in view, the cursor, and the page's switches."""

    from_s: Seconds
    to_s: Seconds
    low_midi: Pitch
    high_midi: Pitch
    cursor_s: Seconds
    tool: Literal["select", "melody", "range", "absent", "pencil", "notes"] = "select"
    picture: Literal["salience", "spectrogram"] = "salience"
    score: bool = True
    version: Literal[1] = 1


def read_bookmark(path: Path) -> Bookmark | None:
    """Read a bookmark. A missing or damaged one gives None, and the song opens at its start."""
    try:
        return msgspec.json.decode(path.read_bytes(), type=Bookmark)
    except (OSError, UnicodeError, msgspec.MsgspecError):
        return None


def write_bookmark(bookmark: Bookmark, path: Path) -> None:
    """Write a bookmark if possible. A folder that cannot be written is reported by an edit."""
    with suppress(ToplineError), atomic_path(path) as partial:
        partial.write_bytes(msgspec.json.encode(bookmark))

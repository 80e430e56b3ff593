"""Training frames on disk, a file for each note, so that a solver can load just two notes."""

import json
import math
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from filelock import FileLock

from topline.errors import ToplineError
from topline.files.atomic import atomic_path

_INDEX = "index.json"
_VALUE_BYTES = np.dtype(np.float32).itemsize


@dataclass(frozen=True, eq=False)
class FrameStore:
    """Frames in random order, centred and scaled to a mean squared norm of 1.

    Attributes:
        counts: How many frames of each MIDI note are in use, by ascending note.
        centre: What was subtracted from the features, shape (size,).
        scale: What then divided them.
    """

    folder: Path
    counts: Mapping[int, int]
    centre: np.ndarray
    scale: float

    def __len__(self) -> int:
        return sum(self.counts.values())

    def fraction(self, share: float) -> "FrameStore":
        """A random part of the store, with the notes in the same proportions."""
        counts = {note: round(count * share) for note, count in self.counts.items()}
        return replace(self, counts={note: count for note, count in counts.items() if count})

    def read(self, counts: Mapping[int, int]) -> np.ndarray:
        """Read `counts[note]` frames of each note in turn: float32, shape (frames, size)."""
        frames = np.empty((sum(counts.values()), len(self.centre)), dtype=np.float32)
        start = 0
        for note, count in counts.items():
            with _note_path(self.folder, note).open("rb") as stream:
                stream.readinto(frames[start : start + count].data)
            start += count
        return frames

    def features(self) -> np.ndarray:
        """Every frame in use, as it was before centring and scaling: shape (frames, size)."""
        return self.read(self.counts) * np.float32(self.scale) + self.centre

    def labels(self) -> np.ndarray:
        """The MIDI note of each row of `read(counts)` and of `features()`, shape (frames,)."""
        return np.repeat(list(self.counts), list(self.counts.values()))


def open_store(folder: Path, blocks: Iterable[tuple[np.ndarray, np.ndarray]]) -> FrameStore:
    """Open the store in `folder`, building it first if it is incomplete.

    Processes that want the same store wait for the one that builds it.

    Args:
        blocks: Pairs of features, shape (frames, size), and MIDI notes, shape (frames,).
    """
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{folder}.lock"):
            found = _find(folder)
            return _build(folder, blocks) if found is None else found
    except OSError as error:
        raise ToplineError(
            f"{folder}: cannot write features ({error.strerror}); "
            "free some space, or set TOPLINE_CACHE to another folder"
        ) from error


def _find(folder: Path) -> FrameStore | None:
    try:
        index = json.loads((folder / _INDEX).read_bytes())
        centre = np.array(index["centre"], dtype=np.float32)
        store = FrameStore(folder, dict(index["counts"]), centre, index["scale"])
        is_whole = all(
            _note_path(folder, note).stat().st_size == count * len(centre) * _VALUE_BYTES
            for note, count in store.counts.items()
        )
    except (OSError, ValueError, KeyError):
        return None
    return store if is_whole else None


def _build(folder: Path, blocks: Iterable[tuple[np.ndarray, np.ndarray]]) -> FrameStore:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    store = _append_all(folder, blocks)
    for note, count in store.counts.items():
        frames = store.read({note: count})
        frames -= store.centre
        frames /= np.float32(store.scale)
        with atomic_path(_note_path(folder, note)) as partial:
            partial.write_bytes(np.random.default_rng(note).permutation(frames).data)
    index = {
        "counts": [*store.counts.items()],
        "centre": store.centre.tolist(),
        "scale": store.scale,
    }
    with atomic_path(folder / _INDEX) as partial:  # written last: it marks the store complete
        partial.write_text(json.dumps(index))
    return store


def _append_all(folder: Path, blocks: Iterable[tuple[np.ndarray, np.ndarray]]) -> FrameStore:
    counts: dict[int, int] = {}
    total, total_squares = np.zeros(1), 0.0
    for features, notes in blocks:
        total = total + features.sum(axis=0, dtype=np.float64)
        total_squares += float(np.square(features, dtype=np.float64).sum())
        for note in np.unique(notes).tolist():
            rows = features[notes == note]
            counts[note] = counts.get(note, 0) + len(rows)
            with _note_path(folder, note).open("ab") as stream:
                stream.write(rows.astype(np.float32).tobytes())
    frames = max(sum(counts.values()), 1)
    centre = total / frames
    scale = math.sqrt(max(total_squares / frames - float(centre @ centre), 0)) or 1.0
    return FrameStore(folder, dict(sorted(counts.items())), centre.astype(np.float32), scale)


def _note_path(folder: Path, note: int) -> Path:
    return folder / f"{note}.f32"

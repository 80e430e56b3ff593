"""Notes by a learned model.

One network reads the frames and finds where notes start and sound. A second reads the sequence of
notes, with the key, and gives each its written pitch and the probability that it is right.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from topline.errors import ToplineError
from topline.files.model_file import ModelFile, shipped_model_path
from topline.notes import features
from topline.notes.features import HOP_S, REACH_SEMITONES, Frames
from topline.notes.finding import SHIPPED
from topline.notes.stretches import gather, medians, owners, window_maxima
from topline.notes.types import Note, PitchTrack
from topline.onnx_graph import Graph
from topline.pitch import midi_to_hz
from topline.spans import true_runs

SYSTEM = SHIPPED
GRAPHS = ("boundaries", "names")
# From rows of shape (1, length, features) to a list of one array of logits, (1, length, outputs).
Network = Callable[[np.ndarray], list[np.ndarray]]

# A note goes on through a shorter gap in the voicing, unless an onset follows it.
_MAX_GAP_FRAMES = 4
# The boundary network sees less far than this, so frames further from the melody are skipped.
_CONTEXT_FRAMES = 50
_BLOCK_FRAMES = 8192
_ON_PITCH_SEMITONES, _MIN_ON_PITCH_SHARE = 0.7, 0.25


@dataclass(frozen=True)
class NoteModel:
    """The two networks, and how their answers are read.

    Attributes:
        onset_threshold: The probability above which a peak starts a note.
        calibration: The slope and the offset that turn the log odds of a note's being right into
            those that were observed in validation.
    """

    boundaries: Network
    names: Network
    onset_threshold: float
    calibration: tuple[float, float] = (1.0, 0.0)

    def notes(self, melody: PitchTrack, *, min_note_s: float) -> list[Note]:
        """The melody's notes in order. They lie in its voiced stretches."""
        if len(melody.times) < 2:
            return []
        return self.notes_of(features.frame_features(melody), min_note_s=min_note_s)

    def notes_of(self, frames: Frames, *, min_note_s: float) -> list[Note]:
        """Likewise, from the melody's features."""
        onset, sounding = self._boundary_probabilities(frames)
        spans = find_spans(frames.voiced, onset, sounding, self.onset_threshold, min_note_s)
        if not len(spans):
            return []
        semitone, rows = features.note_features(frames, spans, onset, sounding)
        logits = self.names(rows[None])[0][0].astype(float)
        pitch = np.exp(logits[:, 1:] - logits[:, 1:].max(axis=1, keepdims=True))
        names = semitone + pitch.argmax(axis=1) - REACH_SEMITONES
        right = sigmoid(logits[:, 0]) / pitch.sum(axis=1)
        confidence = sigmoid(np.polyval(self.calibration, log_odds(right)))
        onsets_s, offsets_s = _times_s(frames, spans, onset, min_note_s)
        columns = (onsets_s, offsets_s, names, _heard_hz(frames, spans, names), confidence)
        return list(map(Note, *(column.tolist() for column in columns)))

    def _boundary_probabilities(self, frames: Frames) -> np.ndarray:
        """Of an onset and of a sounding note, shape (2, frames)."""
        reach, result = _CONTEXT_FRAMES, np.zeros((len(frames.voiced), 2))
        near = np.flatnonzero(window_maxima(np.pad(frames.voiced, reach), 2 * reach + 1))
        for first in range(0, len(near), _BLOCK_FRAMES):
            before = min(first, reach)
            rows = frames.rows[near[first - before : first + _BLOCK_FRAMES + reach]]
            logits = self.boundaries(rows[None])[0][0, before:][:_BLOCK_FRAMES]
            result[near[first : first + _BLOCK_FRAMES]] = sigmoid(logits)
        return result.T


def load_note_model(model: str | Path) -> NoteModel:
    """Read a note model's file; for `notes`, the one that ships."""
    path = shipped_model_path(SYSTEM) if model == SHIPPED else Path(model).expanduser()
    try:
        status = path.stat()
    except OSError as error:
        raise ToplineError(
            f"{path}: cannot read the note model ({error.strerror}); give rules, or a file from "
            "topline train model=notes"
        ) from error
    return _load(path, status.st_ino, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=4)
def _load(path: Path, *_version: int) -> NoteModel:
    file = read_note_model_file(path)
    boundaries, names = (Graph(file.arrays[name].tobytes(), path) for name in GRAPHS)
    slope, offset = file.settings["calibration"]
    return NoteModel(boundaries, names, file.settings["onset_threshold"], (slope, offset))


def read_note_model_file(path: str | Path) -> ModelFile:
    """The file of a note model that reads today's features."""
    file = ModelFile.load(path, system=SYSTEM)
    if file.settings.get("features") != features.VERSION:
        raise ToplineError(f"{path}: this note model needs a newer Topline; upgrade it")
    return file


def find_spans(
    voiced: np.ndarray, onset: np.ndarray, sounding: np.ndarray, threshold: float, min_note_s: float
) -> np.ndarray:
    """Cut the voiced frames into notes.

    Args:
        voiced, onset, sounding: Shape (frames,); the last two are probabilities.

    Returns:
        Each note's first frame and the one after its last, shape (notes, 2).

    >>> onset = np.zeros(20)
    >>> onset[[2, 10]] = 0.9
    >>> find_spans(np.arange(20) < 18, onset, np.arange(20) >= 2, 0.5, 0.06).tolist()
    [[2, 10], [10, 18]]
    """
    shortest = max(int(np.ceil(min_note_s / HOP_S - 1e-6)), 1)
    # Of two onsets that would make too short a note, the stronger stays.
    ranked = onset - 1e-9 * np.arange(len(onset))
    reach = max(shortest - 1, 1)
    highest = window_maxima(np.pad(ranked, reach, constant_values=-1), 2 * reach + 1)
    peaks = np.flatnonzero((ranked == highest) & (onset > threshold))
    # A peak may fall just before the voicing starts.
    ahead = np.append(voiced, [False] * 2)[peaks[:, None] + np.arange(3)]
    is_start = np.zeros(len(voiced), bool)
    is_start[(peaks + ahead.argmax(axis=1))[ahead.any(axis=1)]] = True

    spans: list[list[int]] = []
    attacked = window_maxima(np.pad(is_start, (2, 0)), 3)
    for start, stop in true_runs(voiced & ((sounding > 0.5) | attacked)).tolist():
        edges = [start, *(start + 1 + np.flatnonzero(is_start[start + 1 : stop])).tolist(), stop]
        for first, last in pairwise(edges):
            is_near = bool(spans) and first - spans[-1][1] <= _MAX_GAP_FRAMES
            if is_near and (
                not is_start[first] or (last - first < shortest and first == spans[-1][1])
            ):
                spans[-1][1] = last
            else:
                spans.append([first, last])
    found = np.array(spans, dtype=int).reshape(-1, 2)
    return found[found[:, 1] - found[:, 0] >= shortest]


def sigmoid(logits: np.ndarray) -> np.ndarray:
    """Probabilities from log odds."""
    return 0.5 + 0.5 * np.tanh(logits / 2)


def log_odds(probability: np.ndarray) -> np.ndarray:
    """The inverse of `sigmoid`, kept finite."""
    return 2 * np.arctanh((2 * probability - 1) * 0.9999)


def _times_s(
    frames: Frames, spans: np.ndarray, onset: np.ndarray, min_note_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """The notes' onsets and offsets. An onset is placed between frames by its peak's shape."""
    before, peak, after = (np.pad(onset, 1)[spans[:, 0] + lag] for lag in range(3))
    shift = ((after - before) / (before + peak + after + 1e-9) * 1.5).clip(-0.5, 0.5)
    has_room = (spans[:, 1] - spans[:, 0] - 1) * HOP_S > min_note_s
    shift *= has_room & np.append(True, has_room[:-1])
    onsets_s = np.maximum(frames.times_s[spans[:, 0]] + shift * HOP_S, frames.times_s[0])
    offsets_s = frames.times_s[spans[:, 1] - 1] + HOP_S
    following_s = np.append(onsets_s[1:], np.inf)
    is_joined = np.append(spans[1:, 0] == spans[:-1, 1], False)
    return onsets_s.round(4), np.where(is_joined, following_s, offsets_s).round(4)


def _heard_hz(frames: Frames, spans: np.ndarray, names: np.ndarray) -> np.ndarray:
    """The median pitch of each note, leaving out its slides if it reaches its name at all."""
    inside, edges = gather(*spans.T)
    owner = owners(edges)
    on_pitch = np.abs(frames.midi[inside] - names[owner]) < _ON_PITCH_SEMITONES
    settles = np.add.reduceat(on_pitch, edges[:-1]) >= _MIN_ON_PITCH_SHARE * np.diff(edges)
    kept = on_pitch | ~settles[owner]
    kept_edges = np.append(0, np.cumsum(np.bincount(owner[kept], minlength=len(spans))))
    return midi_to_hz(medians((frames.midi + frames.tuning)[inside[kept]], kept_edges))

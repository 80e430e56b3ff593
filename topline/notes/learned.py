"""Notes by a learned model.

For each frame, a network gives the probabilities that a note starts, that one sounds, and of its
written pitch. Peak picking cuts the notes, and each note's frames vote on its name.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from topline.errors import ToplineError
from topline.files.model_file import ModelFile, shipped_model_path
from topline.notes import features
from topline.notes.features import HOP_S, STEPS_SEMITONES, Frames
from topline.notes.finding import SHIPPED
from topline.notes.types import Note, PitchTrack
from topline.onnx_graph import Graph, sigmoid
from topline.pitch import midi_to_hz
from topline.spans import gather, is_peak, medians, owners, true_runs, window_maxima

SYSTEM = SHIPPED
# The network's outputs: onset, sounding, and the written pitch less the frame's nearest semitone.
OUTPUT_COUNT = 2 + len(STEPS_SEMITONES)
# From rows, shape (1, frames, features), to a list of one array of logits, (1, frames, outputs).
Network = Callable[[np.ndarray], list[np.ndarray]]

# A note goes on through a shorter gap in the voicing, unless an onset follows it.
_MAX_GAP_FRAMES = 4
# The network sees less far than this, so frames further from the melody are skipped.
_CONTEXT_FRAMES = 50
_BLOCK_FRAMES = 8192
# An onset moves to a peak of onset strength that is this high and this near. Such peaks lie a
# few milliseconds early.
_MIN_ATTACK, _ATTACK_REACH_FRAMES, _ATTACK_LEAD_S = 0.15, 3, 0.004
# A note that is neither longer nor surer than this is left out.
_BLIP_S, _BLIP_CONFIDENCE = 0.3, 0.4
# Two pitches that are each held for this long are two notes, even with no onset between them.
_HELD_S = 0.3
# A frame's vote decays with this time constant, so that a fall or a missed onset renames no note.
_VOTE_DECAY_S = 0.5
_ON_PITCH_SEMITONES, _MIN_ON_PITCH_SHARE = 0.7, 0.25


class Candidates(NamedTuple):
    """Notes, and the log odds of each one's onset and of its name, shape (notes, 2)."""

    notes: list[Note]
    evidence: np.ndarray


@dataclass(frozen=True)
class NoteModel:
    """The network, and how its output is decoded.

    Attributes:
        onset_threshold: The probability above which a peak starts a note.
        calibration: The two weights and the offset of a logistic regression, from a note's
            `Candidates.evidence` to the probability that both its onset and its name are right.
    """

    network: Network
    onset_threshold: float
    calibration: tuple[float, ...] = (0.7, 0.8, -0.3)

    def notes(self, melody: PitchTrack, *, min_note_s: float) -> list[Note]:
        """The melody's notes in order. They lie in its voiced stretches."""
        if len(melody.times) < 2:
            return []
        found = self.candidates(features.frame_features(melody), min_note_s=min_note_s).notes
        return [n for n in found if n.offset - n.onset > _BLIP_S or n.confidence > _BLIP_CONFIDENCE]

    def candidates(self, frames: Frames, *, min_note_s: float) -> Candidates:
        """Likewise from the melody's features, and with the short, unlikely notes left in."""
        logits = self._logits(frames)
        onset, sounding = sigmoid(logits[:, :2].T)
        onset = _at_attacks(onset, frames.onset_strength)
        spans = find_spans(frames.voiced, onset, sounding, self.onset_threshold, min_note_s)
        if not len(spans):
            return Candidates([], np.zeros((0, 2)))
        spans = _split_at_steps(spans, frames, logits[:, 2:], min_note_s)
        names, agreement = _voted_names(frames, spans, logits[:, 2:], sounding)
        attack = window_maxima(np.pad(onset, (2, 1)), 4)[spans[:, 0]]
        evidence = _log_odds(np.column_stack([attack, agreement]))
        confidence = sigmoid(evidence @ self.calibration[:2] + self.calibration[2])
        onsets_s, offsets_s = _times_s(frames, spans, min_note_s)
        columns = (onsets_s, offsets_s, names, _heard_hz(frames, spans, names), confidence)
        return Candidates(list(map(Note, *(column.tolist() for column in columns))), evidence)

    def _logits(self, frames: Frames) -> np.ndarray:
        """Shape (frames, `OUTPUT_COUNT`)."""
        reach, logits = _CONTEXT_FRAMES, np.full((len(frames.voiced), OUTPUT_COUNT), -30.0)
        near = np.flatnonzero(window_maxima(np.pad(frames.voiced, reach), 2 * reach + 1))
        for first in range(0, len(near), _BLOCK_FRAMES):
            before = min(first, reach)
            rows = frames.rows[near[first - before : first + _BLOCK_FRAMES + reach]]
            block = self.network(rows[None])[0][0, before:][:_BLOCK_FRAMES]
            logits[near[first : first + _BLOCK_FRAMES]] = block
        return logits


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
    network, settings = Graph(file.arrays["graph"].tobytes(), path), file.settings
    return NoteModel(network, settings["onset_threshold"], tuple(settings["calibration"]))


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
    peaks = _peaks(onset, threshold, max(shortest - 1, 1))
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


def _at_attacks(onset: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """Keep only the peaks of `onset`, each moved to the nearest peak of `strength`, if any is near.

    The network decides which attacks start notes, but the extractor, which hears the sound, times
    them better. All three arrays have shape (frames,).
    """
    peaks, attacks = _peaks(onset, 0), np.append(_peaks(strength, _MIN_ATTACK), np.inf)
    nearest = attacks[np.searchsorted((attacks[:-1] + attacks[1:]) / 2, peaks)]
    places = np.where(np.abs(nearest - peaks) <= _ATTACK_REACH_FRAMES, nearest, peaks)
    moved = np.zeros(len(onset))
    np.maximum.at(moved, places.astype(int), onset[peaks])
    return moved


def _peaks(values: np.ndarray, height: float, reach: int = 1) -> np.ndarray:
    """The indices of the peaks above `height`."""
    return np.flatnonzero(is_peak(values, reach) & (values > height))


def _log_odds(probability: np.ndarray) -> np.ndarray:
    return np.log((probability + 0.01) / (1.01 - probability))


def _split_at_steps(
    spans: np.ndarray, frames: Frames, logits: np.ndarray, min_note_s: float
) -> np.ndarray:
    """Cut each span, shape (notes, 2), between the held pitches that it joins."""
    inside, edges = gather(*spans.T)
    owner = owners(edges)
    names = np.round(frames.midi[inside]) + logits[inside].argmax(axis=1)
    starts = np.flatnonzero(
        np.diff(names, prepend=np.inf).astype(bool) | (inside == spans[owner, 0])
    )
    stops = np.append(starts[1:], len(inside))
    is_held = (stops - starts) * HOP_S >= max(_HELD_S, min_note_s)
    starts, stops = starts[is_held], stops[is_held]
    is_step = (np.diff(owner[starts]) == 0) & (np.diff(names[starts]) != 0)
    cuts = inside[(stops[:-1] + starts[1:])[is_step] // 2]
    return np.sort(np.vstack([spans, np.column_stack([cuts, cuts])]), axis=0)


def _voted_names(
    frames: Frames, spans: np.ndarray, logits: np.ndarray, sounding: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each note's MIDI number, and that number's share of the votes; both shape (notes,)."""
    inside, edges = gather(*spans.T)
    owner = owners(edges)
    votes = np.exp(logits[inside] - logits[inside].max(axis=1, keepdims=True))
    age_s = (inside - spans[owner, 0]) * HOP_S
    weight = (frames.voiced * (sounding + 1e-3))[inside] * np.exp(-age_s / _VOTE_DECAY_S)
    votes *= (weight / votes.sum(axis=1))[:, None]
    names = np.round(frames.midi[inside]).astype(int)[:, None] + STEPS_SEMITONES
    totals = np.zeros((len(spans), np.ptp(names) + 1))
    np.add.at(totals, (owner[:, None], names - names.min()), votes)
    return names.min() + totals.argmax(axis=1), totals.max(axis=1) / totals.sum(axis=1)


def _times_s(frames: Frames, spans: np.ndarray, min_note_s: float) -> tuple[np.ndarray, np.ndarray]:
    """The notes' onsets and offsets. An onset is placed between frames by its attack's shape."""
    before, peak, after = (np.pad(frames.onset_strength, 1)[spans[:, 0] + lag] for lag in range(3))
    shift = ((after - before) / (before + peak + after + 1e-9) * 1.5).clip(-0.5, 0.5)
    shift = (shift + _ATTACK_LEAD_S / HOP_S) * (peak > _MIN_ATTACK)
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

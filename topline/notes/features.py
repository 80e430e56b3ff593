"""What the note model reads of a melody: one row for each 20 ms frame, and one for each note.

No feature depends on the absolute pitch, so a transposed melody gives the same notes.
"""

from typing import NamedTuple

import numpy as np

from topline.notes.stretches import gather, medians, owners, window_maxima
from topline.notes.tuning import tuning_curve
from topline.notes.types import PitchTrack
from topline.pitch import hz_to_midi
from topline.spans import true_runs

# Raise it when a feature changes its meaning. A model file states the version that it learned.
VERSION = 1
HOP_S = 0.02
# A note's name may be this many semitones from the pitch that was sung.
REACH_SEMITONES = 3
FRAME_FEATURES, NOTE_FEATURES = 23, 95

_LAGS = (-6, -3, -2, -1, 1, 2, 3, 6)
_STEADY_SEMITONES_PER_FRAME, _MIN_STEADY_FRAMES = 0.06, 3
_KEY_BLOCK_FRAMES, _KEY_REACH_S = 100, 20.0
_LOUDNESS_REACH_FRAMES = 25
_PARTS = 3
_HISTOGRAM_SEMITONES = np.arange(-7, 8) / 2
_INTERVALS = np.arange(-7, 8)


class Frames(NamedTuple):
    """A melody on the model's grid. The first axis of each array is the frames.

    Attributes:
        times_s: Each frame's time.
        midi: The pitch less the tuning, running on through the rests.
        tuning: Semitones above A = 440 Hz.
        key: How much the music around the frame uses each pitch class, shape (frames, 12).
        rows: The boundary network's input, float32 of shape (frames, `FRAME_FEATURES`).
    """

    times_s: np.ndarray
    voiced: np.ndarray
    midi: np.ndarray
    tuning: np.ndarray
    key: np.ndarray
    rows: np.ndarray

    def cut(self, frames: slice) -> "Frames":
        """Some of the frames."""
        return Frames(*(each[frames] for each in self))


def frame_features(melody: PitchTrack) -> Frames:
    """Describe a melody that has two frames or more, on any time grid."""
    times = melody.times
    times_s = times[0] + HOP_S * np.arange(int((times[-1] - times[0]) / HOP_S + 1e-6) + 1)
    nearest = np.round(np.interp(times_s, times, np.arange(len(times)))).astype(int)
    heard = hz_to_midi(melody.frequencies[nearest])
    voiced = melody.voiced[nearest] & np.isfinite(heard)
    heard = _through_rests(heard, voiced)
    slope = np.diff(_without_vibrato(heard), prepend=np.inf)
    is_steady = voiced & (np.abs(slope) < _STEADY_SEMITONES_PER_FRAME)
    tuning = _tuning(heard, is_steady, times_s)
    midi = heard - tuning
    key = _key_profile(midi, voiced * (0.25 + is_steady))

    def lagged(values: np.ndarray, lag: int) -> np.ndarray:
        return values[(np.arange(len(values)) + lag).clip(0, len(values) - 1)]

    angle, centre = 2 * np.pi * midi, _without_vibrato(midi)
    rows = [
        voiced,
        melody.confidence[nearest],
        *_onset_rows(melody, nearest),
        *_loudness_rows(melody, nearest, voiced),
        *(_compressed(lagged(midi, lag) - midi) for lag in _LAGS),
        voiced * np.cos(angle),
        voiced * np.sin(angle),
        *(voiced * _key_fit(key, midi + step) for step in (-1, 0, 1)),
        _compressed(midi - centre),
        _compressed(lagged(centre, 4) - lagged(centre, -4)),
    ]
    return Frames(times_s, voiced, midi, tuning, key, np.stack(rows, axis=1, dtype=np.float32))


def note_features(
    frames: Frames, spans: np.ndarray, onset: np.ndarray, sounding: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Describe each note, relative to the semitone nearest to its sung pitch.

    Args:
        spans: Each note's first frame and the one after its last, shape (notes, 2).
        onset, sounding: The boundary network's probabilities, shape (frames,).

    Returns:
        That semitone as a MIDI number, shape (notes,), and the naming network's input, float32 of
        shape (notes, `NOTE_FEATURES`).
    """
    starts, stops = spans.T
    inside, edges = gather(starts, stops)
    owner, lengths = owners(edges), stops - starts
    later, later_edges = gather(starts + lengths // 3, stops)
    sung = medians(frames.midi[later], later_edges)
    semitone = np.round(sung).astype(int)

    part = _PARTS * (inside - starts[owner]) // lengths[owner]
    away = frames.midi[inside] - semitone[owner]
    shares = np.maximum(1 - 2 * np.abs(away.clip(-3.5, 3.5)[:, None] - _HISTOGRAM_SEMITONES), 0)
    histograms = np.zeros((len(spans) * _PARTS, shares.shape[1]))
    np.add.at(histograms, owner * _PARTS + part, shares * frames.voiced[inside, None])
    histograms = histograms.reshape(len(spans), -1) * _PARTS / lengths[:, None]

    def mean(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values[inside], edges[:-1]) / lengths

    key = np.take_along_axis(frames.key[starts], (semitone[:, None] + np.arange(12)) % 12, axis=1)
    step = np.diff(semitone, prepend=semitone[0])
    gaps = np.append(starts, np.inf) - np.append(-np.inf, stops)
    inner_onset = np.where(
        np.minimum(inside - starts[owner], stops[owner] - inside) > 2, onset[inside], 0
    )
    columns = [
        2 * (sung - semitone),
        _compressed(np.diff(sung, prepend=sung[0])),
        _compressed(np.diff(sung, append=sung[-1])),
        np.log(lengths / 10),
        *(np.log1p(np.minimum(each, 50)) / 2 for each in (gaps[:-1], gaps[1:])),
        window_maxima(np.pad(onset, 1), 3)[starts],
        np.maximum.reduceat(inner_onset, edges[:-1]),
        mean(sounding),
        *(mean(frames.rows[:, column]) for column in (0, 1, 5)),
        np.log(np.diff(starts, append=stops[-1]).clip(max=100) / 10),
        *(
            _compressed(frames.midi[(at).clip(0, len(onset) - 1)] - semitone)
            for at in _around(spans)
        ),
    ]
    intervals = step.clip(_INTERVALS[0], _INTERVALS[-1])[:, None] == _INTERVALS
    rows = np.column_stack([histograms, _key_scale(key), intervals, *columns])
    return semitone, rows.astype(np.float32)


def _around(spans: np.ndarray) -> list[np.ndarray]:
    """Frames just before, at and after each note's ends."""
    starts, stops = spans.T
    return [
        *(starts + lag for lag in (-3, 0, 2, 4)),
        *(stops + lag for lag in (-5, -3, -1, 1, 3, 6)),
    ]


def _through_rests(midi: np.ndarray, voiced: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(voiced)
    return (
        np.interp(np.arange(len(midi)), known, midi[known]) if len(known) else np.zeros(len(midi))
    )


def _without_vibrato(midi: np.ndarray) -> np.ndarray:
    """The moving mean over 180 ms, which is one cycle of a usual vibrato."""
    return np.convolve(np.pad(midi, 4, mode="edge"), np.full(9, 1 / 9), "valid")


def _compressed(semitones: np.ndarray) -> np.ndarray:
    """Fine near 0, and bounded for leaps."""
    return np.arcsinh(2 * semitones.clip(-12, 12)) / 2


def _tuning(midi: np.ndarray, is_steady: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """The tuning at each frame, from the stretches in which the pitch holds still."""
    runs = true_runs(is_steady)
    starts, stops = runs[runs[:, 1] - runs[:, 0] >= _MIN_STEADY_FRAMES].T
    if not len(starts):
        return np.zeros(len(midi))
    inside, edges = gather(starts, stops)
    pitches = np.add.reduceat(midi[inside], edges[:-1]) / (stops - starts)
    curve = tuning_curve(pitches, times_s[starts], times_s[stops - 1] + HOP_S)
    return np.interp(times_s, times_s[(starts + stops) // 2], curve)


def _key_profile(midi: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each pitch class's share of the singing within about `_KEY_REACH_S`, shape (frames, 12)."""
    block, nearest = np.arange(len(midi)) // _KEY_BLOCK_FRAMES, np.round(midi).astype(int)
    in_tune = weights * np.cos(np.pi * (midi - nearest)) ** 2
    uses = np.bincount(12 * block + nearest % 12, in_tune, 12 * (block[-1] + 1)).reshape(-1, 12)
    width = _KEY_REACH_S / HOP_S / _KEY_BLOCK_FRAMES
    kernel = np.exp(-0.5 * (np.arange(-3 * width, 3 * width + 1) / width) ** 2)
    around = np.stack(
        [np.convolve(each, kernel)[len(kernel) // 2 :][: len(uses)] for each in uses.T], 1
    )
    return ((around + 1) / (around + 1).sum(axis=1, keepdims=True))[block]


def _key_scale(shares: np.ndarray) -> np.ndarray:
    return np.log(12 * shares + 0.05) / 2


def _key_fit(key: np.ndarray, midi: np.ndarray) -> np.ndarray:
    return _key_scale(key[np.arange(len(midi)), np.round(midi).astype(int) % 12])


def _onset_rows(melody: PitchTrack, nearest: np.ndarray) -> list[np.ndarray]:
    """The onset strength, its logarithm, which shows soft attacks, and whether there is any."""
    if melody.onset_strength is None:
        return [np.zeros(len(nearest))] * 3
    strength = np.asarray(melody.onset_strength)[nearest].clip(0, 1)
    return [2 * strength, np.log(strength + 0.003) / 3 + 1, np.ones(len(nearest))]


def _loudness_rows(melody: PitchTrack, nearest: np.ndarray, voiced: np.ndarray) -> list[np.ndarray]:
    """The level against the loudest frame nearby, its rise, and whether it is known."""
    if melody.loudness_db is None:
        return [np.zeros(len(nearest))] * 3
    level_db = np.nan_to_num(np.asarray(melody.loudness_db)[nearest], nan=-200).clip(-200, 200)
    reach = _LOUDNESS_REACH_FRAMES
    loudest_db = window_maxima(
        np.pad(np.where(voiced, level_db, -200), reach, mode="edge"), 2 * reach + 1
    )
    relative_db = np.where(voiced, level_db - loudest_db, -25).clip(-25, 0)
    rise_db = np.diff(level_db, prepend=level_db[0]) * voiced
    return [relative_db / 10 + 0.5, np.arcsinh(rise_db.clip(-20, 20)) / 2, np.ones(len(nearest))]

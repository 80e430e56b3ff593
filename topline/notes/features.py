"""What the note model reads of a melody: one row of features for each 20 ms frame.

No feature depends on the absolute pitch, so a transposed melody gives the same notes. Loudness is
left out: a model that learns it from synthetic singers does worse on real ones.
"""

from typing import NamedTuple

import numpy as np

from topline.notes.tuning import tuning_curve
from topline.notes.types import PitchTrack
from topline.pitch import hz_to_midi
from topline.spans import gather, true_runs, window_maxima

# Raise it when a feature changes its meaning. A model file states the version that it learned.
VERSION = 1
HOP_S = 0.02
# A note's name may be this many semitones from the pitch that was sung.
REACH_SEMITONES = 3
STEPS_SEMITONES = np.arange(-REACH_SEMITONES, REACH_SEMITONES + 1)
FEATURE_COUNT = 39

# In frames: where the contour is compared with this frame's pitch, and with its nearest semitone.
_NEAR_LAGS = (-6, -3, -2, -1, 1, 2, 3, 6)
_FAR_LAGS = (-15, -10, -7, -4, -2, 2, 4, 7, 10, 15)
_STEADY_SEMITONES_PER_FRAME, _MIN_STEADY_FRAMES = 0.06, 3
_KEY_BLOCK_FRAMES, _KEY_REACH_S = 100, 20.0
_STYLE_FRAMES = 301
_CLEAR_ONSET = 0.4


class Frames(NamedTuple):
    """A melody on the model's grid. The first axis of each array is the frames.

    Attributes:
        times_s: Each frame's time.
        midi: The pitch less the tuning, running on through the rests.
        tuning: Semitones above A = 440 Hz.
        onset_strength: The melody's own, or zeros.
        rows: The network's input, float32 of shape (frames, `FEATURE_COUNT`).
    """

    times_s: np.ndarray
    voiced: np.ndarray
    midi: np.ndarray
    tuning: np.ndarray
    onset_strength: np.ndarray
    rows: np.ndarray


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

    has_onsets = melody.onset_strength is not None
    strength = np.asarray(melody.onset_strength if has_onsets else 0 * times)[nearest].clip(0, 1)
    confidence, semitone = melody.confidence[nearest], np.round(midi)
    angle, centre = 2 * np.pi * midi, _without_vibrato(midi)
    rows = [
        voiced,
        confidence,
        2 * strength,
        has_onsets * (np.log(strength + 0.003) / 3 + 1),  # which shows soft attacks
        np.full(len(midi), has_onsets),
        *(_compressed(lagged(midi, lag) - midi) for lag in _NEAR_LAGS),
        *(_compressed(lagged(midi, lag) - semitone) * lagged(voiced, lag) for lag in _FAR_LAGS),
        *(voiced * each for each in (np.cos(angle), np.sin(angle), 2 * (midi - semitone))),
        *(voiced * _key_fit(key, semitone + step) for step in STEPS_SEMITONES),
        _compressed(midi - centre),
        _compressed(lagged(centre, 4) - lagged(centre, -4)),
        *_style_rows(midi, voiced, strength, confidence),
    ]
    rows_by_frame = np.stack(rows, axis=1, dtype=np.float32)
    return Frames(times_s, voiced, midi, tuning, strength, rows_by_frame)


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


def _key_fit(key: np.ndarray, semitone: np.ndarray) -> np.ndarray:
    """The log share of each frame's `semitone` in its key profile; about 0 for a twelfth."""
    return np.log(12 * key[np.arange(len(key)), semitone.astype(int) % 12] + 0.05) / 2


def _style_rows(
    midi: np.ndarray, voiced: np.ndarray, strength: np.ndarray, confidence: np.ndarray
) -> list[np.ndarray]:
    """Means over 6 s, which tell a singer from a player: movement, intonation, pace, confidence."""

    def around(values: np.ndarray) -> np.ndarray:
        totals = np.pad(values * voiced, (_STYLE_FRAMES // 2 + 1, _STYLE_FRAMES // 2)).cumsum()
        return (totals[_STYLE_FRAMES:] - totals[:-_STYLE_FRAMES]) / _STYLE_FRAMES

    movement = np.log(np.abs(np.diff(midi, prepend=midi[0])).clip(max=0.5) + 0.01)
    is_attack = (strength > _CLEAR_ONSET) & (strength == window_maxima(np.pad(strength, 1), 3))
    share = around(np.ones(len(midi))) + 0.02
    cues = (movement + 2.7, 2 * np.cos(2 * np.pi * midi) - 1, 15 * is_attack - 1)
    return [around(each) / share for each in (*cues, 3 * confidence - 2.5)]

"""The smoothing process of section 2.2.3: interpolate over spurious pitch sequences."""

import numpy as np

from topline.spans import true_runs


def smooth_line(
    midi: np.ndarray, *, max_step: float, max_leap: float, max_frames: int
) -> np.ndarray:
    """Interpolate over the frames that `find_spurious` marks.

    `midi` and the result are MIDI pitches of shape (frames,), NaN in silence. `max_step` and
    `max_leap` are in semitones.
    """
    smooth = midi.copy()
    for start, stop in true_runs(~np.isnan(midi)):
        part = smooth[start:stop]
        spurious = find_spurious(part, max_step=max_step, max_leap=max_leap, max_frames=max_frames)
        part[spurious] = np.interp(
            np.flatnonzero(spurious), np.flatnonzero(~spurious), part[~spurious]
        )
    return smooth


def find_spurious(
    midi: np.ndarray, *, max_step: float, max_leap: float, max_frames: int
) -> np.ndarray:
    """Mark excursions of up to `max_frames` that return to the pitch they left, or leap too far.

    Takes MIDI numbers and returns booleans, both of shape (frames,). `max_leap` is in semitones.

    A sequence runs from one step above `max_step` semitones to the next. The longest sequences
    are trusted first, so that a true note between two errors is not itself taken for one.
    """
    edges = np.r_[0, np.flatnonzero(np.abs(np.diff(midi)) > max_step) + 1, len(midi)]
    spurious = np.zeros(len(midi), dtype=bool)
    trusted = np.zeros(len(midi), dtype=bool)
    for index in np.argsort(-np.diff(edges), kind="stable"):
        start, stop = edges[index], edges[index + 1]
        if spurious[start]:
            continue
        trusted[start:stop] = True
        for view in (np.s_[stop - 1 :], np.s_[start::-1]):
            reach = max_frames + 2
            length = _excursion(midi[view][:reach], trusted[view][:reach], max_step, max_leap)
            spurious[view][1 : 1 + length] = True
    return spurious


def _excursion(midi: np.ndarray, trusted: np.ndarray, max_step: float, max_leap: float) -> int:
    """How many frames after the first are spurious, judged by the first one's pitch."""
    distance = np.abs(midi[1:] - midi[0])
    returns = distance <= max_step  # condition i
    if not returns.any():
        returns = distance <= max_leap  # condition ii
    length = int(returns.argmax()) if returns.any() else 0
    return 0 if trusted[1 : 1 + length].any() else length

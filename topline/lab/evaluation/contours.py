"""Quantised pitch contours, so that the report can hold those of a thousand clips."""

import numpy as np

from topline.melody import Melody
from topline.pitch import hz_to_midi

CONTOUR_HOP_S = 0.01
# A reference may omit its unknown frames, so times further than this from any frame get no pitch.
_MAX_REACH_S = 0.05


def compact_contour(melody: Melody, duration_s: float) -> np.ndarray:
    """Resample a melody to a 10 ms grid by nearest neighbour, and quantise it to cents.

    Returns:
        Int16 MIDI numbers × 100, shape (frames,), from 0 s to `duration_s`: negative for the pitch
        guess of an unvoiced frame, and 0 for no pitch.
    """
    times_s = np.arange(int(duration_s / CONTOUR_HOP_S) + 1) * CONTOUR_HOP_S
    if len(melody.times) < 2:
        return np.zeros(len(times_s), dtype=np.int16)
    nearest = np.searchsorted((melody.times[1:] + melody.times[:-1]) / 2, times_s)
    reach_s = max(_MAX_REACH_S, float(np.median(np.diff(melody.times))))
    cents = np.nan_to_num(100 * hz_to_midi(melody.frequencies[nearest])).clip(0, 12800)
    cents[np.abs(melody.times[nearest] - times_s) > reach_s] = 0
    return np.where(melody.voiced[nearest], cents, -cents).round().astype(np.int16)

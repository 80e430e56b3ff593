"""Quantised pitch contours, so that the report can hold those of a thousand clips."""

import numpy as np

from topline.melody import Melody
from topline.pitch import hz_to_midi

CONTOUR_HOP_S = 0.01
# A reference may leave out its unknown frames; nothing is drawn this far from the nearest row.
_MAX_REACH_S = 0.05


def compact_contour(melody: Melody, duration_s: float) -> np.ndarray:
    """Pitch every 10 ms as int16 MIDI numbers × 100: negative if unvoiced, 0 for none."""
    times_s = np.arange(int(duration_s / CONTOUR_HOP_S) + 1) * CONTOUR_HOP_S
    if len(melody.times) < 2:
        return np.zeros(len(times_s), dtype=np.int16)
    nearest = np.searchsorted((melody.times[1:] + melody.times[:-1]) / 2, times_s)
    reach_s = max(_MAX_REACH_S, float(np.median(np.diff(melody.times))))
    cents = np.nan_to_num(100 * hz_to_midi(melody.frequencies[nearest])).clip(0, 12800)
    cents[np.abs(melody.times[nearest] - times_s) > reach_s] = 0
    return np.where(melody.voiced[nearest], cents, -cents).round().astype(np.int16)

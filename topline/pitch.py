"""Pitch units. MIDI numbers are fractional, with 69 at 440 Hz."""

import numpy as np
from numpy.typing import ArrayLike

# G2 to E6, where nearly all melodies lie: what a plot shows when it has no pitch to go by.
USUAL_MIDI_RANGE = (43, 88)


def hz_to_midi(frequency_hz: ArrayLike) -> np.ndarray:
    """Convert to MIDI numbers; a frequency that is not positive becomes NaN."""
    frequency_hz = np.asarray(frequency_hz, dtype=np.float64)
    return 69.0 + 12.0 * np.log2(np.where(frequency_hz > 0, frequency_hz, np.nan) / 440.0)


def midi_to_hz(midi: ArrayLike) -> np.ndarray:
    """Convert to Hz; NaN becomes 0, which means no pitch."""
    return np.nan_to_num(440.0 * 2.0 ** ((np.asarray(midi, dtype=np.float64) - 69.0) / 12.0))

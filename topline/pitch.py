"""Pitch units. MIDI numbers are fractional, with 69 at 440 Hz."""

import numpy as np
from numpy.typing import ArrayLike

# G2 to E6, where nearly all melodies lie: a plot's range when no frame is voiced.
USUAL_MIDI_RANGE = (43, 88)


def hz_to_midi(frequency_hz: ArrayLike) -> np.ndarray:
    """Convert Hz to MIDI numbers, in the same shape. A frequency of 0 or less becomes NaN.

    >>> hz_to_midi([440, 880, 0])
    array([69., 81., nan])
    """
    frequency_hz = np.asarray(frequency_hz, dtype=np.float64)
    return 69.0 + 12.0 * np.log2(np.where(frequency_hz > 0, frequency_hz, np.nan) / 440.0)


def midi_to_hz(midi: ArrayLike) -> np.ndarray:
    """Convert MIDI numbers to Hz, in the same shape. NaN becomes 0, which means no pitch.

    >>> midi_to_hz([69, 57, np.nan])
    array([440., 220.,   0.])
    """
    return np.nan_to_num(440.0 * 2.0 ** ((np.asarray(midi, dtype=np.float64) - 69.0) / 12.0))

"""Stage 2: the equal-tempered frequency axis, and the melody or bass band on it."""

import numpy as np

from topline.pitch import hz_to_midi


def pitch_axis(low_hz: float, high_hz: float, bins_per_semitone: int) -> np.ndarray:
    """An evenly spaced grid of MIDI numbers between two frequencies, shape (pitches,)."""
    low, high = hz_to_midi([low_hz, high_hz]) * bins_per_semitone
    return np.arange(np.ceil(low), np.floor(high) + 1) / bins_per_semitone


def band_pass(axis_midi: np.ndarray, corners_hz: list[float]) -> np.ndarray:
    """Trapezoidal gains, shape (pitches,): 0 at the outer two corners, 1 between the inner two."""
    return np.interp(axis_midi, hz_to_midi(corners_hz), [0, 1, 1, 0])

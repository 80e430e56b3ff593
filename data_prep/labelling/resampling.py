"""Pitch-shift augmentation by resampling (Poliner and Ellis, section 2.3.3). Tempo changes too."""

import numpy as np

from topline.audio import resample
from topline.pitch import hz_to_midi, midi_to_hz

# A larger step between two frames is a new note, not a glide to be interpolated.
_MAX_GLIDE_SEMITONES = 0.8


def speed_ratio(semitones: float) -> float:
    """How much faster a recording runs when it is shifted up by `semitones`."""
    return 2.0 ** (semitones / 12)


def shift_audio(audio: np.ndarray, semitones: float) -> np.ndarray:
    """Shift mono audio up by resampling: from (samples,) to float32 (samples / `speed_ratio`,)."""
    return resample(audio, speed_ratio(semitones), 1.0)


def shift_labels(f0_hz: np.ndarray, semitones: float) -> np.ndarray:
    """Shift labels in Hz to match `shift_audio`: from (frames,) to (frames / `speed_ratio`,).

    >>> shift_labels(np.array([100.0, 100.0, 0.0, 0.0, 0.0]), 12).round()
    array([200.,   0.,   0.])
    """
    f0_hz = np.asarray(f0_hz, dtype=np.float64)
    if semitones == 0:
        return f0_hz
    ratio = speed_ratio(semitones)
    positions = np.arange(int((len(f0_hz) - 1) / ratio) + 1) * ratio
    return ratio * labels_at(f0_hz, positions)


def labels_at(f0_hz: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Read labels at fractional frame numbers.

    Pitch is interpolated within a note, and never across a leap, a rest (0) or an unknown (NaN).
    A position that is NaN or outside the labels gives NaN.

    Args:
        f0_hz: Labels in Hz, shape (frames,).
        positions: Indices into them, shape (positions,). The result has this shape, in Hz.

    >>> labels_at(np.array([100.0, 102.0, 0.0]), np.array([0.5, 1.4, 5.0])).round()
    array([101., 102.,  nan])
    """
    last = len(f0_hz) - 1
    inside = (positions > -0.5) & (positions < last + 0.5)
    positions = np.clip(np.where(inside, positions, 0.0), 0, last)
    before = positions.astype(int)
    midi = hz_to_midi(f0_hz)
    step = midi[np.minimum(before + 1, last)] - midi[before]
    gliding = midi_to_hz(midi[before] + step * (positions - before))
    nearest = f0_hz[np.round(positions).astype(int)]
    return np.where(
        inside, np.where(np.abs(step) <= _MAX_GLIDE_SEMITONES, gliding, nearest), np.nan
    )

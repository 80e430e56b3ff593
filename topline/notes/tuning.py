"""Tuning estimation by circular means of the notes' pitches, with tracking of pitch drift."""

from collections.abc import Sequence

import numpy as np

from topline.notes.types import Note
from topline.pitch import hz_to_midi

# Agreement is the mean resultant length: 0 for uniform pitches, 1 for pitches on one semitone grid.
MIN_AGREEMENT = 0.15
# A drifting tuning must agree with the notes this much better than a fixed one, and this well.
MIN_DRIFT_GAIN = 0.15
MIN_DRIFT_AGREEMENT = 0.4
# The standard deviation of a singer's intonation error.
INTONATION_SEMITONES = 0.3
_UNUSED_SHARE = 0.005
_DRIFT_WIDTHS_NOTES = (3, 6, 12, 24)
# After so long a rest another piece may have begun, so the drift restarts near A = 440 Hz.
_NEW_PIECE_S = 8.0


def sharpness_semitones(notes: Sequence[Note]) -> np.ndarray:
    """Each note's pitch minus its MIDI number, shape (notes,); NaN if it has no frequency.

    >>> sharpness_semitones([Note(0, 1, 69, 432.0)]).round(2).tolist()
    [-0.32]
    """
    return hz_to_midi([note.frequency for note in notes]) - [note.midi for note in notes]


def tuning_curve(midi: np.ndarray, onsets_s: np.ndarray, offsets_s: np.ndarray) -> np.ndarray:
    """Estimate the tuning at each note.

    It is constant, unless a local circular mean predicts the pitches clearly better in a
    leave-one-out test. Then it starts within half a semitone of A = 440 Hz, and is unwrapped to
    follow any drift.

    Args:
        midi: The notes' pitches as fractional MIDI numbers, in order of time; shape (notes,).
        onsets_s: Seconds, shape (notes,).
        offsets_s: Seconds, shape (notes,).

    Returns:
        Semitones above A = 440 Hz, shape (notes,).

    >>> sinking = np.tile([60, 64, 67], 10) - np.linspace(0, 1, 30)
    >>> np.round(sinking - tuning_curve(sinking, np.arange(30), np.arange(1, 31)))[-3:]
    array([60., 64., 67.])
    """
    votes = _votes(midi, offsets_s - onsets_s)
    fixed = np.full(len(midi), _fixed(votes))
    if len(midi) < 4 * _DRIFT_WIDTHS_NOTES[0]:
        return fixed

    def agreement(local: np.ndarray) -> float:
        others = np.exp(-1j * np.angle(local - votes))
        return float((votes * others).real.sum())

    local = max((_around(votes, width) for width in _DRIFT_WIDTHS_NOTES), key=agreement)
    if agreement(local) < max(abs(votes.sum()) + MIN_DRIFT_GAIN, MIN_DRIFT_AGREEMENT):
        return fixed
    # Skip low-agreement notes, where phase unwrapping could slip by a whole semitone.
    sure = np.flatnonzero(np.abs(local) >= 0.5 * np.median(np.abs(local)))
    curve = np.interp(range(len(midi)), sure, np.unwrap(np.angle(local[sure])) / (2 * np.pi))
    begins = np.append(True, onsets_s[1:] - offsets_s[:-1] > _NEW_PIECE_S)
    return curve - np.round(curve[begins])[np.cumsum(begins) - 1]


def name_notes(midi: np.ndarray, onsets_s: np.ndarray, offsets_s: np.ndarray) -> np.ndarray:
    """Round pitches to integer MIDI numbers in the local tuning, shape (notes,).

    The piece's own pitch-class histogram is the prior for a pitch between two semitones. The
    arguments are those of `tuning_curve`.

    >>> name_notes(np.array([60, 64, 67, 64, 60, 63.45]), np.arange(6), np.arange(1, 7))
    array([60, 64, 67, 64, 60, 64])
    """
    tuned = midi - tuning_curve(midi, onsets_s, offsets_s)
    nearest = np.round(tuned).astype(int)
    errors, weights = tuned - nearest, np.minimum(offsets_s - onsets_s, 1.0)
    other = nearest + np.where(errors > 0, 1, -1)
    uses = np.bincount(nearest % 12, weights * (1 - 2 * np.abs(errors)), 12)
    log_uses = np.log(uses + _UNUSED_SHARE * weights.sum())
    # The log odds of the nearest semitone, for Gaussian intonation errors.
    closer = (0.5 - np.abs(errors)) / INTONATION_SEMITONES**2
    return np.where(log_uses[other % 12] - log_uses[nearest % 12] > closer, other, nearest)


def _votes(midi: np.ndarray, lengths_s: np.ndarray) -> np.ndarray:
    """Each pitch as a phasor with a period of one semitone. The magnitudes add up to 1."""
    weights = np.minimum(lengths_s, 1.0)
    return weights / (weights.sum() or 1) * np.exp(2j * np.pi * midi)


def _fixed(votes: np.ndarray) -> float:
    mean = votes.sum()
    return float(np.angle(mean) / (2 * np.pi)) if abs(mean) > MIN_AGREEMENT else 0.0


def _around(votes: np.ndarray, width: int) -> np.ndarray:
    kernel = np.exp(-0.5 * (np.arange(-3 * width, 3 * width + 1) / width) ** 2)
    return np.convolve(votes, kernel)[3 * width : -3 * width]

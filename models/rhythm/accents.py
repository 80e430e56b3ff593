"""Cues to metre that do not come from the network: onset strength, note lengths, chord changes."""

from collections.abc import Sequence

import numpy as np

from topline.melody import Note
from topline.models.rhythm.spectra import HOP_S, SLOW_HOP, Spectra, pitch_class_peaks

_BASS_BANDS = 6  # up to about 130 Hz
_BANDS_PER_GROUP = 4
_NOTE_TOLERANCE_S = 0.07
# The weights of note length, onset strength, bass onset strength and chord change.
_CUE_WEIGHTS, _CUE_WEIGHTS_ALONE = (0.35, 0.3, 0.15, 0.2), (0.85, 0, 0, 0.15)


class Accents:
    """How strongly each moment of a recording is accented.

    Args:
        compressed: The result of `spectra.compressed`.
        notes: The melody, in order of time.
        alone: Whether the melody has no accompaniment. Its notes are then the only onsets.

    Attributes:
        onsets: The onset strength of each frame of `HOP_S`, shape (frames,): half-wave rectified
            spectral flux, or for a tune alone a pulse at each note.
    """

    def __init__(self, compressed: Spectra, notes: Sequence[Note], *, alone: bool) -> None:
        self.alone = alone
        self.note_onsets_s = np.array([note.onset for note in notes])
        self._note_lengths_s = np.diff(self.note_onsets_s, append=[n.offset for n in notes[-1:]])
        bands = np.pad(compressed.bands, ((1, 1), (0, 0)), "edge")
        flux = np.maximum(bands[2:] - bands[:-2], 0)
        self.onsets, self._bass = flux.mean(axis=1), flux[:, :_BASS_BANDS].mean(axis=1)
        self._bands = flux.reshape(len(flux), -1, _BANDS_PER_GROUP).mean(axis=2)
        if alone:
            self.onsets = note_pulses(self.note_onsets_s, len(flux))
        peaks = pitch_class_peaks(compressed.semitones)
        self._chroma_sums = np.pad(peaks.cumsum(axis=0, dtype=float), ((1, 0), (0, 0)))

    def onset_strength(self, times_s: np.ndarray) -> np.ndarray:
        """The highest onset strength within ±1 frame of each time, shaped as `times_s`."""
        return peak_near(self.onsets, times_s)

    def band_onsets(self, times_s: np.ndarray) -> np.ndarray:
        """The onset strength in ten bands, shape (times, 10), which tells the drums apart."""
        return np.column_stack([peak_near(band, times_s) for band in self._bands.T])

    def chord_change(self, times_s: np.ndarray, window_s: float) -> np.ndarray:
        """The cosine distance between the chroma before and after each time, shape (times,)."""
        edges = np.round(np.add.outer([-window_s, 0, window_s], times_s) / (HOP_S * SLOW_HOP))
        sums = self._chroma_sums[edges.astype(int).clip(0, len(self._chroma_sums) - 1)]
        before, after = np.diff(sums, axis=0)
        norms = np.linalg.norm(before, axis=1) * np.linalg.norm(after, axis=1)
        return np.where(norms > 0, 1 - np.sum(before * after, axis=1) / (norms + 1e-12), 0)

    def note_accents(self, pulses_s: np.ndarray) -> np.ndarray:
        """Durational accents at the times `pulses_s`, shape (pulses,).

        0 for a pulse with no note, 1 for a note one pulse long, and 1 more for each doubling.
        """
        accents = np.zeros(len(pulses_s))
        places = np.interp(self.note_onsets_s, pulses_s, np.arange(len(pulses_s)))
        nearest = np.round(places).astype(int)
        is_on = np.abs(pulses_s[nearest] - self.note_onsets_s) < _NOTE_TOLERANCE_S
        lengths = self._note_lengths_s / np.median(np.diff(pulses_s))
        accents[nearest[is_on]] = 1 + np.log2(lengths[is_on].clip(0.7, 6))
        return accents

    def of_pulses(self, pulses_s: np.ndarray) -> np.ndarray:
        """The weighted sum of all cues' z-scores, at two or more evenly spaced times.

        Returns:
            Shape (pulses,), with a mean of 0.
        """
        cues = [
            self.note_accents(pulses_s),
            self.onset_strength(pulses_s),
            peak_near(self._bass, pulses_s),
            self.chord_change(pulses_s, 3 * float(np.median(np.diff(pulses_s)))),
        ]
        weights = _CUE_WEIGHTS_ALONE if self.alone else _CUE_WEIGHTS
        return np.array(weights) @ [standardised(cue) for cue in cues]


def standardised(values: np.ndarray) -> np.ndarray:
    """Z-scores of a vector; zeros if it is constant."""
    return (values - values.mean()) / (values.std() + 1e-9)


def note_pulses(onsets_s: np.ndarray, frames: int) -> np.ndarray:
    """An onset strength with a pulse of about 60 ms at each onset, shape (frames,)."""
    counts = np.bincount(np.round(onsets_s / HOP_S).astype(int).clip(0), minlength=frames)
    return np.convolve(counts, [0.3, 0.8, 1, 0.8, 0.3])[2 : frames + 2]


def peak_near(strength: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """The maximum of `strength`, shape (frames,), within ±1 frame of each of `times_s`."""
    frames = np.round(times_s / HOP_S).astype(int)[..., None] + np.arange(-1, 2)
    return strength[frames.clip(0, len(strength) - 1)].max(axis=-1)

"""Whitened STFT frames, for matching a vocal stem to its mix."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from topline.audio import frames
from topline.data_prep.corpus import SAMPLE_RATE_HZ

_WINDOW = 512
_BINS = slice(8, 200)  # 125 Hz to 3.1 kHz
_ENVELOPE_BINS = 15
_CHANGE_FRAMES = 15
_FRAMES_PER_BATCH = 2048


def magnitudes(audio: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """STFT magnitudes of 64 ms frames, shape (times, 257), from 0 to 4 kHz.

    Args:
        audio: Mono at `SAMPLE_RATE_HZ`, shape (samples,).
        times_s: The frames' centres, at any spacing, shape (times,).
    """
    centres = np.round(times_s * SAMPLE_RATE_HZ).astype(int)
    return np.abs(
        frames.spectra(frames.frames_at(audio, centres, length=_WINDOW), np.hanning(_WINDOW))
    )


def whitened_spectra(audio: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """Whitened log `magnitudes` from 125 Hz to 3.1 kHz, shape (times, bins), each of unit norm.

    Subtracting the spectral envelope removes level and equalisation. Subtracting the mean over time
    gives unrelated frames a dot product of about 0.
    """
    spectra = np.empty((len(times_s), _BINS.stop - _BINS.start), dtype=np.float32)
    for first in range(0, len(times_s), _FRAMES_PER_BATCH):
        batch = slice(first, first + _FRAMES_PER_BATCH)
        magnitude = magnitudes(audio, times_s[batch])[:, _BINS]
        # The floor hides the valleys between partials, which the accompaniment fills anyway.
        level = np.log(magnitude + 0.1 * magnitude.mean(axis=1, keepdims=True) + 1e-12)
        spectra[batch] = level - uniform_filter1d(level, _ENVELOPE_BINS, axis=1)
    spectra -= spectra.mean(axis=0)
    return unit_rows(spectra)


def change_similarity(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each frame, the cosine similarity of two spectrograms, less their means over ±70 ms.

    Warping can line up the held notes of unrelated songs, but not their vibrato and consonants.

    Args:
        first, second: From `whitened_spectra`, shape (frames, bins), 10 ms apart.

    Returns:
        Shape (frames,), from -1 to 1.
    """
    changes = [
        unit_rows(spectra - uniform_filter1d(spectra, _CHANGE_FRAMES, axis=0))
        for spectra in (first, second)
    ]
    return np.einsum("ij,ij->i", *changes)


def unit_rows(rows: np.ndarray) -> np.ndarray:
    """L2-normalise the rows of shape (rows, features) in place. Rows of zeros stay zero."""
    rows /= np.maximum(np.sqrt(np.einsum("ij,ij->i", rows, rows)), 1e-3)[:, None]
    return rows

"""How well pitch labels fit a recording, by the harmonic peaks at the labelled pitches."""

from collections.abc import Sequence

import numpy as np

from topline.audio.frames import frames_at, hann, spectra
from topline.data_prep.corpus import LABEL_HOP_S, SAMPLE_RATE_HZ

_SAMPLED_FRAMES = 120
_WINDOW, _FFT_SIZE = 512, 1024
_HARMONICS = 6
# Levels are floored this far below a frame's peak, so that weak noise adds no contrast.
_FLOOR_DB = -40.0
_MIN_CONTRAST_DB = 4.0


def label_fit(
    audio: np.ndarray, f0_hz: np.ndarray, shifts_semitones: Sequence[float] = (0,)
) -> tuple[np.ndarray, np.ndarray]:
    """Measure harmonic contrast: the level at the first harmonics, over that halfway between them.

    Labels an octave too high have peaks between their harmonics, and labels an octave too low lack
    the odd ones, so either lowers the contrast. An even sample of the pitched frames is measured.

    Args:
        audio: Mono at `SAMPLE_RATE_HZ`, shape (samples,).
        f0_hz: A label every `LABEL_HOP_S`, shape (frames,). At least one must be a pitch.
        shifts_semitones: Try the labels transposed by each of these.

    Returns:
        The share of frames with a clear contrast, and the mean contrast in dB: both (shifts,).

    >>> phase = 2 * np.pi * 220 * np.arange(8000) / 8000
    >>> audio = sum(np.sin(k * phase) / k for k in range(1, 16))
    >>> label_fit(audio, np.full(101, 220.0), [0, 12])[0].round(1).tolist()
    [1.0, 0.0]
    """
    pitched = np.flatnonzero(f0_hz > 0)
    frames = pitched[
        np.linspace(0, len(pitched) - 1, min(len(pitched), _SAMPLED_FRAMES), dtype=int)
    ]
    samples = frames_at(audio, frames * round(LABEL_HOP_S * SAMPLE_RATE_HZ), length=_WINDOW)
    magnitude = np.abs(spectra(samples.astype(np.float32), hann(_WINDOW), fft_size=_FFT_SIZE))
    floor = magnitude.max(axis=1, keepdims=True) * 10 ** (_FLOOR_DB / 20) + 1e-12
    level_db = 20 * np.log10(np.maximum(magnitude, floor))

    # Shape (shifts, frames, places): half of the fundamental, the fundamental, 1.5 times it, …
    pitches_hz = np.multiply.outer(2 ** (np.asarray(shifts_semitones) / 12), f0_hz[frames])
    places_hz = np.multiply.outer(pitches_hz, np.arange(1, 2 * _HARMONICS + 2) / 2)
    bins = np.rint(places_hz * _FFT_SIZE / SAMPLE_RATE_HZ).astype(int)
    levels = level_db[np.arange(len(frames))[:, None], bins.clip(max=_FFT_SIZE // 2)]
    contrasts = levels[..., 1::2] - (levels[..., :-1:2] + levels[..., 2::2]) / 2
    weights = (bins[..., 1::2] < _FFT_SIZE // 2) / np.sqrt(np.arange(1, _HARMONICS + 1))
    contrast_db = (weights * contrasts).sum(axis=-1) / np.maximum(weights.sum(axis=-1), 1e-9)
    return (contrast_db > _MIN_CONTRAST_DB).mean(axis=1), contrast_db.mean(axis=1)

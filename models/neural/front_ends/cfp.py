"""The combined frequency and periodicity (CFP) representation (Su and Yang, 2015), for MSnet."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from topline.models.neural.front_ends.base import FrontEnd
from topline.pitch import hz_to_midi, midi_to_hz
from topline.settings import Count, Positive

_EXPONENTS = (0.24, 0.6, 1.0)
_FFT_RESOLUTION_HZ = 4.0


@dataclass(frozen=True, kw_only=True)
class Cfp(FrontEnd):
    """A compressed spectrum, its generalised cepstrum, and the spectrum of that, on one pitch axis.

    The spectrum peaks at a note's harmonics and the cepstrum at its subharmonics, so they agree
    only on the fundamental. Each plane is compressed by log(1 + x), and scaled to a peak of 1.

    >>> Cfp().spectra(np.zeros(16000), frames=4).shape
    (3, 4, 400)
    """

    kind: ClassVar[str] = "cfp"
    sample_rate_hz: Count = 16000
    window_s: Positive = 0.0464
    fmin_hz: Positive = 20.0
    bins: Count = 400
    bins_per_octave: Count = 60
    frame_multiple: Count = 1

    @property
    def bin_midi(self) -> np.ndarray:
        return hz_to_midi(self.fmin_hz) + 12 * np.arange(1, self.bins + 1) / self.bins_per_octave

    @property
    def reach_samples(self) -> int:
        return round(self.window_s * self.sample_rate_hz / 2)

    def spectra(self, audio: np.ndarray, *, frames: int, first_sample: int = 0) -> np.ndarray:
        from scipy import fft  # slow to import, and the default system needs none of it
        from scipy.signal.windows import blackmanharris

        framed = self._framed(audio, frames, first_sample)
        window = blackmanharris(framed.shape[1], sym=False).astype(np.float32)
        size = 2 * max(round(self.sample_rate_hz / _FFT_RESOLUTION_HZ / 2), framed.shape[1])
        bin_hz = midi_to_hz(self.bin_midi)
        frequencies, lags = bin_hz * size / self.sample_rate_hz, self.sample_rate_hz / bin_hz

        spectrum = np.abs(fft.rfft(framed / (framed.std() + 1e-12) * window, size))
        layers = [spectrum ** _EXPONENTS[0]]
        # The Fourier transform of an even sequence is a DCT. Each layer is high-passed, which
        # removes the slowly varying envelope, and then half-wave rectified.
        for exponent, lowest in zip(_EXPONENTS[1:], (lags.min(), frequencies.min()), strict=True):
            transform = fft.dct(layers[-1], type=1) / size**0.5
            transform[:, : int(lowest)] = 0
            layers.append(np.maximum(transform, 0) ** exponent)
        places = (frequencies, lags, frequencies)
        planes = np.log1p([_on_bins(*each) for each in zip(layers, places, strict=True)])
        return (planes / (planes.max(axis=(1, 2), keepdims=True) + 1e-12)).astype(np.float32)


def _on_bins(layer: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Triangular filters around the fractional columns `places`, each of unit sum."""
    columns = np.arange(min(int(1.1 * places.max()) + 2, layer.shape[1]))
    widths = np.maximum(np.abs(np.gradient(places)), 1)
    weights = np.maximum(1 - np.abs(columns[:, None] - places) / widths, 0)
    return layer[:, columns] @ (weights / np.maximum(weights.sum(axis=0), 1)).astype(np.float32)

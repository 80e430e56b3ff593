"""The spectra to which harmonic structures are fitted, in training and in extraction alike."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from topline.audio.frames import frame_range, hann, spectra
from topline.models.signal.frames import FrameSettings
from topline.settings import NonNegative, Positive, Share

ZERO_PADDING = 2
# The envelope's floor, relative to its frame's peak, limits the whitening gain in empty bands.
_ENVELOPE_FLOOR = 1e-5
_TINY = np.finfo(np.float32).tiny


@dataclass(frozen=True)
class Emphasis:
    """The `emphasis` block of `conf/model/hcs.yaml`."""

    high_pass_hz: NonNegative
    whitening: Share
    whitening_width_hz: Positive


@dataclass(frozen=True)
class SpectrumSettings(FrameSettings):
    """The settings that a spectrum depends on."""

    emphasis: Emphasis

    @property
    def bin_hz(self) -> float:
        """The spacing of the bins, in Hz."""
        return self.analysis_rate_hz / (ZERO_PADDING * self.length)

    @property
    def bins(self) -> int:
        """The number of bins, from 0 Hz to half the rate."""
        return ZERO_PADDING * self.length // 2 + 1

    def harmonic_bins(self, f0_hz: np.ndarray, harmonics: int) -> np.ndarray:
        """The fractional bins of the harmonics of `f0_hz`, shape (F0s,): (F0s, harmonics)."""
        return np.outer(f0_hz, np.arange(1, harmonics + 1)) / self.bin_hz


def magnitude_spectra(
    audio: np.ndarray, frames: range, settings: SpectrumSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Analyse some frames of mono `audio`, shape (samples,), at the analysis rate.

    Returns:
        |S(ω, l)| at unit area (equation 4), shape (frames, bins); and the energy before whitening,
        shape (frames,).
    """
    length, emphasis = settings.length, settings.emphasis
    samples = frame_range(audio, frames, length=length, hop=settings.hop)
    magnitudes = np.abs(spectra(samples, hann(length), fft_size=ZERO_PADDING * length))
    if emphasis.high_pass_hz:
        hz = np.arange(settings.bins) * settings.bin_hz
        magnitudes *= hz / np.hypot(hz, emphasis.high_pass_hz)
    power = np.square(magnitudes)
    if emphasis.whitening:
        reach = min(round(emphasis.whitening_width_hz / settings.bin_hz / 2), settings.bins)
        envelope = uniform_filter1d(power, 2 * reach + 1, axis=1)
        floor = _ENVELOPE_FLOOR * envelope.max(axis=1, keepdims=True) + _TINY
        magnitudes /= np.maximum(envelope, floor) ** (emphasis.whitening / 2)
    return magnitudes / (magnitudes.sum(axis=1, keepdims=True) + _TINY), power.sum(axis=1)

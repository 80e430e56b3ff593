"""Short-time autocorrelation through the FFT, and the pitches that its peaks stand for."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from topline.audio.frames import spectra
from topline.models.signal.frames import FrameSettings
from topline.models.signal.peaks import Candidates, highest_peaks
from topline.pitch import hz_to_midi
from topline.settings import Count, Positive, Share

# A parabola fits a peak well only if the period spans many lags.
_LAGS_PER_SAMPLE = 2


@dataclass(frozen=True)
class PeakSettings:
    """The `candidates` block of a system's YAML."""

    count: Count
    background_share: Share
    octave_weight: Positive

    @property
    def are_weighted(self) -> bool:
        """Whether a peak's salience is anything but its plain height."""
        return (self.background_share, self.octave_weight) != (0, 1)


class Autocorrelator:
    """Autocorrelates Hamming-windowed frames, up to the period of `fmin_hz`."""

    def __init__(self, settings: FrameSettings) -> None:
        length, fmin_hz, fmax_hz = settings.length, settings.fmin_hz, settings.fmax_hz
        self._lag_rate_hz = settings.analysis_rate_hz * _LAGS_PER_SAMPLE
        self._lag_range = (self._lag_rate_hz / fmax_hz, self._lag_rate_hz / fmin_hz)
        self._lags = int(self._lag_range[1]) + 3
        # This much padding keeps the lags that are read from wrapping round.
        padded = length + self._lags // _LAGS_PER_SAMPLE + 1
        self._fft_size = 2 * scipy.fft.next_fast_len(padded // 2 + 1, real=True)
        self._window = np.hamming(length).astype(np.float32)
        taper = self.summary(np.ones((1, 1, length), dtype=np.float32))[0]
        self.taper = taper / taper[0]

    def summary(self, frames: np.ndarray) -> np.ndarray:
        """Sum the channels' ACFs: float32 (channels, frames, length) to (frames, lags).

        The transform is linear, so the power spectra are summed and inverted once.
        """
        squares = np.zeros((frames.shape[1], self._fft_size + 2), dtype=np.float32)
        for channel in frames:
            parts = spectra(channel, self._window, fft_size=self._fft_size).view(np.float32)
            squares += np.square(parts, out=parts)
        power = squares[:, ::2] + squares[:, 1::2]
        return scipy.fft.irfft(power, self._fft_size * _LAGS_PER_SAMPLE)[:, : self._lags]

    def candidates(self, correlation: np.ndarray, settings: PeakSettings) -> Candidates:
        """The highest peaks of a `summary`, shape (frames, lags), as pitches.

        Windowing makes the autocorrelation fall with lag (the taper), which would pull each peak to
        a shorter lag. So the taper is divided out to find a peak's position. Heights keep the
        taper, and are measured from `background_share` of the curve's mean.

        A period's multiples are peaks too, so a height is scaled by `octave_weight` for each octave
        that its pitch lies below `fmax_hz`.
        """
        shortest, longest = self._lag_range
        level = correlation / self.taper
        level -= settings.background_share * level[:, int(shortest) :].mean(axis=1, keepdims=True)
        octaves = np.log2(np.maximum(np.arange(self._lags) / shortest, 1))
        weights = self.taper * settings.octave_weight**octaves
        lags, heights = highest_peaks(level, weights, shortest, longest, settings.count)
        return Candidates(hz_to_midi(self._lag_rate_hz / lags), heights)

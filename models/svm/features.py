"""Poliner and Ellis's front end: the STFT at 8 kHz, and seven ways to normalise it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Literal

import numpy as np

from topline.audio.frames import count_frames, frame_range, hann, spectra, standardise
from topline.settings import Count, NonNegative, Range, require

RATE_HZ = 8000
HOP_SAMPLES = 80
HOP_S = HOP_SAMPLES / RATE_HZ

# 100 dB below the loudest frame. It keeps logarithms and divisions finite in silence.
MAGNITUDE_FLOOR = 1e-5

Normalisation = Literal[
    "stft", "local_norm", "cube_root", "autocorr", "cepstrum", "norm_autocorr", "lifter_cepstrum"
]
# From frame indices, and their `Spectrogram.magnitudes` if already computed, to float32 features of
# shape (frames, size).
FrameReader = Callable[[slice | np.ndarray, np.ndarray | None], np.ndarray]


class Spectrogram:
    """The STFT magnitudes of a recording (the paper's equation 1), computed on demand.

    Frame i is centred on i × `HOP_S`. The frame of most energy has a spectrum of norm 1.

    Args:
        audio: Mono at `sample_rate` Hz, shape (samples,).

    Attributes:
        energy: Each frame's energy over that of the loudest, shape (frames,).
    """

    def __init__(self, audio: np.ndarray, sample_rate: int, *, window_samples: int) -> None:
        audio = standardise(audio, sample_rate, to_rate=RATE_HZ)
        every_frame = range(count_frames(len(audio), HOP_SAMPLES))
        self._frames = frame_range(audio, every_frame, length=window_samples, hop=HOP_SAMPLES)
        window = hann(window_samples)
        energy = np.einsum("ft,ft,t->f", self._frames, self._frames, window**2)
        peak = float(energy.max()) or 1.0
        self.energy = energy / peak
        # By Parseval, the positive frequencies hold half of a frame's energy.
        self._window = window / np.float32(np.sqrt(peak * window_samples / 2))

    def __len__(self) -> int:
        return len(self._frames)

    def magnitudes(self, frames: slice | np.ndarray) -> np.ndarray:
        """Float32, shape (frames, window_samples / 2 + 1)."""
        return np.abs(spectra(self._frames[frames], self._window))


@dataclass(frozen=True)
class FrontEnd:
    """The settings of a file in `conf/features`.

    Attributes:
        window_samples: The length of the Hann window and of the DFT.
        size: How many values a frame keeps: the lowest bins, or the shortest lags.
        local_window: The bins or lags over which the mean and variance are equalised.
        lifter_exponent: Cepstral coefficient n is weighted by n to this power.
    """

    normalisation: Normalisation
    window_samples: Annotated[int, Range(ge=256, le=8192)]
    size: Count
    local_window: Count
    lifter_exponent: NonNegative

    def __post_init__(self) -> None:
        half, is_odd = divmod(self.window_samples, 2)
        require(self, "window_samples", not is_odd, "an even number")
        require(self, "size", self.size <= half, f"at most half of window_samples ({half})")
        require(
            self, "local_window", self.local_window % 2 == 1 and self.local_window > 1, "3, 5, 7 …"
        )

    def spectrogram(self, audio: np.ndarray, sample_rate: int) -> Spectrogram:
        """The spectrogram of mono audio at any rate.

        `audio` has shape (samples,), and `sample_rate` is in Hz.
        """
        return Spectrogram(audio, sample_rate, window_samples=self.window_samples)

    def reader(
        self, audio: np.ndarray, sample_rate: int, *, cache: Path | None = None
    ) -> tuple[Spectrogram, FrameReader]:
        """The `spectrogram`, and a reader of its frames' `features`, which need no `cache`."""
        spectrogram = self.spectrogram(audio, sample_rate)

        def read(frames: slice | np.ndarray, magnitudes: np.ndarray | None) -> np.ndarray:
            return self.features(
                spectrogram.magnitudes(frames) if magnitudes is None else magnitudes
            )

        return spectrogram, read

    def features(self, magnitudes: np.ndarray) -> np.ndarray:
        """Normalise `Spectrogram.magnitudes` into float32 of shape (frames, size)."""
        low_bins = magnitudes[:, : self.size]
        match self.normalisation:
            case "stft":
                return low_bins
            case "local_norm":
                return equalise_locally(low_bins, self.local_window)
            case "cube_root":
                return np.cbrt(low_bins)
            case "autocorr":
                return self._short_lags(magnitudes)
            case "cepstrum":
                return self._cepstrum(magnitudes)
            case "norm_autocorr":
                return equalise_locally(self._short_lags(magnitudes), self.local_window)
            case "lifter_cepstrum":
                lifter = np.arange(self.size, dtype=np.float32) ** self.lifter_exponent
                return self._cepstrum(magnitudes) * lifter

    def _short_lags(self, values: np.ndarray) -> np.ndarray:
        return np.fft.irfft(values, norm="ortho")[:, : self.size]

    def _cepstrum(self, magnitudes: np.ndarray) -> np.ndarray:
        return self._short_lags(np.log(magnitudes + MAGNITUDE_FLOOR))


def equalise_locally(values: np.ndarray, window: int) -> np.ndarray:
    """Give each row zero mean and unit variance over a sliding window, cut short at the ends.

    `values` and the result have shape (frames, bins), and `window` counts bins.
    """
    averager = _averager(values.shape[1], window)
    mean = values @ averager
    variance = np.maximum(np.square(values) @ averager - np.square(mean), 0)
    return (values - mean) / (np.sqrt(variance) + MAGNITUDE_FLOOR)


@cache
def _averager(size: int, window: int) -> np.ndarray:
    near = np.abs(np.subtract.outer(np.arange(size), np.arange(size))) <= window // 2
    return (near / near.sum(axis=0)).astype(np.float32)

"""PreFEst's front end: a multirate filterbank, quantised to a logarithmic frequency axis."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft

from topline.audio import resample
from topline.audio.frames import block_ranges, count_frames, frame_range
from topline.errors import UsageError
from topline.pitch import hz_to_midi
from topline.settings import Count, Share


@dataclass(frozen=True)
class FilterbankSettings:
    """The `filterbank` block of `conf/model/prefest.yaml`."""

    branches: Count
    fft_size: Count
    window_length: Count
    passband: Share

    def __post_init__(self) -> None:
        if not 16 <= self.window_length <= self.fft_size or self.passband < 0.5:
            raise UsageError(
                "prefest.filterbank: give a window_length from 16 up to fft_size, and a passband "
                "of at least 0.5"
            )


def quantised_spectra(
    audio: np.ndarray,
    settings: FilterbankSettings,
    *,
    sample_rate: int,
    hop: int,
    axis_midi: np.ndarray,
) -> Iterator[np.ndarray]:
    """Spectral peaks' amplitudes, summed at the nearest pitch of an evenly spaced axis.

    Each branch has half the rate of the last and the same window in samples. It reports its top
    octave, and the last branch everything below. Yields blocks of shape (frames, pitches).
    """
    branches = [audio]
    for _ in range(1, settings.branches):
        branches.append(resample(branches[-1], 2, 1))
    window = np.hanning(settings.window_length + 1)[:-1].astype(np.float32)
    top = int(settings.passband * settings.fft_size / 2)
    for frames in block_ranges(count_frames(len(audio), hop)):
        spectra = np.zeros((len(frames), len(axis_midi)))
        for depth, branch in enumerate(branches):
            windowed = frame_range(branch, frames, length=len(window), hop=hop >> depth) * window
            magnitudes = np.abs(scipy.fft.rfft(windowed, settings.fft_size))
            bottom = top // 2 if depth < settings.branches - 1 else 1
            rows, bins, amplitudes = _spectral_peaks(magnitudes, bottom, top)
            midi = hz_to_midi(bins * sample_rate / 2**depth / settings.fft_size)
            columns = np.rint((midi - axis_midi[0]) / (axis_midi[1] - axis_midi[0])).astype(int)
            inside = (columns >= 0) & (columns < len(axis_midi))
            np.add.at(spectra, (rows[inside], columns[inside]), amplitudes[inside])
        yield spectra


def _spectral_peaks(
    magnitudes: np.ndarray, first: int, stop: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row, interpolated bin and height of each local maximum among the given bins."""
    middle = magnitudes[:, first:stop]
    rise = middle - magnitudes[:, first - 1 : stop - 1]
    fall = middle - magnitudes[:, first + 1 : stop + 1]
    peaks = np.nonzero((rise > 0) & (fall >= 0))
    shift = 0.5 * (rise[peaks] - fall[peaks]) / (rise[peaks] + fall[peaks])
    return peaks[0], first + peaks[1] + shift, middle[peaks].astype(float)

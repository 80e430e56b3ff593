"""PreFEst's front end: a multirate filterbank, quantised to a logarithmic frequency axis."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from topline.audio import resample
from topline.audio.frames import block_ranges, count_frames, frame_range, hann, spectra
from topline.pitch import hz_to_midi
from topline.settings import Count, Range, require


@dataclass(frozen=True)
class FilterbankSettings:
    """The `filterbank` block of `conf/model/prefest.yaml`."""

    branches: Count
    fft_size: Count
    window_length: Annotated[int, Range(ge=16)]
    passband: Annotated[float, Range(ge=0.5, le=1)]

    def __post_init__(self) -> None:
        fits = self.window_length <= self.fft_size
        require(self, "window_length", fits, f"at most fft_size ({self.fft_size})")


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
    octave, and the last branch everything below.

    Args:
        audio: Mono at `sample_rate` Hz, shape (samples,).
        hop: In samples at that rate; it must be whole in every branch.
        axis_midi: From `pitch_axis`, shape (pitches,).

    Yields:
        Blocks of shape (frames, pitches).
    """
    branches = [audio]
    for _ in range(1, settings.branches):
        branches.append(resample(branches[-1], 2, 1))
    window = hann(settings.window_length)
    top = int(settings.passband * settings.fft_size / 2)
    for frames in block_ranges(count_frames(len(audio), hop)):
        quantised = np.zeros((len(frames), len(axis_midi)))
        for depth, branch in enumerate(branches):
            samples = frame_range(branch, frames, length=len(window), hop=hop >> depth)
            magnitudes = np.abs(spectra(samples, window, fft_size=settings.fft_size))
            bottom = top // 2 if depth < settings.branches - 1 else 1
            rows, bins, amplitudes = _spectral_peaks(magnitudes, bottom, top)
            midi = hz_to_midi(bins * sample_rate / 2**depth / settings.fft_size)
            columns = np.rint((midi - axis_midi[0]) / (axis_midi[1] - axis_midi[0])).astype(int)
            inside = (columns >= 0) & (columns < len(axis_midi))
            np.add.at(quantised, (rows[inside], columns[inside]), amplitudes[inside])
        yield quantised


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

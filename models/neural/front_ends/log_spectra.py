"""Log-frequency magnitude spectrograms, as the salience network reads them.

A long window resolves low harmonics; a short one follows vibrato and note edges.
"""

from dataclasses import asdict, dataclass
from functools import cache, cached_property, partial
from typing import Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from topline.audio.frames import hann, spectra
from topline.errors import UsageError
from topline.models.neural.front_ends.base import FrontEnd, LevelMeter
from topline.pitch import midi_to_hz
from topline.settings import Count, Positive, Whole, parse_settings, require

BINS_PER_SEMITONE = 3
# The level is measured from this note up, so that a loud bass does not attenuate the melody.
_LEVEL_LOWEST_MIDI = 52
_LEVEL_FLOOR = 2e-3
# The largest gain that local normalisation gives a quiet passage, relative to its chunk.
_MAX_LIFT = 50.0
_HARMONIC_BINS = np.round(12 * BINS_PER_SEMITONE * np.log2([1, 2, 3, 4])).astype(int)
# A block of this many frames fits in the CPU cache.
_BLOCK_FRAMES = 128
# OpenBLAS would multithread a larger product, and its threads would compete with other chunks.
_MAX_BAND_WEIGHTS = 2**18 // _BLOCK_FRAMES


@dataclass(frozen=True)
class LogSpectra(FrontEnd):
    """Log-frequency spectrograms at several window lengths, with three bins a semitone.

    Each window gives three planes: the bins a third of a semitone below, on and above each note.
    With `level_frames`, one more plane holds the local level; see `compressed`.

    Attributes:
        windows: For each spectrogram, the lengths of its Hann window and its FFT, in samples.
        spectrum_midi: The spectrograms' lowest MIDI note, and their number of semitones.
        output_midi: The same for the network's output.
        compression: Magnitudes x become log(1 + `compression` × x / level).
        level_frames: The level is a moving average over this many frames; 0 for the global mean.

    >>> LogSpectra().spectra(np.zeros(16000), frames=16).shape
    (7, 16, 98)
    """

    kind: ClassVar[str] = "log_spectra"
    sample_rate_hz: Count = 16000
    windows: tuple[tuple[Count, Count], ...] = ((1536, 1536), (640, 640))
    spectrum_midi: tuple[Whole, Count] = (21, 98)
    output_midi: tuple[Whole, Count] = (27, 80)
    compression: Positive = 3.0
    level_frames: Whole = 75
    frame_multiple: Count = 16

    def __post_init__(self) -> None:
        below_nyquist = float(midi_to_hz(sum(self.spectrum_midi))) < self.sample_rate_hz / 1.9
        require(self, "spectrum_midi", below_nyquist, "semitones below half the sample rate")

    @classmethod
    def from_stored(cls, stored: dict[str, Any], *, name: str) -> "LogSpectra":
        """Read a config's block, or `to_stored`'s values. Errors call the block `name`."""
        given = {key: _frozen(value) for key, value in stored.items() if key not in _IMPLIED}
        if "hop_samples" in stored:  # Older model files omit these two settings.
            given = {"level_frames": 0, "frame_multiple": 4} | given
        front_end = parse_settings(cls, given, name=name)
        for key in stored.keys() & _IMPLIED:
            if stored[key] != front_end.to_stored()[key]:
                raise UsageError(f"{name}.{key} is fixed; leave it out")
        return front_end

    def to_stored(self) -> dict[str, Any]:
        """The values for a model file, without `kind`, so that earlier releases can read them."""
        implied = (self.hop_samples, BINS_PER_SEMITONE, _LEVEL_LOWEST_MIDI)
        return asdict(self) | dict(zip(_IMPLIED, implied, strict=True))

    @property
    def reach_samples(self) -> int:
        return max(length for length, _ in self.windows) // 2

    @cached_property
    def bin_midi(self) -> np.ndarray:
        """Three bins a semitone, the middle one on the equal-tempered note: shape (bins,)."""
        return _bin_midi(*self.output_midi)

    def spectra(self, audio: np.ndarray, *, frames: int, first_sample: int = 0) -> np.ndarray:
        return self.compressed(*self.magnitudes(audio, first_sample, frames))

    def spectra_and_meter(
        self, audio: np.ndarray, *, frames: int, first_sample: int
    ) -> tuple[np.ndarray, LevelMeter]:
        magnitudes, rms = self.magnitudes(audio, first_sample, frames)
        return self.compressed(magnitudes, rms), partial(self.harmonic_level_db, magnitudes)

    def magnitudes(
        self, audio: np.ndarray, first_sample: int, frames: int
    ) -> tuple[np.ndarray, float]:
        """Magnitudes of shape (window × sub-bin, frames, semitones), and their audio's RMS."""
        samples = self._samples(audio, frames, first_sample)
        start = first_sample - self.reach_samples
        present = audio[max(start, 0) : start + len(samples)]
        rms = (float(np.einsum("i,i", present, present)) / max(len(present), 1)) ** 0.5
        semitones = self.spectrum_midi[1]
        planes = np.empty((len(self.windows), BINS_PER_SEMITONE, frames, semitones), np.float32)
        for plane, (length, fft_length) in zip(planes, self.windows, strict=True):
            window = hann(length) * np.float32(2 / length)
            framed = sliding_window_view(samples[self.reach_samples - length // 2 :], length)
            bank = _filterbank(fft_length, self.sample_rate_hz, self.spectrum_midi)
            for first in range(0, frames, _BLOCK_FRAMES):
                block = slice(first, min(first + _BLOCK_FRAMES, frames))
                linear = np.abs(
                    spectra(framed[:: self.hop_samples][block], window, fft_size=fft_length)
                )
                bands = np.hstack([linear[:, rows] @ band for rows, band in bank])
                plane[:, block] = bands.reshape(len(bands), semitones, -1).transpose(2, 0, 1)
        return planes.reshape(-1, frames, semitones), rms

    def harmonic_level_db(self, magnitudes: np.ndarray, bins: np.ndarray) -> np.ndarray:
        """The summed power in dB of harmonics 1 to 4 of output `bins`, shape (..., frames)."""
        below = (self.output_midi[0] - self.spectrum_midi[0]) * BINS_PER_SEMITONE
        semitone, sub_bin = np.divmod(bins[..., None] + below + _HARMONIC_BINS, BINS_PER_SEMITONE)
        frames, heard = np.arange(magnitudes.shape[1])[:, None], magnitudes.shape[2]
        partials = magnitudes[sub_bin, frames, np.minimum(semitone, heard - 1)] * (semitone < heard)
        return 10 * np.log10(np.square(partials).sum(axis=-1) + 1e-20)

    def compressed(self, magnitudes: np.ndarray, rms: float) -> np.ndarray:
        """Divide `magnitudes` by their level, and compress them. `rms` is that of their audio.

        Both arrays have shape (planes, frames, semitones).

        With `level_frames`, a last plane holds log(1 + 4 r), where r is the ratio of the level
        around each frame to that of all frames.
        """
        above_bass = magnitudes[:BINS_PER_SEMITONE, :, _LEVEL_LOWEST_MIDI - self.spectrum_midi[0] :]
        by_frame = above_bass.mean(axis=(0, 2))
        level = max(float(by_frame.mean()), _LEVEL_FLOOR * rms, 1e-15)
        if not self.level_frames:
            return np.log(1 + np.float32(self.compression / level) * magnitudes, order="C")
        local = (_smoothed(by_frame, self.level_frames) + level / _MAX_LIFT).astype(np.float32)
        planes = np.empty((len(magnitudes) + 1, *magnitudes.shape[1:]), dtype=np.float32)
        np.multiply(magnitudes, (self.compression / local)[:, None], out=planes[:-1])
        planes[:-1] += 1
        np.log(planes[:-1], out=planes[:-1])
        planes[-1] = np.log(1 + 4 * local / level)[:, None]
        return planes


_IMPLIED = ("hop_samples", "bins_per_semitone", "level_lowest_midi")


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value


def _bin_midi(lowest_midi: int, semitones: int) -> np.ndarray:
    return lowest_midi + (np.arange(semitones * BINS_PER_SEMITONE) - 1) / BINS_PER_SEMITONE


def _smoothed(values: np.ndarray, length: int) -> np.ndarray:
    """A Hann-weighted moving average, renormalised at the ends."""
    window = np.hanning(length + 2)[1:-1]
    sums, weights = (np.convolve(each, window) for each in (values, np.ones(len(values))))
    return (sums / weights)[length // 2 :][: len(values)]


@cache
def _filterbank(
    fft_length: int, sample_rate_hz: int, spectrum_midi: tuple[int, int]
) -> list[tuple[slice, np.ndarray]]:
    """Triangular log-frequency filters, as blocks of (FFT bins, weights).

    One dense matrix would be nearly all zeros.
    """
    centres_hz = midi_to_hz(_bin_midi(*spectrum_midi))
    fft_hz = np.fft.rfftfreq(fft_length, 1 / sample_rate_hz)
    widths_hz = np.maximum(centres_hz * (2 ** (1 / 12 / BINS_PER_SEMITONE) - 1), fft_hz[1])
    weights = np.maximum(0, 1 - np.abs(fft_hz[:, None] - centres_hz) / widths_hz)
    # Halfway between a sum, which keeps a partial's height, and a mean, which keeps noise's.
    weights /= np.sqrt(np.maximum(weights.sum(axis=0), 1))
    return _in_bands(weights.astype(np.float32))


def _in_bands(weights: np.ndarray) -> list[tuple[slice, np.ndarray]]:
    used = np.flatnonzero(weights.any(axis=1))
    rows = slice(used[0], used[-1] + 1)
    if weights[rows].size <= _MAX_BAND_WEIGHTS:
        return [(rows, weights[rows].copy())]
    return [band for half in np.array_split(weights, 2, axis=1) for band in _in_bands(half)]

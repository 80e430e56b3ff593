"""The harmonic constant-Q transform of Bittner et al. (ISMIR 2017)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from topline.models.neural.front_ends.base import FrontEnd
from topline.pitch import hz_to_midi, midi_to_hz
from topline.settings import Count, Positive, Positives
from topline.spans import gather, owners

_RANGE_DB = 80.0
# Half of the window at C1, with 60 bins an octave.
_REACH_FRAMES = 66


@dataclass(frozen=True, kw_only=True)
class Hcqt(FrontEnd):
    """A constant-Q transform for each harmonic, so that bin k of plane h lies at h times pitch k.

    The values are decibels, scaled so that the loudest is 1 and 80 dB below it is 0. Bins above
    the Nyquist frequency are 0.

    >>> Hcqt().spectra(np.zeros(16000), frames=4).shape
    (6, 4, 360)
    """

    kind: ClassVar[str] = "hcqt"
    sample_rate_hz: Count = 16000
    harmonics: Positives | tuple[float, ...] = (0.5, 1, 2, 3, 4, 5)
    fmin_hz: Positive = 32.7
    octaves: Count = 6
    bins_per_octave: Count = 60
    frame_multiple: Count = 1

    @property
    def bin_midi(self) -> np.ndarray:
        steps = np.arange(self.octaves * self.bins_per_octave)
        return hz_to_midi(self.fmin_hz) + 12 * steps / self.bins_per_octave

    @property
    def reach_samples(self) -> int:
        return _REACH_FRAMES * self.hop_samples

    def spectra(self, audio: np.ndarray, *, frames: int, first_sample: int = 0) -> np.ndarray:
        hops = frames + 2 * _REACH_FRAMES
        spectrum = np.fft.rfft(self._samples(audio, frames, first_sample), hops * self.hop_samples)
        bin_hz = midi_to_hz(self.bin_midi)
        planes = np.stack([self._cqt(spectrum, hops, each * bin_hz) for each in self.harmonics])
        planes = planes[:, _REACH_FRAMES : _REACH_FRAMES + frames]
        level_db = 20 * np.log10(np.maximum(planes / max(planes.max(), 1e-12), 1e-12))
        return np.maximum(1 + level_db / _RANGE_DB, 0).astype(np.float32)

    def _cqt(self, spectrum: np.ndarray, hops: int, centres_hz: np.ndarray) -> np.ndarray:
        """Magnitudes of shape (hops, bins), from the `spectrum` of that many hops of audio.

        Each bin filters the spectrum by the main lobe of its Hann window, and is subsampled by
        aliasing. librosa's `cqt` would cost more than the network does.
        """
        centres = centres_hz * hops * self.hop_samples / self.sample_rate_hz
        widths = centres * (2 ** (1 / self.bins_per_octave) - 1)
        edges = np.ceil([centres - 2 * widths, centres + 2 * widths]).clip(0, len(spectrum))
        columns, bounds = gather(*edges.astype(int))
        bins = owners(bounds)
        distance = (columns - centres[bins]) / widths[bins]
        lobe = np.sinc(distance) + (np.sinc(distance - 1) + np.sinc(distance + 1)) / 2
        # Scaled by the root of the window's length, so that white noise is flat.
        filtered = spectrum[columns] * lobe / np.sqrt(widths[bins])
        folded = np.zeros((hops, len(centres)), complex)
        np.add.at(folded, (columns % hops, bins), filtered)
        return np.abs(np.fft.ifft(folded, axis=0))

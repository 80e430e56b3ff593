"""The harmonic constant-Q transform of Bittner et al. (ISMIR 2017)."""

import warnings
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from topline.models.neural.front_ends.base import FRAME_S, FrontEnd
from topline.pitch import hz_to_midi
from topline.settings import Count, Positive, Positives

_RANGE_DB = 80.0
# Half of the window at C1, with 60 bins an octave.
_REACH_FRAMES = 66
# librosa refuses a filter that reaches past the Nyquist frequency.
_HIGHEST_SHARE_OF_RATE = 0.47


@dataclass(frozen=True, kw_only=True)
class Hcqt(FrontEnd):
    """A constant-Q transform for each harmonic, so that bin k of plane h lies at h times pitch k.

    The values are decibels, scaled so that the loudest is 1 and 80 dB below it is 0.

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
        return _REACH_FRAMES * round(FRAME_S * self.sample_rate_hz)

    def spectra(self, audio: np.ndarray, *, frames: int, first_sample: int = 0) -> np.ndarray:
        samples, bins = self._samples(audio, frames, first_sample), len(self.bin_midi)
        planes = np.zeros((len(self.harmonics), frames, bins), np.float32)
        # Harmonics that lie whole octaves apart are slices of one transform.
        octaves, fractions = np.divmod(np.log2(self.harmonics), 1)
        for fraction in np.unique(fractions.round(9)):
            members = np.flatnonzero(fractions.round(9) == fraction)
            lowest = octaves[members].min()
            firsts = ((octaves[members] - lowest) * self.bins_per_octave).astype(int)
            fmin_hz = self.fmin_hz * 2 ** (lowest + fraction)
            transform = self._cqt(samples, fmin_hz, firsts.max() + bins)[_REACH_FRAMES:][:frames]
            for member, first in zip(members, firsts, strict=True):
                present = transform[:, first : first + bins]
                planes[member, :, : present.shape[1]] = present
        level_db = 20 * np.log10(np.maximum(planes / max(planes.max(), 1e-12), 1e-12))
        return np.maximum(1 + level_db / _RANGE_DB, 0)

    def _cqt(self, samples: np.ndarray, fmin_hz: float, bins: int) -> np.ndarray:
        """Magnitudes of shape (frames, bins), less the bins that the sample rate cannot hold."""
        import librosa  # takes seconds, and no other front end needs it

        room = np.log2(_HIGHEST_SHARE_OF_RATE * self.sample_rate_hz / fmin_hz)
        with warnings.catch_warnings(action="ignore"):  # of windows longer than an excerpt
            transform = librosa.cqt(
                samples,
                sr=self.sample_rate_hz,
                hop_length=self.hop_samples,
                fmin=fmin_hz,
                n_bins=min(bins, int(room * self.bins_per_octave)),
                bins_per_octave=self.bins_per_octave,
            )
        return np.abs(transform).T

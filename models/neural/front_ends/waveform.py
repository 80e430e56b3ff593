"""Raw waveform frames, for a network that computes or learns its own spectra."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from topline.models.neural.front_ends.base import FrontEnd
from topline.settings import Count, Number


@dataclass(frozen=True, kw_only=True)
class Waveform(FrontEnd):
    """The samples around each frame, scaled so that the excerpt has an RMS of 1.

    >>> Waveform().spectra(np.zeros(16000), frames=4).shape
    (1, 4, 1024)
    """

    kind: ClassVar[str] = "waveform"
    sample_rate_hz: Count = 16000
    window_samples: Count = 1024
    lowest_midi: Number = 24
    bins: Count = 360
    bins_per_octave: Count = 60
    frame_multiple: Count = 1

    @property
    def bin_midi(self) -> np.ndarray:
        return self.lowest_midi + 12 * np.arange(self.bins) / self.bins_per_octave

    @property
    def reach_samples(self) -> int:
        return (self.window_samples + 1) // 2

    def spectra(self, audio: np.ndarray, *, frames: int, first_sample: int = 0) -> np.ndarray:
        framed = self._framed(audio, frames, first_sample)[None, :, : self.window_samples]
        return framed / (np.sqrt(np.square(framed).mean()) + np.float32(1e-12))

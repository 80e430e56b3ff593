"""The base class of the front ends."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from topline.audio.frames import excerpt

FRAME_S = 0.02

# From indices of output bins, shape (..., frames), to the level in dB of a note at each.
LevelMeter = Callable[[np.ndarray], np.ndarray]


class FrontEnd(ABC):
    """Turns audio into a network's input, in frames of 20 ms. Subclasses are frozen dataclasses.

    A model file stores a front end's `kind` and fields, and so names no code.

    Attributes:
        sample_rate_hz: The rate of the audio that it takes.
        frame_multiple: The number of frames is a multiple of this, so a network may pool them.
    """

    kind: ClassVar[str]
    sample_rate_hz: int
    frame_multiple: int

    @property
    @abstractmethod
    def bin_midi(self) -> np.ndarray:
        """The evenly spaced MIDI pitches of the network's output bins, shape (bins,)."""

    @property
    @abstractmethod
    def reach_samples(self) -> int:
        """How many samples to each side of its centre a frame depends on."""

    @abstractmethod
    def spectra(self, audio: np.ndarray, *, frames: int, first_sample: int = 0) -> np.ndarray:
        """The network's input: float32 of shape (planes, frames, bands), normalised for level.

        Args:
            audio: Mono at `sample_rate_hz`, shape (samples,). It is zero-padded as needed.
            first_sample: The centre of the first frame.
        """

    @property
    def hop_samples(self) -> int:
        """Samples from one frame to the next."""
        return round(FRAME_S * self.sample_rate_hz)

    @property
    def shortest_samples(self) -> int:
        """The shortest audio in which a melody is looked for."""
        return min(2 * self.reach_samples, self.sample_rate_hz // 10)

    def spectra_and_meter(
        self, audio: np.ndarray, *, frames: int, first_sample: int
    ) -> tuple[np.ndarray, LevelMeter]:
        """`spectra`, and a `LevelMeter` for the same frames, which by default returns NaN."""
        spectra = self.spectra(audio, frames=frames, first_sample=first_sample)
        return spectra, lambda bins: np.full(bins.shape, np.nan)

    def to_stored(self) -> dict[str, Any]:
        """The values for a model file."""
        return {"kind": self.kind, **asdict(self)}  # type: ignore[call-overload]

    def _samples(self, audio: np.ndarray, frames: int, first_sample: int) -> np.ndarray:
        """The samples that the frames span, as float32. Frame 0 is centred on `reach_samples`."""
        stop = first_sample + (frames - 1) * self.hop_samples + self.reach_samples
        samples = excerpt(audio, first_sample - self.reach_samples, stop)
        return samples.astype(np.float32, copy=False)

    def _framed(self, audio: np.ndarray, frames: int, first_sample: int) -> np.ndarray:
        """The same as a view of shape (frames, 2 × `reach_samples`)."""
        samples = self._samples(audio, frames, first_sample)
        return sliding_window_view(samples, 2 * self.reach_samples)[:: self.hop_samples]

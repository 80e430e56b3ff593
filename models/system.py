"""The interface that every extractor has."""

from typing import Protocol

import numpy as np

from topline.melody import Melody


class System(Protocol):
    """Anything with this `extract` method can be run and scored as a melody extractor.

    A system that works at one rate may name it in an attribute `analysis_rate_hz`. Files are then
    decoded straight to that rate, which saves time and memory.

    >>> import topline
    >>> class Drone:
    ...     def extract(self, audio, sample_rate):
    ...         return Melody.from_signed([0, len(audio) / sample_rate], [110, 110])
    >>> topline.extract(np.zeros(8000), sample_rate=8000, system=Drone()).frequencies
    array([110., 110.])
    """

    def extract(self, audio: np.ndarray, sample_rate: int) -> Melody:
        """Find the melody.

        Args:
            audio: Mono float32 of any length and level, shape (samples,).
            sample_rate: In Hz.
        """
        ...

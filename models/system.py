"""The interface that every extractor has."""

from typing import Protocol

import numpy as np

from topline.melody import Melody


class System(Protocol):
    """Audio and rate in, `Melody` out.

    A system that works at one rate may name it in an attribute `analysis_rate_hz`. Files are then
    decoded straight to that rate, which saves time and memory.
    """

    def extract(self, audio: np.ndarray, sample_rate: int) -> Melody:
        """Find the melody in mono float32 audio of any length, level and rate."""
        ...

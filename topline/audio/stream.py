"""What every decoder yields."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

BLOCK_FRAMES = 1 << 16


class DecodeError(Exception):
    """A decoder cannot open a file. The message gives the cause and the remedy."""


@dataclass
class Stream:
    """Audio on its way out of a decoder.

    Attributes:
        blocks: Float32 arrays of shape (channels, frames), in order, free of codec delay.
        declared_s: The length that the header states, where that can be trusted.
        damaged: Whether sound is missing. Final only once `blocks` is used up.
    """

    rate_hz: float
    blocks: Iterator[np.ndarray]
    declared_s: float | None = None
    damaged: bool = False

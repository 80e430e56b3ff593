"""What every decoder yields, and how it reports faults."""

from collections.abc import Generator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

BLOCK_FRAMES = 1 << 16
MAX_DURATION_S = 6 * 3600


class DecodeError(Exception):
    """A file cannot be decoded. The message gives the cause and the remedy, but not the file."""


class Block(NamedTuple):
    """A stretch of audio: float32 samples of shape (channels, frames), which may be empty.

    The rate and the number of channels may change from one block to the next. A decoder may reuse
    the memory, so the samples are valid only until the next block is asked for.
    """

    samples: np.ndarray
    rate_hz: float

    @property
    def duration_s(self) -> float:
        """How long the block lasts."""
        return self.samples.shape[1] / self.rate_hz


Blocks = Generator[Block, None, None]


@dataclass
class Findings:
    """The faults and the stated length that a decoder reports, complete after the last block.

    Attributes:
        declared_s: The length that the headers read so far state, or 0 where they state none.
        damaged: Whether some of the sound is missing.
        remarks: Warnings for the user, without the file's name.
    """

    declared_s: float = 0.0
    damaged: bool = False
    remarks: list[str] = field(default_factory=list)

    def understated(self) -> None:
        """Note that there was more sound than the header said."""
        self.remarks.append("its header understates its length; the whole recording was read")


def check_duration(duration_s: float) -> None:
    """Refuse a recording that is longer than `MAX_DURATION_S`."""
    if duration_s > MAX_DURATION_S:
        raise DecodeError(f"longer than the limit of {MAX_DURATION_S // 3600} hours; split it")

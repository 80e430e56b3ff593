"""Remove a DC offset from audio that arrives in blocks."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

# Removing a smaller offset would gain nothing, and would spoil digital silence.
_NEGLIGIBLE_SHARE_OF_RMS = 0.01
# Some synthesisers' offset drifts. No constant fits that, so a second reading would gain little.
_DRIFT_SHARE_OF_RMS = 0.3


class OffsetMeter:
    """Measures the mean and the level of the mono blocks that it is given."""

    def __init__(self) -> None:
        self.samples = 0
        self._sum = self._energy = 0.0

    def add(self, block: np.ndarray) -> None:
        """Add a block of shape (samples,) to the running sums."""
        self.samples += len(block)
        self._sum += float(block.sum())
        self._energy += float(np.einsum("i,i", block, block))

    def offset(self, *, removed: float = 0.0, share: float = _NEGLIGIBLE_SHARE_OF_RMS) -> float:
        """The mean so far, or `removed` if the two differ by at most `share` times the RMS."""
        mean, power = self._sum / max(self.samples, 1), self._energy / max(self.samples, 1)
        return mean if (mean - removed) ** 2 > share**2 * power else removed


class OffsetRemover:
    """Subtracts one constant from a recording: `offset`, or else the offset of its opening."""

    def __init__(self, offset: float | None) -> None:
        self.offset = offset
        self._meter = OffsetMeter()

    def centre(self, blocks: Iterable[np.ndarray], *, opening_samples: int) -> Iterator[np.ndarray]:
        """Subtract the offset in place from blocks of shape (samples,), and yield them.

        The first `opening_samples` are buffered, to estimate the offset if none was given.
        """
        measured = self._measured(blocks)
        opening = []
        for block in measured:
            opening.append(block)
            if self._meter.samples >= opening_samples:
                break
        if self.offset is None:
            self.offset = self._meter.offset()
        for block in chain(opening, measured):
            if self.offset:
                block -= np.float32(self.offset)
            yield block

    def best_offset(self) -> float:
        """The offset that was subtracted, or the mean of all blocks if that is far from it."""
        return self._meter.offset(removed=self.offset or 0.0, share=_DRIFT_SHARE_OF_RMS)

    def _measured(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        for block in blocks:
            self._meter.add(block)
            yield block

"""Pitch candidates: the highest peaks of a curve, frame by frame."""

from collections.abc import Iterable
from dataclasses import dataclass

import numba
import numpy as np


@dataclass(frozen=True, eq=False)
class Candidates:
    """Each frame's pitch candidates, the most salient first.

    Attributes:
        midi: Fractional MIDI numbers, shape (frames, candidates); NaN where a frame has fewer.
        salience: Their strengths, of the same shape; 0 where a frame has fewer.
    """

    midi: np.ndarray
    salience: np.ndarray

    @classmethod
    def join(cls, blocks: Iterable["Candidates"]) -> "Candidates":
        """Put consecutive blocks of frames together."""
        blocks = list(blocks)
        return cls(
            np.concatenate([block.midi for block in blocks]),
            np.concatenate([block.salience for block in blocks]),
        )


@numba.njit(cache=True)
def highest_peaks(
    curves: np.ndarray, weights: np.ndarray, lowest: float, highest: float, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Find each row's `count` highest positive local maxima, with parabolic interpolation.

    Args:
        curves: Shape (rows, columns).
        weights: Scale the heights without moving the peaks, shape (columns,).
        lowest, highest: The range to search, in fractional columns.

    Returns:
        Positions in fractional columns, and heights, the highest first. Both have shape (rows,
        count), with NaN and 0 where a row has too few.
    """
    positions = np.full((len(curves), count), np.nan)
    heights = np.zeros((len(curves), count))
    for row, curve in enumerate(curves):
        for at in range(max(int(lowest), 1), min(int(highest) + 2, len(curve) - 1)):
            before, peak, after = curve[at - 1], curve[at], curve[at + 1]
            if peak <= before or peak < after:
                continue
            shift = 0.5 * (after - before) / ((peak - before) + (peak - after))
            height = (peak + 0.25 * (after - before) * shift) * weights[at]
            if height <= heights[row, -1] or not lowest <= at + shift <= highest:
                continue
            place = count - 1
            while place > 0 and heights[row, place - 1] < height:
                positions[row, place] = positions[row, place - 1]
                heights[row, place] = heights[row, place - 1]
                place -= 1
            positions[row, place], heights[row, place] = at + shift, height
    return positions, heights

"""Frequency segmentation: cut a trajectory into notes where its pitch changes level."""

from itertools import groupby

import numba
import numpy as np

from topline.models.signal.trajectories import Trajectory

# Finer than a semitone, so that a pitch held between two notes is still fitted by one level.
_LEVEL_STEP_SEMITONES = 0.25


def split_by_frequency(
    trajectory: Trajectory, *, min_frames: int, change_cost: float
) -> list[Trajectory]:
    """Approximate the pitch by a piecewise constant function, and cut where its note changes.

    The fit has the least absolute error plus `change_cost` (semitones × frames) for each piece.
    No piece is under `min_frames`, so vibrato and glissandos stay inside their notes.
    """
    if len(trajectory) < 2 * min_frames:
        return [trajectory]
    levels = np.unique(np.round(trajectory.midi / _LEVEL_STEP_SEMITONES)) * _LEVEL_STEP_SEMITONES
    pieces = trajectory.split(_fit_steps(trajectory.midi, levels, min_frames, change_cost))
    notes = groupby(pieces, key=lambda piece: round(piece.median_midi))
    return trajectory.split([next(same).start - trajectory.start for _, same in notes][1:])


@numba.njit(cache=True)
def _fit_steps(
    midi: np.ndarray, levels: np.ndarray, min_frames: int, change_cost: float
) -> np.ndarray:
    """Change-point detection by dynamic programming: the offsets at which the level changes."""
    best = np.full(len(midi) + 1, np.inf)  # the cost of the best fit to each prefix
    best[0] = 0.0
    last_change = np.zeros(len(midi) + 1, np.int64)
    # For each level: the best fit that ends on it, where that piece began, and its recent error.
    ending, began = np.full(len(levels), np.inf), np.zeros(len(levels), np.int64)
    recent = np.zeros(len(levels))
    for stop in range(1, len(midi) + 1):
        start = stop - min_frames
        for index, level in enumerate(levels):
            error = abs(midi[stop - 1] - level)
            ending[index] += error
            recent[index] += error - (abs(midi[start - 1] - level) if start > 0 else 0.0)
            if start >= 0 and best[start] + change_cost + recent[index] < ending[index]:
                ending[index], began[index] = best[start] + change_cost + recent[index], start
            if ending[index] < best[stop]:
                best[stop], last_change[stop] = ending[index], began[index]
    is_change = np.zeros(len(midi), np.bool_)
    at = last_change[-1]
    while at > 0:
        is_change[at] = True
        at = last_change[at]
    return np.flatnonzero(is_change)

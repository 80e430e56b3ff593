"""Salience-based segmentation: repeated notes, told apart by a dip and an onset."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from topline.models.signal.trajectories import Trajectory
from topline.settings import NonNegative, Positive, Switch


@dataclass(frozen=True)
class SalienceSegmentation:
    """The `salience_segmentation` block of `conf/model/paiva.yaml`."""

    enabled: Switch
    smoothing_s: Positive
    min_prominence: NonNegative


def salience_minima(
    trajectory: Trajectory, *, smoothing_frames: int, min_prominence: float
) -> np.ndarray:
    """The frame indices of the salience's minima, shape (minima,), the most prominent first."""
    smooth = uniform_filter1d(trajectory.salience, smoothing_frames, mode="nearest")
    offsets, found = find_peaks(-smooth, prominence=min_prominence)
    return trajectory.start + offsets[np.argsort(-found["prominences"], kind="stable")]


def confirm_by_onsets(minima: np.ndarray, onsets: np.ndarray, *, max_distance: float) -> np.ndarray:
    """Keep the minima that have an onset within `max_distance` frames.

    Both arrays are vectors of frame indices, and `onsets` is sorted.
    """
    first = np.searchsorted(onsets, minima - max_distance, side="left")
    return minima[np.searchsorted(onsets, minima + max_distance, side="right") > first]


def split_at_minima(
    trajectory: Trajectory, minima: np.ndarray, *, min_frames: int
) -> list[Trajectory]:
    """Cut at each frame index of `minima` in turn, unless a note would be under `min_frames`."""
    edges = [trajectory.start, trajectory.stop]
    for frame in minima:
        if all(abs(frame - edge) >= min_frames for edge in edges):
            edges.append(frame)
    return trajectory.split(frame - trajectory.start for frame in sorted(edges[2:]))

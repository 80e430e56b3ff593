"""Boxes in time and frequency that guide the tracker (Balke et al. 2016, section 2)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from topline.errors import UsageError

KINDS = ("melody", "range", "absent")


@dataclass(frozen=True)
class Region:
    """A box, and what it says.

    `melody`: the melody sounds throughout, inside the box. `range`: where it sounds, it is inside
    the box. `absent`: it is not inside the box; this wins where boxes disagree.
    """

    start_s: float
    end_s: float
    fmin_hz: float = 0.0
    fmax_hz: float = math.inf
    kind: str = "melody"

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise UsageError(f"{self.kind!r} is no kind of region; give {', '.join(KINDS)}")
        if not 0 <= self.start_s < self.end_s:
            raise UsageError(f"{self.start_s:g} to {self.end_s:g} s is no span; give start < end")
        if not 0 <= self.fmin_hz < self.fmax_hz:
            raise UsageError(f"{self.fmin_hz:g} to {self.fmax_hz:g} Hz is no band; give low < high")

    def covers(self, times_s: np.ndarray) -> np.ndarray:
        """Which times lie in the box, its edges included."""
        return (times_s >= self.start_s - 1e-9) & (times_s <= self.end_s + 1e-9)

    def admits(self, frequencies_hz: np.ndarray) -> np.ndarray:
        """Which frequencies lie in the box, its edges included."""
        return (frequencies_hz >= self.fmin_hz) & (frequencies_hz <= self.fmax_hz)


def allowed(
    regions: Sequence[Region], times_s: np.ndarray, frequencies_hz: np.ndarray
) -> np.ndarray:
    """Where the melody may lie, shape (times, k), for frequencies of shape (k,) or (times, k)."""
    frequencies_hz = np.broadcast_to(frequencies_hz, (len(times_s), frequencies_hz.shape[-1]))
    inside, banned = np.zeros((2, *frequencies_hz.shape), dtype=bool)
    boxed = np.zeros(len(times_s), dtype=bool)
    for region in regions:
        frames = region.covers(times_s)
        (banned if region.kind == "absent" else inside)[frames] |= region.admits(
            frequencies_hz[frames]
        )
        if region.kind != "absent":
            boxed |= frames
    return (inside | ~boxed[:, None]) & ~banned


def demanded(regions: Sequence[Region], times_s: np.ndarray) -> np.ndarray:
    """The times at which the melody must sound."""
    frames = np.zeros(len(times_s), dtype=bool)
    for region in regions:
        if region.kind == "melody":
            frames |= region.covers(times_s)
    return frames

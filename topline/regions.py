"""Time-frequency regions that constrain the pitch tracker (Balke et al. 2016, section 2)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from topline.settings import require

KINDS = ("melody", "range", "absent")
_SLACK_S = 1e-9


@dataclass(frozen=True)
class Region:
    """A box in time and frequency that tells the tracker where the melody is, or is not.

    Attributes:
        start_s, end_s: Its edges in time, in seconds.
        fmin_hz, fmax_hz: Its edges in Hz; by default, all frequencies.
        kind: `melody` if the melody sounds throughout, inside the box. `range` if it lies inside
            the box wherever it sounds. `absent` if it is not inside the box; this wins where
            boxes disagree.

    >>> Region(1.5, 4.0, 180, 400).admits(np.array([100, 220]))
    array([False,  True])
    """

    start_s: float
    end_s: float
    fmin_hz: float = 0.0
    fmax_hz: float = math.inf
    kind: str = "melody"

    def __post_init__(self) -> None:
        require(self, "kind", self.kind in KINDS, f"one of {', '.join(KINDS)}")
        before = f"a time from 0 up, before end_s ({self.end_s:g})"
        require(self, "start_s", 0 <= self.start_s < self.end_s, before)
        below = f"a frequency from 0 up, below fmax_hz ({self.fmax_hz:g})"
        require(self, "fmin_hz", 0 <= self.fmin_hz < self.fmax_hz, below)

    def covers(self, times_s: np.ndarray) -> np.ndarray:
        """A mask of the times, in seconds and of any shape, that lie in the box or on its edges."""
        return (times_s >= self.start_s - _SLACK_S) & (times_s <= self.end_s + _SLACK_S)

    def admits(self, frequencies_hz: np.ndarray) -> np.ndarray:
        """A mask of the frequencies, in Hz and of any shape, in the box or on its edges."""
        return (frequencies_hz >= self.fmin_hz) & (frequencies_hz <= self.fmax_hz)


def allowed(
    regions: Sequence[Region], times_s: np.ndarray, frequencies_hz: np.ndarray
) -> np.ndarray:
    """Which pitches the regions allow the melody at each time.

    Args:
        regions: At a time that none covers, every pitch is allowed.
        times_s: Seconds, shape (times,).
        frequencies_hz: Hz, shape (pitches,) or (times, pitches).

    Returns:
        Booleans, shape (times, pitches).

    >>> allowed([Region(0, 1, 200, 300)], np.array([0.5, 2.0]), np.array([100, 250])).tolist()
    [[False, True], [True, True]]
    """
    frequencies_hz = np.broadcast_to(frequencies_hz, (len(times_s), frequencies_hz.shape[-1]))
    inside, banned = np.zeros((2, *frequencies_hz.shape), dtype=bool)
    boxed = np.zeros(len(times_s), dtype=bool)
    for region in _during(regions, times_s):
        frames = region.covers(times_s)
        (banned if region.kind == "absent" else inside)[frames] |= region.admits(
            frequencies_hz[frames]
        )
        if region.kind != "absent":
            boxed |= frames
    return (inside | ~boxed[:, None]) & ~banned


def demanded(regions: Sequence[Region], times_s: np.ndarray) -> np.ndarray:
    """A mask, shape (times,), of the times in seconds that a `melody` region makes voiced."""
    frames = np.zeros(len(times_s), dtype=bool)
    for region in regions:
        if region.kind == "melody":
            frames |= region.covers(times_s)
    return frames


def _during(regions: Sequence[Region], times_s: np.ndarray) -> list[Region]:
    """The regions that overlap the range of these times, to skip most of a long list."""
    if not len(times_s):
        return []
    first_s, last_s = float(times_s.min()) - _SLACK_S, float(times_s.max()) + _SLACK_S
    return [each for each in regions if each.start_s <= last_s and each.end_s >= first_s]

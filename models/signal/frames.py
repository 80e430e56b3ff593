"""The frame grid and the pitch range of a system that analyses audio frame by frame."""

import math
from dataclasses import dataclass

from topline.errors import UsageError
from topline.settings import Count, Positive


@dataclass(frozen=True)
class FrameSettings:
    """What every frame-based system has: a rate, a frame grid and a pitch range."""

    analysis_rate_hz: Count
    frame_s: Positive
    hop_s: Positive
    fmin_hz: Positive
    fmax_hz: Positive

    def __post_init__(self) -> None:
        if not 1 <= self.hop <= self.length:
            raise UsageError(f"hop_s is {self.hop_s:g}; give a time from one sample up to frame_s")
        # A frame must hold two periods, and a period four samples.
        lowest_hz, highest_hz = 2 / self.frame_s, self.analysis_rate_hz / 4
        too_narrow = self.fmax_hz < self.fmin_hz * 2 ** (1 / 12)
        if too_narrow or self.fmin_hz < lowest_hz or self.fmax_hz > highest_hz:
            raise UsageError(
                f"cannot search from {self.fmin_hz:g} to {self.fmax_hz:g} Hz; set fmin_hz at least "
                f"a semitone below fmax_hz, within {math.ceil(lowest_hz)} to {int(highest_hz)} Hz"
            )

    @property
    def length(self) -> int:
        """Samples in a frame."""
        return round(self.frame_s * self.analysis_rate_hz)

    @property
    def hop(self) -> int:
        """Samples between frames."""
        return round(self.hop_s * self.analysis_rate_hz)

    @property
    def grid_s(self) -> float:
        """The exact time between frames: `hop_s` to the nearest sample."""
        return self.hop / self.analysis_rate_hz

    def frames(self, duration_s: float) -> int:
        """A duration in frames, at least one."""
        return max(round(duration_s / self.grid_s), 1)

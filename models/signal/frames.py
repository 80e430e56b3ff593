"""The frame grid and the pitch range of a system that analyses audio frame by frame."""

from dataclasses import dataclass

from topline.models.signal.pitch_range import require_pitch_range
from topline.settings import Count, Positive, require


@dataclass(frozen=True)
class FrameSettings:
    """What every frame-based system has: a rate, a frame grid and a pitch range."""

    analysis_rate_hz: Count
    frame_s: Positive
    hop_s: Positive
    fmin_hz: Positive
    fmax_hz: Positive

    def __post_init__(self) -> None:
        require(self, "hop_s", 1 <= self.hop <= self.length, "a time from one sample up to frame_s")
        # A frame must hold two periods, and a period four samples.
        require_pitch_range(self, 2 / self.frame_s, self.analysis_rate_hz / 4)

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

"""Stage 4: keep the trajectories that are strong and clearly pitched."""

from dataclasses import dataclass

from topline.models.bello.periodicity import Periodicity
from topline.models.signal.trajectories import Trajectory
from topline.settings import NonNegative, Share


@dataclass(frozen=True)
class VoicingSettings:
    """The `voicing` block of `conf/model/bello.yaml`."""

    min_energy_ratio: NonNegative
    min_zero_lag_ratio: Share
    min_background_ratio: NonNegative


def is_strong_and_voiced(track: Trajectory, found: Periodicity, settings: VoicingSettings) -> bool:
    """Whether the mean peak is high enough: absolutely, and against lag 0 and the background."""
    frames, height = slice(track.start, track.stop), track.salience.mean()
    return bool(
        height > settings.min_energy_ratio
        and height >= settings.min_zero_lag_ratio * found.zero_lag[frames].mean()
        and height >= settings.min_background_ratio * found.background[frames].mean()
    )

"""Stage 5: of two trajectories whole octaves apart, prefer the higher."""

from dataclasses import dataclass

import numpy as np

from topline.models.signal.trajectories import Trajectory, simultaneous
from topline.settings import NonNegative, Share


@dataclass(frozen=True)
class OctaveSettings:
    """The `octaves` block of `conf/model/bello.yaml`."""

    tolerance_semitones: NonNegative
    min_overlap: Share
    min_energy_ratio: NonNegative


def drop_lower_octaves(tracks: list[Trajectory], settings: OctaveSettings) -> list[Trajectory]:
    """Delete each trajectory that runs whole octaves under another of comparable energy."""
    pairs = {
        (lower, higher)
        for _, _, sounding in simultaneous(tracks)
        for lower in sounding
        for higher in sounding
        if higher.median_midi - lower.median_midi > 6
    }
    sub_octaves = {lower for lower, higher in pairs if _is_sub_octave(lower, higher, settings)}
    return [track for track in tracks if track not in sub_octaves]


def _is_sub_octave(lower: Trajectory, higher: Trajectory, settings: OctaveSettings) -> bool:
    low, high = lower.cut(higher.start, higher.stop), higher.cut(lower.start, lower.stop)
    if len(low) < settings.min_overlap * len(lower):
        return False
    off_octave = (np.mean(high.midi - low.midi) + 6) % 12 - 6
    return bool(
        abs(off_octave) <= settings.tolerance_semitones
        and high.salience.sum() >= settings.min_energy_ratio * low.salience.sum()
    )

"""Algorithm 1: elimination of ghost octave notes."""

from dataclasses import dataclass

import numpy as np

from topline.models.paiva.notes import CandidateNote, NotePool, common_parts
from topline.models.signal.trajectories import Trajectory
from topline.pitch import midi_to_hz
from topline.settings import NonNegative, Share, Switch, Whole


@dataclass(frozen=True)
class GhostSettings:
    """The `ghost_octaves` block of `conf/model/paiva.yaml`."""

    enabled: Switch
    tolerance_semitones: Whole
    max_curve_distance: NonNegative
    max_salience_ratio: Share


def eliminate_ghosts(pool: NotePool, settings: GhostSettings) -> list[CandidateNote]:
    """Delete each note that shares its modulation with a much stronger one whole octaves away."""
    deleted: set[CandidateNote] = set()
    for note in pool.notes:
        for other in pool.synchronous_with(note):
            if note in deleted:
                break
            if other not in deleted and (ghost := _ghost_of_pair(note, other, settings)):
                deleted.add(ghost)
    return [note for note in pool.notes if note not in deleted]


def _ghost_of_pair(
    one: CandidateNote, other: CandidateNote, settings: GhostSettings
) -> CandidateNote | None:
    interval = abs(one.pitch - other.pitch)
    octaves = round(interval / 12)
    if octaves == 0 or abs(interval - 12 * octaves) > settings.tolerance_semitones:
        return None
    parts = common_parts(one, other)
    saliences = [part.mean_salience() for part in parts]
    if min(saliences) > max(saliences) * settings.max_salience_ratio / octaves:
        return None
    if modulation_distance(parts[0].trajectory, parts[1].trajectory) >= settings.max_curve_distance:
        return None
    return one if saliences[0] < saliences[1] else other


def modulation_distance(one: Trajectory, other: Trajectory) -> float:
    """The least of four distances: of the frequency and salience curves, and of their slopes."""
    pairs = [(midi_to_hz(one.midi), midi_to_hz(other.midi)), (one.salience, other.salience)]
    if len(one) > 1:
        pairs += [(np.diff(first), np.diff(second)) for first, second in pairs]
    return min(curve_distance(first, second) for first, second in pairs)


def curve_distance(one: np.ndarray, other: np.ndarray) -> float:
    """Equation 1: the mean squared difference of two curves, each scaled by its average.

    The average is of magnitudes, since that of a slope is near zero.

    Both curves have shape (frames,), over the frames that two notes share.
    """
    one, other = (curve / (np.abs(curve).mean() or 1.0) for curve in (one, other))
    return float(np.mean((one - other) ** 2))

"""Stage 6: the path through the trajectories with the most energy and the least change."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from topline.models.signal.trajectories import Trajectory, simultaneous
from topline.settings import NonNegative


@dataclass(frozen=True)
class PathSettings:
    """The `path` block of `conf/model/bello.yaml`."""

    cost_per_semitone_s: NonNegative
    cost_per_db_s: NonNegative


def best_path(
    tracks: list[Trajectory], settings: PathSettings, *, hop_s: float
) -> list[Trajectory]:
    """Choose one trajectory at a time, maximising energy minus the costs of pitch and level jumps.

    A Viterbi search over segments. The best path may also stay on a trajectory that has ended,
    which gives silence, rather than jump to a weak one.

    Returns:
        The chosen parts of the trajectories, in order of time.
    """
    level_db = {track: 10 * np.log10(track.salience.mean()) for track in tracks}

    def change_cost(old: Trajectory, new: Trajectory) -> float:
        leap, swell = abs(old.median_midi - new.median_midi), abs(level_db[old] - level_db[new])
        return settings.cost_per_semitone_s * leap + settings.cost_per_db_s * swell

    scores: dict[Trajectory, float] = {}
    history = []
    for start, stop, sounding in simultaneous(tracks):
        reached, origins = {}, {}
        for track in [*sounding, *sorted(scores, key=scores.__getitem__)[-1:]]:
            arrivals = {old: score - change_cost(old, track) for old, score in scores.items()}
            origins[track] = origin = max(arrivals, key=arrivals.__getitem__, default=track)
            energy = track.cut(start, stop).salience.sum() * hop_s
            reached[track] = arrivals.get(origin, 0.0) + energy
        scores = reached
        history.append((start, stop, origins))
    return _trace_back(history, max(scores, key=scores.__getitem__)) if scores else []


def _trace_back(
    history: list[tuple[int, int, dict[Trajectory, Trajectory]]], last: Trajectory
) -> list[Trajectory]:
    steps = []
    for start, stop, origins in reversed(history):
        steps.append((last, start, stop))
        last = origins[last]
    runs = (list(run) for _, run in groupby(reversed(steps), key=lambda step: step[0]))
    return [run[0][0].cut(run[0][1], run[-1][2]) for run in runs]

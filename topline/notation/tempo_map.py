"""Reduce beat times to a few tempi: a tempo map for playback, or metronome marks for a score."""

from typing import NamedTuple

import numpy as np

MAX_BEAT_ERROR_S = 0.028
# A new tempo is marked in a score if it differs by this share, for this many bars.
MARKED_CHANGE, MARKED_CHANGE_BARS = 0.06, 3
_OFFSETS = np.linspace(-1, 1, 9)
_FRONTIER_BEATS = 12
# Tie-breakers, beside a cost of 1 for each tempo: a change off a bar line, or off the beat time.
_OFF_BAR_COST, _OFFSET_COST = 1e-5, 4e-5


class TempoMap(NamedTuple):
    """The beat indices that bound each tempo, and their times in s; shapes (tempi + 1,)."""

    beats: np.ndarray
    times_s: np.ndarray


def fit_tempo_map(beats_s: np.ndarray, is_downbeat: np.ndarray) -> TempoMap:
    """The fewest tempi that keep every beat within `MAX_BEAT_ERROR_S`.

    This is a minimum-link path through the corridor around the beats, found breadth first. Its
    corners lie on beats, at one of nine offsets.

    Args:
        beats_s: Two or more rising times in seconds, shape (beats,). The first is kept exactly.
        is_downbeat: Shape (beats,). Where it makes no difference, the tempo changes on these.

    >>> fit_tempo_map(np.array([0, 0.51, 0.99, 1.5, 1.9, 2.3, 2.7]), np.arange(7) % 3 == 0)
    TempoMap(beats=array([0, 3, 6]), times_s=array([0. , 1.5, 2.7]))
    """
    last, error_s = len(beats_s) - 1, min(MAX_BEAT_ERROR_S, np.diff(beats_s).min() / 3)
    times_s = beats_s[:, None] + error_s * _OFFSETS
    corner_costs = 1 + _OFF_BAR_COST * ~is_downbeat[:, None] + _OFFSET_COST * np.abs(_OFFSETS)
    costs = np.full(times_s.shape, np.inf)
    costs[0, len(_OFFSETS) // 2] = 0
    earlier = np.zeros((*times_s.shape, 2), dtype=int)
    reached = 0
    while reached < last:
        starts = range(max(reached - _FRONTIER_BEATS, 0), reached + 1)
        for start, start_costs in zip(starts, costs[starts].copy(), strict=True):
            sees = _in_sight(times_s[start:])
            ahead = slice(start + 1, start + 1 + sees.shape[1])
            through = np.where(sees, start_costs[:, None, None] + corner_costs[ahead], np.inf)
            better = through.min(axis=0) < costs[ahead]
            costs[ahead][better] = through.min(axis=0)[better]
            earlier[ahead][better, 0] = start
            earlier[ahead][better, 1] = through.argmin(axis=0)[better]
        reached = int(np.flatnonzero(np.isfinite(costs).any(axis=1))[-1])
    corners = [(last, int(costs[last].argmin()))]
    while corners[-1][0]:
        corners.append(tuple(earlier[corners[-1]]))
    beats, offsets = np.array(corners[::-1]).T
    return TempoMap(beats, times_s[beats, offsets])


def _in_sight(times_s: np.ndarray) -> np.ndarray:
    """Whether a line from each offset of the first beat to each of a later one fits all between.

    `times_s` has shape (beats, offsets). The result has shape (offsets, later beats, offsets), and
    ends soon after the last beat that a line can reach.
    """
    horizon = 16
    while True:
        ahead_s = times_s[1 : horizon + 1]
        slopes = (ahead_s - times_s[0, :, None, None]) / np.arange(1, len(ahead_s) + 1)[:, None]
        least = np.maximum.accumulate(slopes[..., :1], axis=1)
        most = np.minimum.accumulate(slopes[..., -1:], axis=1)
        if horizon >= len(times_s) or (least[:, -1] > most[:, -1]).all():
            return (slopes >= least) & (slopes <= most)
        horizon *= 4


def tempo_marks(bar_tempi_bpm: np.ndarray) -> dict[int, int]:
    """The metronome mark, in BPM, for the first bar and for each bar that starts a lasting change.

    Args:
        bar_tempi_bpm: Each bar's mean tempo in BPM, shape (bars,).

    Returns:
        The marks by bar index.

    >>> tempo_marks(np.array([89, 90, 91, 70, 90, 90, 120, 121, 119]))
    {0: 90, 6: 120}
    """
    log_tempi, starts = np.log(bar_tempi_bpm), [0]
    for bar in range(MARKED_CHANGE_BARS, len(log_tempi) - MARKED_CHANGE_BARS + 1):
        # Against the section's opening, so that a gradual change is marked too.
        opening = log_tempi[starts[-1] : min(bar, starts[-1] + 4 * MARKED_CHANGE_BARS)]
        changes = log_tempi[bar : bar + MARKED_CHANGE_BARS] - np.median(opening)
        if changes.min() > MARKED_CHANGE or changes.max() < -MARKED_CHANGE:
            starts.append(bar)
    marks: dict[int, int] = {}
    marked = np.inf
    for start, section in zip(starts, np.split(log_tempi, starts[1:]), strict=True):
        is_passing = len(section) < 2 and start > 0
        if abs(np.median(section) - marked) > MARKED_CHANGE and not is_passing:
            marked = np.median(section)
            marks[start] = round(np.exp(marked))
    return marks

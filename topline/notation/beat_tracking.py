"""From evidence for beats to a train of beats, and from evidence for downbeats to bars."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

HOP_S = 0.02
TEMPO_RANGE_BPM = (50.0, 215.0)
USUAL_BPM = 115.0
# All costs are in nats. This one is for each second spent an octave away from the usual tempo.
TEMPO_PRIOR_COST = 0.5
# From one beat to the next, the tempo changes by about this share.
TEMPO_SPREAD = 0.03
TEMPO_JUMP_COST = 20.0
MISCOUNT_COST = 8.0  # for each second at a simple ratio to the main tempo
# The cost of each second in a metre of so many beats, of a bar cut short, and of a new metre.
METRE_COSTS = {2: 0.15, 3: 0.05, 4: 0.0}
SHORT_BAR_COST = 12.0
METRE_CHANGE_COST = 25.0
_BEATS_PER_TEMPO, _RATIO_TOLERANCE = 4, 0.07
_MAX_CLICK_ERROR_S = 0.014

# Given frames, shape (frames, 1), and periods in frames, the evidence for a beat on each frame
# that follows one a period earlier: shape (frames, periods), or (frames, 1) if the same for all.
Evidence = Callable[[np.ndarray, np.ndarray], np.ndarray]


def track_beats(
    evidence: Evidence,
    frames: int,
    *,
    tempo_range_bpm: tuple[float, float] = TEMPO_RANGE_BPM,
) -> np.ndarray:
    """Find the train of beats with most evidence and least change of tempo, by Viterbi.

    Args:
        evidence: Log likelihood ratios; see `Evidence`.
        frames: The length of the recording, in frames of `HOP_S`.

    Returns:
        The frame of each beat, shape (beats,). They span the recording, whatever the evidence.

    >>> odds = np.where(np.arange(130) % 25 == 10, 3.0, -3.0)
    >>> track_beats(lambda frames, periods: odds[frames], len(odds))
    array([ 10,  35,  60,  85, 110])
    """
    longest, shortest = (max(round(60 / bpm / HOP_S), 2) for bpm in tempo_range_bpm)
    periods = np.arange(shortest, longest + 1)
    prior = TEMPO_PRIOR_COST * periods * HOP_S * np.log2(60 / (periods * HOP_S) / USUAL_BPM) ** 2
    beats = _best_train(evidence, frames, periods, prior)
    if len(beats) <= 2 * _BEATS_PER_TEMPO:
        return beats
    # Passages at twice the main tempo, or at 3/2 of it, are far more often miscounted than real.
    local = (beats[_BEATS_PER_TEMPO:] - beats[:-_BEATS_PER_TEMPO]) / _BEATS_PER_TEMPO
    time_near = [local[np.abs(local / period - 1) < _RATIO_TOLERANCE].sum() for period in periods]
    main = np.median(local[np.abs(local / periods[np.argmax(time_near)] - 1) < _RATIO_TOLERANCE])
    if np.mean(_is_miscount(local, main)) < 0.02:
        return beats
    prior = prior + MISCOUNT_COST * periods * HOP_S * _is_miscount(periods, main)
    return _best_train(evidence, frames, periods, prior)


def _is_miscount(periods: np.ndarray, main: float) -> np.ndarray:
    off = np.abs(np.log(periods / main))[:, None] - np.log([4 / 3, 3 / 2, 2, 3])
    return np.abs(off).min(axis=1) < 0.02 + 0.7 / periods  # periods are whole frames


def _best_train(
    evidence: Evidence, frames: int, periods: np.ndarray, prior: np.ndarray
) -> np.ndarray:
    shortest, longest = periods[0], periods[-1]
    # Rounding to frames changes a period by itself, which must not count as a change of tempo.
    change = np.abs(periods[:, None] - periods) / np.hypot(TEMPO_SPREAD * periods[:, None], 0.6)
    change_cost = np.minimum(np.minimum(change**2 / 2, 2 * change), TEMPO_JUMP_COST)
    change_cost = change_cost.astype(np.float32)

    # Column `longest + t` is for a beat on frame t. Those before let the first fall anywhere.
    best = np.zeros((len(periods), longest + frames), dtype=np.float32)
    # No beat depends on one less than the shortest period before it, so so many go at once.
    for start in range(0, frames, shortest):
        now = np.arange(start, min(start + shortest, frames))[:, None]
        before = best.take(longest + now - periods, axis=1)
        before -= change_cost.T[:, None]
        gains = before.max(axis=0) + evidence(now, periods) - prior
        best[:, longest + start : longest + start + len(now)] = gains.T

    last = np.arange(max(frames - longest, 0), frames)
    is_last = last[:, None] + periods >= frames
    row, column = divmod(
        np.where(is_last, best[:, longest + last].T, -np.inf).argmax(), len(periods)
    )
    beats = [last[row]]
    while (frame := beats[-1] - periods[column]) >= 0:
        beats.append(frame)
        column = (best[:, longest + frame] - change_cost[column]).argmax()
    return np.array(beats[::-1])


def steadied(beats_s: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Take the jitter out of beats, and put them on one exact tempo if they keep to a click.

    `weights`, from 0 to 1, say how clearly each beat was heard.

    >>> steadied(np.array([0.0, 0.51, 0.99, 1.5, 2.01, 2.49, 3.0]), np.ones(7)).round(3)
    array([0. , 0.5, 1. , 1.5, 2. , 2.5, 3. ])
    """
    if len(beats_s) < 5:
        return beats_s
    counts, weights = np.arange(len(beats_s)), weights**2 + 1e-6
    period_s = np.polyfit(counts, beats_s, 1, w=np.sqrt(weights))[0]
    for click_s in (60 / max(round(60 / period_s), 1), period_s):
        errors_s = beats_s - click_s * counts
        first_s = np.average(errors_s, weights=weights)
        if np.average((errors_s - first_s) ** 2, weights=weights) < _MAX_CLICK_ERROR_S**2:
            return first_s + click_s * counts
    # A parabola through five beats follows a ritardando, where a mean would lag.
    around = sliding_window_view(np.pad(beats_s, 2, "reflect", reflect_type="odd"), 5)
    return around @ np.array([-3, 12, 17, 12, -3]) / 35


def track_bars(
    downbeat_odds: np.ndarray, beat_s: float, metre_costs: Mapping[int, float] = METRE_COSTS
) -> np.ndarray:
    """Give each beat its place in the bar, from 1, by Viterbi.

    Args:
        downbeat_odds: The log odds that each beat is a downbeat, shape (beats,).
        beat_s: The length of a beat.
        metre_costs: For each number of beats that a bar may have, the cost of a second of it.

    >>> track_bars(np.array([-2, 2, -2, -2, 2, -2, -2, 2]), 0.5)
    array([3, 1, 2, 3, 1, 2, 3, 1])
    """
    metres, places = np.array([(m, place) for m in metre_costs for place in range(1, m + 1)]).T
    same_metre, ends_bar = metres[:, None] == metres, places == metres
    # Rows are the next state and columns the last.
    new_bar = np.where(same_metre, 0, METRE_CHANGE_COST) + np.where(ends_bar, 0, SHORT_BAR_COST)
    step_cost = np.where(same_metre & (places[:, None] == places + 1), 0, np.inf)
    step_cost = np.where(places[:, None] == 1, new_bar, step_cost)
    gains = np.outer(downbeat_odds, places == 1) - beat_s * np.array(
        [*map(metre_costs.get, metres)]
    )
    best = gains.copy()
    for beat in range(1, len(gains)):
        best[beat] += (best[beat - 1] - step_cost).max(axis=1)
    states = [best[-1].argmax()]
    for row in best[-2::-1]:
        states.append((row - step_cost[states[-1]]).argmax())
    return places[states[::-1]]

"""Viterbi decoders for beats and for bars, and the smoothing of their results."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from topline.models.rhythm.spectra import HOP_S
from topline.spans import true_runs

TEMPO_RANGE_BPM = (50.0, 215.0)
USUAL_BPM = 115.0
# All costs are in nats. This one is for each second spent an octave away from the usual tempo.
TEMPO_PRIOR_COST = 0.5
# From one beat to the next, the tempo changes by about this share.
TEMPO_SPREAD = 0.03
TEMPO_JUMP_COST = 20.0
MISCOUNT_COST = 8.0  # for each second at a simple ratio to the main tempo
# The cost of each second in a metre, by beats a bar; of a bar cut short; and of a change of metre.
METRE_COSTS = {2: 0.15, 3: 0.05, 4: 0.0}
SHORT_BAR_COST = 12.0
METRE_CHANGE_COST = 25.0
_BEATS_PER_TEMPO, _RATIO_TOLERANCE = 4, 0.07
# Ratios of a passage's beat length to the main one. Double time is always written as shorter notes.
_CHANGE_RATIOS = ((2 / 3, 4 / 3), (3 / 4, 3 / 2))
_MISCOUNT_RATIOS = (1 / 3, 1 / 2, 2 / 3, 3 / 4, 4 / 3, 3 / 2, 2, 3)
_MIN_CHANGE_BEATS = 10
_MAX_CHANGE_MISFIT = 0.8
_MAX_SLIP_BARS = 5
_MAX_CLICK_ERROR_S = 0.014

# Given frames, shape (frames, 1), and periods in frames, the evidence for a beat on each frame
# that follows one a period earlier: shape (frames, periods), or (frames, 1) if the same for all.
Evidence = Callable[[np.ndarray, np.ndarray], np.ndarray]


def track_beats(
    evidence: Evidence,
    frames: int,
    *,
    tempo_range_bpm: tuple[float, float] = TEMPO_RANGE_BPM,
    onsets: np.ndarray | None = None,
) -> np.ndarray:
    """Find the beat sequence with most evidence and least change of tempo, by Viterbi.

    Args:
        evidence: Log likelihood ratios; see `Evidence`.
        frames: The length of the recording, in frames of `HOP_S`.
        tempo_range_bpm: The slowest and the fastest tempo.
        onsets: The onset strength of each frame. With it, a change of tempo by 4/3 or 3/2 can be
            told from a miscount; without it, each is taken for one.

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
    local = _local_periods(beats)
    time_near = [local[np.abs(local / period - 1) < _RATIO_TOLERANCE].sum() for period in periods]
    main = np.median(local[np.abs(local / periods[np.argmax(time_near)] - 1) < _RATIO_TOLERANCE])
    if np.mean(_at_ratio(local, main, _MISCOUNT_RATIOS)) < 0.02:
        return beats

    # A passage at a simple ratio to the main tempo is more often miscounted than real.
    def tracked_without(suspect: np.ndarray) -> np.ndarray:
        cost = MISCOUNT_COST * periods * HOP_S * suspect
        return _best_train(evidence, frames, periods, prior + cost)

    suspect = _at_ratio(periods, main, _MISCOUNT_RATIOS)
    overruled = tracked_without(suspect)
    if onsets is None:
        return overruled
    usual = _profile(onsets, beats, np.abs(local / main - 1) < _RATIO_TOLERANCE)
    real = []
    for octaves in _CHANGE_RATIOS:
        if not _at_ratio(local, main, octaves).any():
            continue
        # A faster passage may have been counted at half its tempo, so both are tried.
        trains = [tracked_without(suspect & ~_at_ratio(periods, main, [r])) for r in octaves]
        misfits = [
            _misfit_of_change(onsets, usual, train, overruled, main, ratio)
            for train, ratio in zip(trains, octaves, strict=True)
        ]
        if min(misfits) < _MAX_CHANGE_MISFIT:
            real.append(octaves[np.argmin(misfits)])
    return tracked_without(suspect & ~_at_ratio(periods, main, real)) if real else overruled


def _local_periods(beats: np.ndarray) -> np.ndarray:
    """The mean period, in frames, of the few beats from each one on."""
    return (beats[_BEATS_PER_TEMPO:] - beats[:-_BEATS_PER_TEMPO]) / _BEATS_PER_TEMPO


def _at_ratio(periods: np.ndarray, main: float, ratios: Sequence[float]) -> np.ndarray:
    off = np.abs(np.log(periods / main)[:, None] - np.log(ratios))
    return off.min(axis=1) < 0.02 + 0.7 / periods  # periods are whole frames


def _misfit_of_change(
    onsets: np.ndarray,
    usual: np.ndarray,
    beats: np.ndarray,
    overruled: np.ndarray,
    main: float,
    ratio: float,
) -> float:
    """Below 1 if a passage at `ratio` times the `main` period is a real change of tempo.

    `usual` is the onset profile of a beat at the main tempo. This is its distance from the
    passage's profile on `beats`, over its distance from that on the `overruled` beats, which keep
    to the main tempo.
    """
    runs = true_runs(_at_ratio(_local_periods(beats), main, [ratio]))
    if not len(runs) or np.diff(runs).max() < _MIN_CHANGE_BEATS:
        return np.inf
    start, stop = beats[runs[np.diff(runs).argmax()]]
    own, forced = (
        np.linalg.norm(_profile(onsets, train, ((train >= start) & (train < stop))[:-1]) - usual)
        for train in (beats, overruled)
    )
    return float(own / (forced + 1e-9))


def _profile(onsets: np.ndarray, beats: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The mean onset strength at each twelfth of the beats that a mask has `chosen`, centred."""
    indices = np.flatnonzero(chosen)
    frames = beats[indices, None] + np.diff(beats)[indices, None] * np.arange(12) / 12
    mean = np.interp(frames, np.arange(len(onsets)), onsets).sum(axis=0) / max(len(indices), 1)
    return mean - mean.mean()


def _best_train(
    evidence: Evidence, frames: int, periods: np.ndarray, prior: np.ndarray
) -> np.ndarray:
    """Viterbi over (beat frame, period) states: the frames of the best beat sequence."""
    shortest, longest = periods[0], periods[-1]
    # Rounding to frames changes a period by itself, which must not count as a change of tempo.
    change = np.abs(periods[:, None] - periods) / np.hypot(TEMPO_SPREAD * periods[:, None], 0.6)
    change_cost = np.minimum(np.minimum(change**2 / 2, 2 * change), TEMPO_JUMP_COST)
    change_cost = change_cost.astype(np.float32)

    # Column `longest + t` is for a beat on frame t. The padding lets the first have any phase.
    best = np.zeros((len(periods), longest + frames), dtype=np.float32)
    # A beat depends only on frames a whole period earlier, so a block of frames is vectorised.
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
    """Smooth the jitter out of beats, or snap them to a constant tempo if one fits closely.

    `beats_s` and the result are in seconds. `weights`, from 0 to 1, are the beats' probabilities.
    All have shape (beats,).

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
    # A quadratic Savitzky-Golay filter follows a ritardando, where a mean would lag.
    around = sliding_window_view(np.pad(beats_s, 2, "reflect", reflect_type="odd"), 5)
    return around @ np.array([-3, 12, 17, 12, -3]) / 35


def without_slips(beats_s: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Repair irregular bars where the tracker inserted or dropped a beat at a steady tempo.

    If a few bars around an irregular one last a whole number of usual bars, and that takes one beat
    more or less than was tracked, they get evenly spaced beats.

    Args:
        beats_s: The beats' times, shape (beats,).
        places: Each beat's position in its bar, from 1, shape (beats,).

    Returns:
        Both arrays, repaired.

    >>> hurried_s = np.r_[0:12, np.linspace(12, 16, 6)[:-1], 16:29]
    >>> beats_s, places = without_slips(hurried_s, np.r_[np.arange(17) % 4, np.arange(13) % 4] + 1)
    >>> beats_s[11:18], places[11:18]
    (array([11., 12., 13., 14., 15., 16., 17.]), array([4, 1, 2, 3, 4, 1, 2]))
    """
    lines = np.flatnonzero(places == 1)
    if len(lines) < 4:
        return beats_s, places
    usual = int(np.bincount(np.diff(lines)).argmax())
    mended_from = len(beats_s)
    for odd in np.flatnonzero(np.diff(lines) != usual)[::-1]:  # so that earlier indices stay valid
        period_s = np.median(np.diff(beats_s[max(lines[odd] - 32, 0) : lines[odd] + 32]))
        for before, after in sorted(product(range(_MAX_SLIP_BARS), repeat=2), key=sum):
            first, last = lines[np.clip([odd - before, odd + 1 + after], 0, len(lines) - 1)]
            if last > mended_from:
                continue
            length = (beats_s[last] - beats_s[first]) / period_s
            count = round(length)
            if (
                abs(count - (last - first)) == 1
                and abs(length - count) < 0.15
                and count % usual == 0
            ):
                even_s = np.linspace(beats_s[first], beats_s[last], count, endpoint=False)
                beats_s = np.r_[beats_s[:first], even_s, beats_s[last:]]
                places = np.r_[places[:first], np.arange(count) % usual + 1, places[last:]]
                mended_from = first
                break
    return beats_s, places


def track_bars(
    downbeat_odds: np.ndarray, beat_s: float, metre_costs: Mapping[int, float] = METRE_COSTS
) -> np.ndarray:
    """Give each beat its place in the bar, from 1, by Viterbi.

    Args:
        downbeat_odds: The log odds that each beat is a downbeat, shape (beats,).
        beat_s: The beat period, in seconds.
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

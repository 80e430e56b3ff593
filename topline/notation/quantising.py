"""Rhythm quantisation: choose the simplest written rhythm that fits the performed onsets.

Each beat is divided into 2, 3, 4, 6 or 8, or in compound time into 3, 6 or 12. Viterbi decoding
over the whole tune picks the divisions, and a grid position for every note. Finer divisions have a
higher prior cost, as does switching between triplets and duplets, and the timing errors of
neighbouring notes are correlated.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from topline.errors import UsageError
from topline.melody import Note
from topline.notation.rhythm import Rhythm

TICKS_PER_BEAT = 24
SHORTEST_VALUES = ("1/4", "1/8", "1/16", "1/32")
# The standard deviation of the onset timing is estimated, and clipped to this range.
TIMING_SPREAD_RANGE_S = (0.02, 0.045)
# The AR(1) coefficient of the timing errors of consecutive notes.
CARRIED_LATENESS = 0.3
# All costs are in nats. These are for dividing a beat into so many, in simple and compound time.
DIVISION_COSTS = {False: {2: 0.0, 4: 1.5, 3: 2.6, 6: 8.0, 8: 8.5}, True: {3: 0.0, 6: 2.5, 12: 9.0}}
# A division costs this much more for each halving of its steps below this length.
QUICK_STEP_S, QUICK_STEP_COST = 0.14, 4.0
FINEST_PLACE_COST = 0.8  # for each note that is on neither a half nor a third of its beat
TRIPLET_RUN_GAIN = 1.2  # taken off for triplets straight after triplets
TRIPLET_CHANGE_COST = 0.7
# Imprecise timing fits triplets by chance, so they cost more: (standard deviations in s, costs).
LOOSE_TRIPLET_COSTS = ((0.025, 0.04), (0.0, 2.0))
DROPPED_NOTE_COST = 9.0
SWING_COST = 4.0
SWUNG_FINE_COST = 2.0  # swing has more triplets than semiquavers
# Where swung quavers may put the second of each pair, as a share of the beat.
_SWUNG_OFFBEATS = (0.61, 0.68)
_MAX_LAG_S = 0.05
_LEGATO_SHARE = 0.72


class Placed(NamedTuple):
    """A note from tick `start` to tick `stop`, counted from the first beat."""

    start: int
    stop: int
    note: Note


class Quantised(NamedTuple):
    """Notes in order, none overlapping. With `swing`, pairs of quavers are played long-short."""

    notes: list[Placed]
    swing: bool


def quantise(notes: Sequence[Note], rhythm: Rhythm, *, shortest: str | None = None) -> Quantised:
    """Quantise notes to the beat grid. Of notes that fall on one tick, only the longest is kept.

    Args:
        notes: In any order.
        rhythm: It must be steady.
        shortest: One of `SHORTEST_VALUES`. No beat is divided into finer values, triplets included.

    Returns:
        The notes in ticks, 24 to a beat, and whether they are swung.

    >>> from topline.notation.rhythm import Metre
    >>> rhythm = Rhythm(np.arange(4) / 2, np.arange(1, 5), Metre(), None)
    >>> played = [(0.02, 0.2), (0.26, 0.45), (0.49, 0.97), (1.52, 1.95)]
    >>> [note[:2] for note in quantise([Note(*span, 60, 262) for span in played], rhythm).notes]
    [(0, 12), (12, 24), (24, 48), (72, 96)]
    """
    costs = _division_costs(rhythm, shortest)
    if not notes:
        return Quantised([], False)
    notes = sorted(notes, key=lambda note: note.onset)
    times_s = np.array([(note.onset, note.offset) for note in notes])
    compound = rhythm.metre.compound
    onsets, offsets = rhythm.to_beats(times_s - _lag_s(times_s[:, 0], rhythm)).T
    beat_s = rhythm.to_seconds(onsets + 0.5) - rhythm.to_seconds(onsets - 0.5)
    spread_s = _spread_s(onsets, beat_s)
    precision = beat_s / spread_s
    if not compound and 3 in costs:
        costs[3] += np.interp(spread_s, *LOOSE_TRIPLET_COSTS)

    cost, starts = _best_starts(onsets, precision, costs, compound, 0.5)
    offbeat = 0.5
    for swung in () if compound or 2 not in costs else _SWUNG_OFFBEATS:
        swung_cost, swung_starts = _best_starts(onsets, precision, costs, compound, swung)
        swung_cost += SWING_COST + 0.1 * len(notes)
        if swung_cost < cost:
            cost, starts, offbeat = swung_cost, swung_starts, swung

    # Of the notes that fall on one tick, the longest stays.
    by_length = np.lexsort((onsets - offsets, starts))
    kept = by_length[np.diff(starts[by_length], prepend=-np.inf) > 0]
    ends = offsets // 1 + np.interp(offsets % 1, (0, offbeat, 1), (0, 0.5, 1))
    stops = _stops(starts[kept].tolist(), (ends[kept] * TICKS_PER_BEAT).tolist(), min(costs))
    placed = [Placed(int(starts[i]), stop, notes[i]) for i, stop in zip(kept, stops, strict=True)]
    return Quantised(placed, offbeat != 0.5)


def check_shortest(shortest: str) -> None:
    """Refuse a note value that is not in `SHORTEST_VALUES`."""
    if shortest not in SHORTEST_VALUES:
        choices = ", ".join(SHORTEST_VALUES)
        raise UsageError(f"the shortest value is {shortest!r}; give one of {choices}")


def _division_costs(rhythm: Rhythm, shortest: str | None) -> dict[int, float]:
    """The cost of each number of steps into which a beat may be divided."""
    if shortest is not None:
        check_shortest(shortest)
    finest = rhythm.metre.crotchets_per_beat / (4 * Fraction(shortest or "1/128"))
    beat_s = 60 / rhythm.tempo_bpm
    costs = {
        steps: cost + QUICK_STEP_COST * max(np.log2(QUICK_STEP_S * steps / beat_s), 0) * (cost > 0)
        for steps, cost in DIVISION_COSTS[rhythm.metre.compound].items()
        if steps <= finest
    }
    return costs or {1: 0.0}


def _lag_s(onsets_s: np.ndarray, rhythm: Rhythm) -> float:
    """The constant delay of the onsets behind the beats, in seconds."""
    late_s = onsets_s - rhythm.to_seconds(np.round(rhythm.to_beats(onsets_s)))
    lag_s = 0.0
    for _ in range(3):
        near_s = late_s[np.abs(late_s - lag_s) < 0.15 * 60 / rhythm.tempo_bpm]
        lag_s = float(np.median(near_s)) if len(near_s) >= 4 else lag_s
    return float(np.clip(lag_s, -_MAX_LAG_S, _MAX_LAG_S))


def _spread_s(onsets: np.ndarray, beat_s: np.ndarray) -> float:
    """The standard deviation of the timing, in seconds, of the notes that are near a beat."""
    late = onsets - np.round(onsets)
    near_s = (late * beat_s)[np.abs(late) < 0.15]
    spread_s = np.sqrt((np.sum(near_s**2) + 2 * 0.03**2) / (len(near_s) + 2))  # a 30 ms prior
    return float(np.clip(spread_s, *TIMING_SPREAD_RANGE_S))


def _best_starts(
    onsets: np.ndarray,
    precision: np.ndarray,
    costs: dict[int, float],
    compound: bool,
    offbeat: float,
) -> tuple[float, np.ndarray]:
    """The least cost, and each note's tick. A Viterbi state is a division and a grid position.

    `onsets` are in beats, and `precision` is each one's beat period over the timing's standard
    deviation; both have shape (notes,). `offbeat` is the phase of a beat's second quaver.
    """
    # The grid positions on either side of each onset, on every division: shape (notes, states).
    divisions, division_costs = np.repeat(list(costs), 2), np.repeat(list(costs.values()), 2)
    triplet = (divisions % 3 == 0) & (not compound)
    unswung = onsets // 1 + np.interp(onsets % 1, (0, offbeat, 1), (0, 0.5, 1))
    places = np.floor(np.where(triplet, onsets[:, None], unswung[:, None]) * divisions)
    ticks = (places.astype(int) + np.arange(len(divisions)) % 2) * (TICKS_PER_BEAT // divisions)
    beats, phases = np.divmod(ticks, TICKS_PER_BEAT)
    phases = phases / TICKS_PER_BEAT
    played = beats + np.where(triplet, phases, np.interp(phases, (0, 0.5, 1), (0, offbeat, 1)))
    late = (onsets[:, None] - played) * precision[:, None]
    division_costs = division_costs + SWUNG_FINE_COST * (offbeat != 0.5) * (divisions % 4 == 0)
    own_costs = FINEST_PLACE_COST * (
        (ticks % (TICKS_PER_BEAT // 2) > 0) & (ticks % (TICKS_PER_BEAT // 3) > 0)
    )

    # From each note's states (last axis) to the next note's.
    gaps = (ticks[1:, :, None] - ticks[:-1, None, :]) / TICKS_PER_BEAT
    carried = CARRIED_LATENESS * (np.diff(onsets) < 2)[:, None, None] * late[:-1, None, :]
    same_beat = beats[1:, :, None] == beats[:-1, None, :]
    steps = np.where(
        same_beat,
        np.where(divisions[:, None] == divisions, 0, np.inf),
        division_costs[:, None]
        - TRIPLET_RUN_GAIN * (triplet[:, None] & triplet) * (gaps <= 1)
        + TRIPLET_CHANGE_COST * (triplet[:, None] != triplet),
    )
    steps += _misfit(late[1:, :, None] - carried) + own_costs[1:, :, None]
    steps += np.where(gaps < 0, np.inf, DROPPED_NOTE_COST * (gaps == 0))

    best = np.empty(ticks.shape)
    best[0] = _misfit(late[0]) + own_costs[0] + division_costs
    for index, step in enumerate(steps):
        best[index + 1] = (best[index] + step).min(axis=1)
    states = [best[-1].argmin()]
    for index in range(len(steps) - 1, -1, -1):
        states.append((best[index] + steps[index, states[-1]]).argmin())
    return float(best[-1].min()), ticks[np.arange(len(ticks)), states[::-1]]


def _misfit(spreads: np.ndarray) -> np.ndarray:
    """The negative log density of Student's t: real timing errors have heavy tails."""
    return 3.5 * np.log1p(spreads**2 / 6)


def _stops(starts: list[int], heard_stops: list[float], plainest: int) -> list[int]:
    """Quantise offsets: to the next onset, or to a coarse grid position that leaves a rest.

    All times are in ticks. `plainest` is the least number of steps into which a beat is divided.
    """
    third, half = TICKS_PER_BEAT // 3, TICKS_PER_BEAT // 2
    in_three = {tick // TICKS_PER_BEAT for tick in starts if tick % 3}
    stops = []
    for start, heard, following in zip(starts, heard_stops, [*starts[1:], None], strict=True):
        beat = int(max(heard, start) // TICKS_PER_BEAT)
        step = third if beat in in_three else TICKS_PER_BEAT // plainest
        first = beat * TICKS_PER_BEAT
        choices = [t for t in range(first, first + TICKS_PER_BEAT + 1, step) if t > start]
        if following is not None:
            choices = [tick for tick in choices if following - tick >= step]
            if (
                heard - start < _LEGATO_SHARE * (following - start)
                or following - heard > 1.5 * half
            ):
                choices = [*choices, following]
            else:
                choices = [following]
        # Notes are released early, and an end on a beat or at the next note reads best.
        stops.append(
            min(
                choices,
                key=lambda t: abs(t - heard - 2) + 5 * bool(t % TICKS_PER_BEAT and t != following),
            )
        )
    return stops

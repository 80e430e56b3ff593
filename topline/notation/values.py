"""Split notes and rests into printable note values, tied so as to show the beats."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from topline.notation.quantising import TICKS_PER_BEAT as BEAT
from topline.notation.score import Bar, Score

_HALF = BEAT // 2


class Value(NamedTuple):
    """A printed note or rest, from tick `start` to tick `stop` of its bar.

    Attributes:
        note: Its index in `Score.notes`, or None for a rest. Values of one note are tied.
        triplet: The ticks under its triplet's bracket, or None.
    """

    start: int
    stop: int
    note: int | None
    triplet: range | None


def bar_values(score: Score, bar: Bar) -> list[Value]:
    """A bar's printed notes and rests. Ticks count from the downbeat, even in a pickup."""
    origin, length = bar.start - bar.missing, bar.beats * BEAT
    indices = score.notes_in(bar)
    stops = [min(score.notes[i].stop, bar.stop) - origin for i in indices]
    starts = {max(score.notes[i].start, bar.start) - origin: i for i in indices}
    edges = sorted({bar.missing, *starts, *stops, length})
    compound = score.rhythm.metre.compound
    triplets = [] if compound else list(_triplets(edges, bar))

    values = []
    for start, stop in pairwise(edges):
        note = starts.get(start)
        while start < stop:
            triplet = next((span for span in triplets if start in span), None)
            if triplet:
                lengths = [n * len(triplet) // 6 for n in (4, 3, 2, 1)]
                limit = min(stop, triplet.stop)
            else:
                rule = _compound_lengths if compound else _simple_lengths
                lengths = rule(start, bar.beats, note is None)
                limit = min([stop, *(span.start for span in triplets if span.start > start)])
            end = start + max(ticks for ticks in lengths if start + ticks <= limit)
            values.append(Value(start, end, note, triplet))
            start = end
    return values


def _triplets(edges: list[int], bar: Bar) -> Iterator[range]:
    """The spans that are divided in three: single beats, or two for a triplet of crotchets."""
    beat = 0
    while beat < bar.beats:
        start = beat * BEAT
        inside = [tick - start for tick in edges if start < tick < start + 2 * BEAT]
        may_pair = beat + 2 <= bar.beats and (beat % 2 == 0 or bar.beats == 3)
        if may_pair and inside == [2 * BEAT // 3, 4 * BEAT // 3] and start >= bar.missing:
            yield range(start, start + 2 * BEAT)
            beat += 1
        elif any(tick % 3 for tick in inside if tick < BEAT):
            yield range(start, start + BEAT)
        beat += 1


def _simple_lengths(start: int, beats: int, is_rest: bool) -> list[int]:
    """The lengths that may start on this tick of a bar in simple time."""
    beat, tick = divmod(start, BEAT)
    if is_rest:  # rests are never syncopated
        return [n for n in (3, 6, 12, 24, 48 if beats == 4 else 24, beats * BEAT) if start % n == 0]
    within = [n for n in (3, 6, 9, 12, 18, 24) if tick + n <= BEAT and (n == 3 or tick % 6 == 0)]
    # The middle of a bar of four must show, except under a minim or more.
    hides_middle = beats == 4 and beat == 1
    if tick == 0:
        return [*within, 2 * BEAT, 3 * BEAT, 4 * BEAT, *([] if hides_middle else [BEAT + _HALF])]
    if tick == _HALF and not hides_middle:
        return [*within, BEAT, *([] if beats == 3 else [BEAT + _HALF])]
    return within


def _compound_lengths(start: int, beats: int, is_rest: bool) -> list[int]:
    """The same in compound time, where a quaver lasts 8 ticks."""
    tick = start % BEAT
    if is_rest:
        return [n for n in (2, 4, 8, 24, beats * BEAT) if start % n == 0] + [16] * (tick == 0)
    if tick % 8:
        return [2] if tick % 4 else [n for n in (2, 4, 8) if tick + n <= BEAT]
    longer = [] if tick else [2 * BEAT, 4 * BEAT]
    return [*longer, *(n for n in (2, 4, 6, 8, 12, 16, 24) if tick + n <= BEAT)]

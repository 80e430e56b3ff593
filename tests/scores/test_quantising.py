from fractions import Fraction

import numpy as np
import pytest

from topline.notation.quantising import TICKS_PER_BEAT
from topline.notation.score import notate
from topline.notation.values import bar_values

THIRD = 1 / 3


def starts(score):
    return [note.start / TICKS_PER_BEAT for note in score.notes]


def printed(score):
    """Each value in beats: r for a rest, t in a triplet, ~ if tied from the one before."""
    bars, last = [], None
    for bar in score.bars:
        words = []
        for start, stop, note, triplet in bar_values(score, bar):
            mark = "r" if note is None else "~" * (note == last)
            words.append(f"{mark}{'t' * bool(triplet)}{Fraction(stop - start, TICKS_PER_BEAT)}")
            last = note
        bars.append(" ".join(words))
    return " | ".join(bars)


@pytest.mark.parametrize(
    "onsets",
    [
        [0, 1, 1.5, 2, 3.5, 4, 4.75, 5, 6],
        [0, 0.25, 0.5, 0.75, 1, 1.5, 1.75, 2.5, 3, 4],
        [0, 0.5, 1, 1 + THIRD, 2 - THIRD, 2, 2.5, 3, 3 + THIRD, 4 - THIRD, 4],
    ],
)
@pytest.mark.parametrize("slowing", [0, 0.02])
def test_loose_playing_gives_the_written_rhythm(play, onsets, slowing):
    score = notate(*play(onsets, jitter_s=0.03, slowing=slowing))
    assert starts(score) == pytest.approx(onsets)
    assert not score.swing


def test_one_late_quaver_makes_no_triplet(play):
    assert starts(notate(*play([0, 0.5, 1, 1.62, 2, 2.5, 3]))) == [0, 0.5, 1, 1.5, 2, 2.5, 3]


def test_swung_quavers_are_written_straight_and_real_triplets_stay(play):
    written = [*np.arange(0, 8, 0.5), 8, 8 + THIRD, 9 - THIRD, 9]
    score = notate(*play([t + 0.16 * (t % 1 == 0.5) for t in written], jitter_s=0.015))
    assert score.swing
    assert starts(score) == pytest.approx(written)


@pytest.mark.parametrize(
    ("onsets", "options", "expected"),
    [
        ([0, 1.5, 3], {}, "3/2 1/2 ~1 1"),
        ([0, 0.5, 1.5, 2, 3.5, 6], {}, "1/2 1 1/2 3/2 1/2 | ~2 1 r1"),
        ([0, 1, 3], {}, "1 2 1"),
        ([0, 2 * THIRD, 4 * THIRD, 2, 3], {}, "t2/3 t2/3 t2/3 1 1"),
        ([0, 3], {"lengths": [1, 1]}, "1 r1 r1 1"),
        ([0, 1, 2, 3], {"lengths": [0.9] * 4}, "1 1 1 1"),
        ([0.5, 1, 3], {"metre": "3/4", "first_place": 3}, "r1/2 1/2 | 2 1"),
        ([0, 2 * THIRD, 1, 2 + THIRD, 3], {"metre": "6/8", "bpm": 60}, "2/3 1/3 1 | ~1/3 2/3 1"),
        ([8, 11], {}, "r4 | r4 | 3 1"),
    ],
)
def test_values_show_the_beats(play, onsets, options, expected):
    assert printed(notate(*play(onsets, **options))) == expected


@pytest.mark.parametrize("metre", ["2/4", "3/4", "4/4", "5/4", "6/8", "12/8"])
def test_any_notes_fill_their_bars_exactly_with_no_tiny_rests(play, metre):
    rng = np.random.default_rng(0)
    onsets = np.cumsum(np.exp(rng.normal(-0.7, 0.9, 300)))
    lengths = np.diff(onsets, append=onsets[-1] + 1) * rng.uniform(0.2, 1.1, 300)
    score = notate(*play(onsets, lengths=lengths, metre=metre, first_place=2))
    assert len(score.notes) > 270
    held, rests = np.zeros(len(score.notes)), []
    for bar in score.bars:
        values = bar_values(score, bar)
        edges = [bar.missing, *(value.stop for value in values)]
        assert [value.start for value in values] == edges[:-1]
        assert edges[-1] == bar.beats * TICKS_PER_BEAT
        for value in values:
            if value.note is None:
                rests.append(value.stop - value.start)
            else:
                held[value.note] += value.stop - value.start
    assert held.tolist() == [note.stop - note.start for note in score.notes]
    assert min(rests) >= 4  # a demisemiquaver lasts 2 or 3 ticks

"""Paiva's Algorithms 1 to 4, on constructed notes."""

from itertools import pairwise

import numpy as np
import pytest

from topline.models.paiva import false_positives, ghost_octaves, salient_notes, smoothing
from topline.models.paiva.notes import CandidateNote, NotePool
from topline.models.paiva.salient_notes import Overlap
from topline.models.signal.trajectories import Trajectory
from topline.systems import load_system

SETTINGS = load_system("paiva").settings
TOLERANCE = 10


def note(pitch, start, stop, salience=50.0):
    frames = np.ones(stop - start)
    return CandidateNote.of(Trajectory(start, pitch * frames, salience * frames))


def line(pitches, *, frames=50, saliences=None):
    saliences = saliences or [50] * len(pitches)
    pairs = enumerate(zip(pitches, saliences, strict=True))
    return [note(pitch, at * frames, (at + 1) * frames, level) for at, (pitch, level) in pairs]


def pool(notes):
    return NotePool(notes, max_onset_distance=TOLERANCE)


def spans(notes):
    return [(each.pitch, each.start, each.stop) for each in notes]


def pitches(notes):
    return [each.pitch for each in notes]


@pytest.mark.parametrize(
    ("other", "is_ghost"),
    [
        ((72, 5, 60, 39), True),
        ((47, 40, 95, 39), True),  # a common ending, and a semitone off the octave
        ((72, 5, 60, 41), False),
        ((84, 0, 100, 19), True),  # two octaves halve the ratio
        ((84, 0, 100, 21), False),
        ((67, 0, 100, 10), False),
        ((72, 20, 80, 10), False),
    ],
)
def test_ghost_octaves(other, is_ghost):
    kept = ghost_octaves.eliminate_ghosts(
        pool([note(60, 0, 100, 100), note(*other)]), SETTINGS.ghost_octaves
    )
    assert pitches(kept) == ([60] if is_ghost else [60, other[0]])


def test_a_ghost_that_starts_first_is_deleted_too():
    notes = pool([note(48, 0, 100, 10), note(60, 5, 100, 90)])
    assert pitches(ghost_octaves.eliminate_ghosts(notes, SETTINGS.ghost_octaves)) == [60]


def test_a_weak_octave_that_moves_on_its_own_is_no_ghost():
    wave = np.sin(np.arange(100) / 4)
    strong = Trajectory(0, 60 + 3 * wave, 80 + 19 * wave)
    for sign, survivors in [(1, 1), (-1, 2)]:
        weak = Trajectory(0, 72 + 3 * sign * wave, 20 + 10 * sign * wave)
        notes = pool(map(CandidateNote.of, [strong, weak]))
        assert len(ghost_octaves.eliminate_ghosts(notes, SETTINGS.ghost_octaves)) == survivors


def test_equation_1():
    assert ghost_octaves.curve_distance(np.array([1.0, 3]), np.array([10.0, 10])) == pytest.approx(
        0.25
    )


def test_weak_notes_are_dropped():
    notes = line([60, 62, 64, 65], saliences=[80, 70, 20, 30])
    assert pitches(salient_notes.drop_weak(notes, min_ratio=0.5)) == [60, 62, 65]


def test_dominant_notes_lead_often_or_are_nearly_always_in_the_top_three():
    chord = [
        note(pitch, 0, 100, level) for pitch, level in [(60, 90), (62, 80), (64, 70), (65, 60)]
    ]
    alone_for_40, alone_for_30 = note(67, 40, 140, 10), note(69, 30, 130, 10)
    for late, kept in [(alone_for_40, [60, 62, 64, 67]), (alone_for_30, [60, 62, 64])]:
        assert pitches(salient_notes.keep_dominant([*chord, late], SETTINGS.salient_notes)) == kept


@pytest.mark.parametrize(
    ("kind", "span", "if_weaker", "if_stronger"),
    [
        (Overlap.SAME_SPAN, (5, 95), [(60, 0, 100)], [(64, 5, 95)]),
        (Overlap.SAME_ONSET_ENDS_SOONER, (5, 50), [(60, 0, 100)], [(64, 5, 50), (60, 50, 100)]),
        (Overlap.SAME_ONSET_ENDS_LATER, (5, 150), [(60, 0, 100), (64, 100, 150)], [(64, 5, 150)]),
        (Overlap.SAME_ENDING, (50, 105), [(60, 0, 100)], [(60, 0, 50), (64, 50, 105)]),
        (Overlap.INCLUSION, (30, 60), [(60, 0, 100)], [(64, 30, 60), (60, 60, 100)]),
        (
            Overlap.INTERSECTION,
            (50, 150),
            [(60, 0, 100), (64, 100, 150)],
            [(60, 0, 50), (64, 50, 150)],
        ),
    ],
)
def test_the_six_overlaps(kind, span, if_weaker, if_stronger):
    reference = note(60, 0, 100, np.linspace(45, 55, 100))  # its ending is the more salient part
    assert salient_notes.overlap_type(reference, note(64, *span), tolerance=TOLERANCE) is kind
    for salience, expected in [(20, if_weaker), (80, if_stronger)]:
        notes = [reference, note(64, *span, salience)]
        assert spans(salient_notes.resolve_overlaps(notes, tolerance=TOLERANCE)) == expected


def test_octave_correction_moves_towards_the_notes_that_have_no_octave():
    melody = line([60, 74, 64, 77])
    octaves = [note(62, 50, 100, 48), note(65, 150, 200, 20)]
    corrected = smoothing.correct_octaves(melody, pool(melody + octaves), min_salience_ratio=0.9)
    assert pitches(corrected) == [60, 62, 64, 77]


def without_leaps(melody, others=(), anchor_frames=1):
    remover = smoothing.LeapRemover(
        pool([*melody, *others]), max_interval=7, anchor_frames=anchor_frames
    )
    return pitches(remover.smooth(melody))


def test_a_region_out_of_range_is_deleted_unless_it_has_an_octave_in_range():
    melody = line([70, 85, 86, 70, 72, 69])
    assert without_leaps(melody) == [70, 70, 72, 69]
    assert without_leaps(melody, [note(73, 50, 100), note(74, 100, 150)]) == [
        70,
        73,
        74,
        70,
        72,
        69,
    ]


def test_a_leap_is_allowed_into_a_region_that_comes_back_in_range():
    melody = line([70, 72, 71, 69, 79, 74])
    assert without_leaps(melody) == [70, 72, 71, 69, 79, 74]
    assert without_leaps(melody, [note(67, 200, 250)]) == [70, 72, 71, 69, 67, 74]


def test_a_longer_anchor_is_not_misled_by_a_stray_last_note():
    melody = line([60, 60, 60, 67, 57, 57])
    assert without_leaps(melody) == [60, 60, 60, 67]
    assert without_leaps(melody, anchor_frames=170) == [60, 60, 60, 67, 57, 57]


def test_a_gap_takes_the_most_salient_note_in_range_however_low():
    melody = [note(52, 0, 50), note(53, 150, 200), note(52, 215, 300)]
    others = [
        note(47, 60, 170, 30),
        note(55, 60, 150, 20),
        note(70, 60, 150, 90),
        note(52, 201, 260),
    ]
    filled = smoothing.fill_gaps(
        melody,
        pool(melody + others),
        SETTINGS.salient_notes,
        max_interval=7,
        min_frames=22,
        total_frames=300,
    )
    assert spans(filled) == [(52, 0, 50), (47, 60, 150), (53, 150, 200), (52, 215, 300)]


def test_only_deep_salience_valleys_are_deleted():
    melody = line([60, 61, 62, 63, 64, 65, 66], saliences=[80, 55, 70, 30, 61, 32, 50])
    assert pitches(false_positives.salience_valleys(melody, min_depth=30)) == [63]


@pytest.mark.parametrize(("pitch", "frames", "deleted"), [(65, 19, 1), (62, 19, 0), (65, 20, 0)])
def test_an_abruptly_short_note_is_deleted_unless_it_is_an_ornament(pitch, frames, deleted):
    melody = [note(60, 0, 100), note(pitch, 100, 100 + frames), note(60, 200, 300)]
    assert len(false_positives.duration_valleys(melody, SETTINGS.false_positives)) == deleted


def test_truncated_neighbours_of_a_deleted_note_are_restored():
    melody = [
        note(60, 0, 120, 90).within(0, 100),
        note(65, 100, 150, 10),
        note(62, 110, 250, 90).within(150, 250),
    ]
    kept = false_positives.eliminate_false_positives(melody, SETTINGS.false_positives)
    assert spans(kept) == [(60, 0, 120), (62, 120, 250)]


@pytest.mark.parametrize("seed", range(20))
def test_any_notes_end_as_one_line(seed):
    rng = np.random.default_rng(seed)
    starts = rng.integers(0, 1000, 120)
    notes = pool(
        note(rng.integers(45, 90), at, at + rng.integers(22, 90), rng.uniform(5, 100))
        for at in starts
    )
    melody = salient_notes.resolve_overlaps(notes.notes, tolerance=TOLERANCE)
    melody = smoothing.correct_octaves(melody, notes, min_salience_ratio=0)
    melody = smoothing.LeapRemover(notes, max_interval=7, anchor_frames=1).smooth(melody)
    melody = smoothing.fill_gaps(
        melody, notes, SETTINGS.salient_notes, max_interval=7, min_frames=22, total_frames=1100
    )
    melody = false_positives.eliminate_false_positives(melody, SETTINGS.false_positives)
    assert melody
    assert all(each.whole.start <= each.start < each.stop <= each.whole.stop for each in melody)
    assert all(one.stop <= other.start for one, other in pairwise(melody))


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [60, 62, 64]),
        ({"smoothing": {"enabled": False}}, [60, 62, 81, 64]),
        ({"passage_s": 0.3}, [60, 62, 81, 64]),
    ],
)
def test_smoothing_can_be_switched_off_and_judges_each_passage_alone(settings, expected, tone):
    audio = np.concatenate([tone(midi, 0.4) for midi in (60, 62, 81, 64)])
    system = load_system("paiva", candidates={"count": 1}, **settings)
    assert [each.midi for each in system.extract(audio, 16000).notes()] == expected

from dataclasses import replace

import mir_eval
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from topline import metrics
from topline.melody import Melody, Note
from topline.pitch import midi_to_hz


def note(onset, offset, midi):
    return Note(onset, offset, midi, float(midi_to_hz(midi)))


SCALE = [note(0, 1, 60), note(1, 2, 62), note(2, 3, 64), note(3, 4, 65)]
tunes = st.lists(st.integers(60, 63), max_size=8).map(
    lambda pitches: [note(index, index + 1, midi) for index, midi in enumerate(pitches)]
)


def test_a_note_needs_its_onset_and_pitch_but_not_its_offset():
    estimate = [note(0.04, 0.04, 60), note(1.06, 2, 62), note(2, 3, 65)]
    assert metrics.note_scores(SCALE, estimate) == pytest.approx(
        {"note_precision": 1 / 3, "note_recall": 1 / 4, "note_f1": 2 / 7}
    )
    lenient = metrics.note_scores(SCALE, estimate, tolerance_cents=120, onset_tolerance_s=0.1)
    assert lenient["note_precision"] == 1
    assert metrics.note_scores(SCALE, [])["note_f1"] == 0


# Crowded and unsorted, with onsets exactly one tolerance apart.
crowds = st.lists(
    st.builds(
        lambda step, midi: Note(step * 0.025, 1, round(midi), float(midi_to_hz(midi))),
        st.integers(0, 12),
        st.sampled_from([60, 60.3, 60.6, 61, 72]),
    ),
    min_size=1,
    max_size=12,
)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(crowds, crowds)
def test_note_scores_equal_mir_eval(reference, estimate):
    def arrays(notes):
        return np.array([(n.onset, n.offset) for n in notes]), np.array(
            [n.frequency for n in notes]
        )

    expected = mir_eval.transcription.precision_recall_f1_overlap(
        *arrays(reference), *arrays(estimate), offset_ratio=None
    )
    assert tuple(metrics.note_scores(reference, estimate).values()) == expected[:3]


@pytest.mark.parametrize(
    ("estimate", "distance"),
    [
        (SCALE, 0),
        (SCALE[::-1], 0),
        ([], 4),
        ([SCALE[0], SCALE[3]], 2),
        ([*SCALE, note(4, 5, 67)], 1),
        ([*SCALE[:3], note(3, 4, 77)], 1),
        ([*SCALE[:3], note(3, 3.5, 65)], 0.25),
        ([*SCALE[:3], note(3, 3.5, 65), note(3.5, 4, 65)], 1.25),
        ([*SCALE[:3], note(9, 10, 65)], 0.5),
    ],
)
def test_edit_distance_follows_its_stated_costs(estimate, distance):
    assert metrics.melodic_edit_distance(SCALE, estimate) == pytest.approx(distance)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(tunes, tunes, tunes)
def test_edit_distance_is_symmetric_and_obeys_the_triangle_inequality(first, second, third):
    distance = metrics.melodic_edit_distance
    assert distance(first, second) == pytest.approx(distance(second, first))
    assert distance(first, third) <= distance(first, second) + distance(second, third) + 1e-9


def test_note_accuracy_prefers_annotated_notes_to_the_rounded_contour():
    vibrato = Melody.from_signed(np.arange(8) * 0.5, midi_to_hz([60, 60.7] * 2 + [np.nan] * 4))
    estimate = [note(0, 2.5, 60)]
    assert metrics.note_accuracies(vibrato, estimate) == {
        "melodic_note_accuracy": 2 / 4,
        "overall_note_accuracy": 5 / 8,
    }
    annotated = replace(vibrato, own_notes=(note(0, 2, 60),))
    assert metrics.note_accuracies(annotated, estimate) == {
        "melodic_note_accuracy": 1,
        "overall_note_accuracy": 7 / 8,
    }
    assert "note_f1" not in metrics.all_scores(vibrato, annotated)
    assert metrics.all_scores(annotated, annotated)["note_f1"] == 1

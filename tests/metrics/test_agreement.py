import math
from dataclasses import replace

import numpy as np
import pytest

from topline import metrics
from topline.errors import UsageError
from topline.melody import Melody, Note
from topline.pitch import midi_to_hz

# The counts of Balke et al.'s figure 4: Ao = 0.6, and 7 of 15 ratings active.
WORKED_EXAMPLE = [[0, 1, 1, 1, 0], [0, 1, 1, 0, 1], [0, 1, 0, 0, 0]]


def melody(signed_hz, hop_s=0.01):
    return Melody.from_signed(np.arange(len(signed_hz)) * hop_s, signed_hz)


def test_the_worked_example_is_slight_agreement():
    scores = metrics.agreement_scores([melody(np.multiply(row, 440)) for row in WORKED_EXAMPLE])
    expected = (7 / 15) ** 2 + (8 / 15) ** 2
    assert scores["kappa"] == pytest.approx((0.6 - expected) / (1 - expected))
    assert round(scores["kappa"], 3) == 0.196
    assert scores["kappa_label"] == "slight"
    assert scores["voicing_detection"][0] == pytest.approx([1, 2 / 3, 1 / 3])
    assert scores["voicing_detection"][2] == [1, 1, 1]
    assert scores["voicing_false_alarm"][0] == [0, 0.5, 0]
    assert "rho" not in scores


@pytest.mark.parametrize(
    ("kappa", "label"),
    [
        (-0.01, "poor"),
        (0, "slight"),
        (0.2, "slight"),
        (0.21, "fair"),
        (0.6, "moderate"),
        (0.61, "substantial"),
        (0.81, "almost perfect"),
    ],
)
def test_the_verbal_scale(kappa, label):
    assert metrics.kappa_label(kappa) == label


def test_rho_is_the_share_of_kappa_left_when_the_estimate_joins():
    first, second, third = (melody(np.multiply(row, 440)) for row in WORKED_EXAMPLE)
    scores = metrics.agreement_scores([first, second], third)
    assert scores["kappa"] == pytest.approx(1 / 6)
    assert scores["kappa_with_estimate"] == pytest.approx(11 / 56)
    assert scores["rho"] == pytest.approx(11 / 56 * 6)


def test_rho_is_undefined_where_the_references_agree_no_better_than_chance():
    scores = metrics.agreement_scores([melody([440, 0]), melody([0, 440])], melody([440, 440]))
    assert scores["kappa"] == -1
    assert math.isnan(scores["rho"])


def test_modified_accuracy_lifts_the_ceiling_that_voicing_puts_on_plain_accuracy():
    sharp_hz = 440 * 2 ** (15 / 1200)
    references = [melody([440] * 4), melody([sharp_hz, sharp_hz, 0, 0])]
    scores = metrics.agreement_scores(references, tolerances_cents=[10, 20])
    assert [matrix[0][1] for matrix in scores["raw_pitch_accuracy"]] == [0, 0.5]
    assert [matrix[0][1] for matrix in scores["modified_raw_pitch_accuracy"]] == [0, 1]


def test_order_length_and_frame_rate_of_the_references_do_not_matter():
    short = melody([440] * 5, hop_s=0.02)
    long = melody([440] * 10 + [0] * 10 + [440] * 10)
    expected = metrics.fleiss_kappa([[1, 0, 0], [1, 0, 1]])
    assert metrics.agreement_scores([short, long])["kappa"] == pytest.approx(expected)
    assert metrics.agreement_scores([long, short])["kappa"] == pytest.approx(expected)


def with_notes(*notes):
    """The same contour throughout, with notes given as (onset, MIDI number, measured pitch)."""
    own = tuple(Note(at, at + 0.5, midi, midi_to_hz(measured)) for at, midi, measured in notes)
    return replace(melody([440] * 100), own_notes=own)


def test_notes_are_compared_where_two_annotators_have_them():
    first, moved = with_notes((0, 60, 60), (0.5, 62, 62)), with_notes((0, 60, 60), (0.5, 64, 64))
    scores = metrics.agreement_scores([first, melody([440] * 100), moved], first)
    # Half of the frames agree; chance is 1/4 + 1/16 + 1/16. With `first` again, 2/3 and 14/36.
    assert (scores["kappa"], scores["note_kappa"]) == (1, pytest.approx(0.2))
    assert scores["note_rho"] == pytest.approx((2 / 3 - 14 / 36) / (1 - 14 / 36) / 0.2)
    assert scores["note_f1"][0] == pytest.approx([1, math.nan, 0.5, 1], nan_ok=True)
    assert scores["onset_f1"][0][2] == 1
    assert "note_kappa" not in metrics.agreement_scores([first, melody([440] * 100)])


@pytest.mark.parametrize(
    ("other", "f1"),
    [((60, 60.45), 1), ((61, 60.55), 1), ((60, 59.6), 1), ((61, 61), 0), ((62, 60.4), 0)],
)
def test_notes_match_by_name_or_by_measured_pitch(other, f1):
    references = [with_notes((0, 60, 60.4)), with_notes((0.04, *other))]
    assert metrics.agreement_scores(references)["note_f1"][0][1] == f1


def test_annotations_that_are_always_voiced_agree_completely():
    assert metrics.fleiss_kappa(np.ones((2, 5))) == 1


def test_one_reference_is_refused():
    with pytest.raises(UsageError, match="two or more"):
        metrics.agreement_scores([melody([440])])

import math

import numpy as np
import pytest

from topline import metrics
from topline.errors import UsageError
from topline.melody import Melody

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


def test_annotations_that_are_always_voiced_agree_completely():
    assert metrics.fleiss_kappa(np.ones((2, 5))) == 1


def test_one_reference_is_refused():
    with pytest.raises(UsageError, match="two or more"):
        metrics.agreement_scores([melody([440])])

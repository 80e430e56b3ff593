import json
import math

import mir_eval
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from topline import metrics
from topline.errors import ToplineError, UsageError
from topline.melody import Melody


def melody(signed_hz, hop_s=0.01, start_s=0):
    return Melody.from_signed(start_s + np.arange(len(signed_hz)) * hop_s, signed_hz)


def above_a4(cents):
    return 440 * 2 ** (cents / 1200)


contours = st.lists(st.sampled_from([0, 110, 220, 224, 233, -220, -440]), min_size=1, max_size=30)
melodies = st.builds(
    melody, contours, st.sampled_from([0.005, 0.007, 0.01, 256 / 44100]), st.sampled_from([0, 0.02])
)


@pytest.mark.parametrize("case", ["00", "02", "04"])
def test_mirex_scores_match_the_golden_results_of_mir_eval(data_root, case):
    folder = data_root / "formats" / "mir_eval_melody"
    reference, estimate = (
        Melody.from_signed(*np.loadtxt(folder / f"{kind}{case}.txt").T) for kind in ("ref", "est")
    )
    golden = json.loads((folder / f"output{case}.json").read_text())
    expected = {name.lower().replace(" ", "_"): value for name, value in golden.items()}
    assert metrics.mirex_scores(reference, estimate) == pytest.approx(expected, abs=1e-12)


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(melodies, melodies, st.sampled_from([10, 50, 150]))
def test_scores_equal_mir_eval_and_errors_make_up_the_rest(reference, estimate, tolerance):
    scores = metrics.mirex_scores(reference, estimate, tolerance_cents=tolerance)
    expected = mir_eval.melody.evaluate(
        reference.times,
        reference.signed_frequencies,
        estimate.times,
        estimate.signed_frequencies,
        cent_tolerance=tolerance,
    )
    assert list(scores.values()) == list(expected.values())
    errors = metrics.error_shares(reference, estimate, tolerance_cents=tolerance)
    assert scores["overall_accuracy"] + sum(errors.values()) == pytest.approx(1)


def test_each_kind_of_error_is_counted_apart():
    reference = melody([440] * 6 + [0] * 4)
    estimate = melody([880, 300, 300, -440, 0, 0] + [440] * 4)
    assert metrics.error_shares(reference, estimate) == {
        "octave_errors": 0.1,
        "other_pitch_errors": 0.2,
        "missed_frames": 0.3,
        "false_alarm_frames": 0.4,
    }


def test_contest_metrics_on_a_case_worked_by_hand():
    reference = melody([440, 440, 440, 440, 440, 0, 0, 0])
    estimate = melody([440, above_a4(25), above_a4(1190), -440, 0, 0, 0, 440])
    assert metrics.contest_scores(reference, estimate) == pytest.approx(
        {
            "contest_metric_1": (1 + 0.75 + 2) / 8,
            "contest_metric_1_melodic": (1 + 0.75) / 5,
            "contest_metric_2": (1 + 0.75 + 0.9 + 2) / 8,
            "contest_metric_2_melodic": (1 + 0.75 + 0.9) / 5,
            "non_melodic_recall": 2 / 3,
            "non_melodic_precision": 2 / 4,
        }
    )


def test_a_ratio_with_nothing_to_count_is_nan():
    scores = metrics.contest_scores(melody([440, 440]), melody([440, 440]))
    assert math.isnan(scores["non_melodic_recall"])
    assert math.isnan(scores["non_melodic_precision"])


def test_semitone_accuracy_rounds_both_sides_instead_of_measuring_distance():
    reference = melody([above_a4(45), above_a4(45), 440, 440, 440, 0])
    estimate = melody([above_a4(55), above_a4(-45), -440, 220, 0, 440])
    assert metrics.semitone_scores(reference, estimate) == {
        "semitone_accuracy": 2 / 5,
        "semitone_chroma_accuracy": 3 / 5,
    }


def test_an_empty_estimate_is_unvoiced_and_an_empty_reference_is_refused():
    assert metrics.all_scores(melody([440, 0]), melody([]))["overall_accuracy"] == 0.5
    with pytest.raises(ToplineError, match="no frames"):
        metrics.all_scores(melody([]), melody([440]))


@pytest.mark.parametrize("tolerance", [0, -5, math.nan, math.inf, "wide"])
def test_a_meaningless_tolerance_is_refused(tolerance):
    with pytest.raises(UsageError, match="tolerance_cents"):
        metrics.mirex_scores(melody([440]), melody([440]), tolerance_cents=tolerance)

import math
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from topline.data_prep.corpus import Clip, Corpus
from topline.errors import ToplineError, ToplineWarning, UsageError
from topline.files.digests import file_sha256
from topline.files.model_file import ModelFile, shipped_model_path
from topline.lab.evaluation import evaluate
from topline.lab.evaluation.clips import folder_clips
from topline.lab.evaluation.leaderboard import leaderboard_text
from topline.lab.evaluation.saved_estimates import find_estimates
from topline.melody import Melody

OWN_SYSTEM = """
import numpy as np
from topline.melody import Melody

class Hum:
    def __init__(self, hz):
        self.hz = hz

    def extract(self, audio, sample_rate):
        return Melody.from_signed(np.arange(101) / 100, np.full(101, self.hz))
"""


class Peak:
    """Follows a steady tone, and fails on one below `lowest_hz`."""

    def __init__(self, lowest_hz=0):
        self.lowest_hz = lowest_hz

    def extract(self, audio, sample_rate):
        hz = np.abs(np.fft.rfft(audio)).argmax() * sample_rate / len(audio)
        if hz < self.lowest_hz:
            raise RuntimeError("too low")
        sounding = np.abs(audio).reshape(-1, sample_rate // 100).max(axis=1) > 0.1
        return Melody.from_signed(np.arange(len(sounding)) / 100, hz * sounding)


def test_means_categories_ranking_and_times(tones):
    evaluation = evaluate(["constant", Peak()], tones)
    constant = evaluation.scores["constant"]
    assert evaluation.ranking == ["Peak", "constant"]
    assert evaluation.scores["Peak"]["overall_accuracy"] == 1
    assert constant["raw_pitch_accuracy"] == 0.5
    assert constant["raw_chroma_accuracy"] == 0.75
    assert constant["times_real_time"] == pytest.approx(4 / constant["cpu_s"])
    assert evaluation.by_category["high"]["constant"]["overall_accuracy"] == 0.75
    assert evaluation.by_category["low"]["constant"]["overall_accuracy"] == 0
    assert evaluation.intervals["constant"]["raw_pitch_accuracy"] == (0.5, 0, 1)
    # Four wins out of four happen by luck one time in eight.
    assert "unproven, p=0.125" in leaderboard_text(evaluation)


def test_tolerance_and_ranking_measure_are_the_users(tones):
    evaluation = evaluate(["constant", Peak()], tones, tolerance_cents=10, rank_by="octave_errors")
    assert evaluation.scores["constant"]["raw_pitch_accuracy"] == 0.25
    assert evaluation.ranking == ["Peak", "constant"]


def test_settings_reach_every_entry_of_a_system_and_a_label_only_its_own(tones):
    systems = ["constant", "constant", {"system": "constant", "name": "own", "frequency_hz": 9}]
    settings = {"constant": {"frequency_hz": 500}, "constant-2": {"frequency_hz": 300}}
    evaluation = evaluate(systems, tones, settings=settings)
    right = {
        label: list(evaluation.per_clip(label, "raw_pitch_accuracy")) for label in evaluation.labels
    }
    assert right == {"constant": [0, 0, 1, 0], "constant-2": [0, 0, 0, 1], "own": [0, 0, 0, 0]}


def test_a_users_class_is_found_in_the_working_directory(tones, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    (tones.parent / "humming.py").write_text(OWN_SYSTEM)
    scores = evaluate([{"_target_": "humming.Hum", "hz": 500}], tones).scores
    assert scores["Hum"]["raw_pitch_accuracy"] == 0.25


def test_failures_are_listed_and_missing_the_hard_clips_wins_nothing(tones):
    (tones / "low1.wav").write_bytes(b"not audio")
    evaluation = evaluate([Peak(lowest_hz=400), "constant"], tones)
    assert [(each.clip, each.system) for each in evaluation.failures] == [
        ("low1", None),
        ("low2", "Peak"),
    ]
    assert evaluation.scores["Peak"]["overall_accuracy"] == 1
    assert evaluation.ranking == ["constant", "Peak"]
    assert "2 of 3" in leaderboard_text(evaluation)
    with pytest.raises(ToplineError, match=r"no clip could be scored.*too low"):
        evaluate([Peak(lowest_hz=4000)], tones)


def test_unpaired_files_are_named(tones):
    (tones / "low2REF.txt").unlink()
    with pytest.warns(ToplineWarning, match="unpaired: low2.wav"):
        assert len(evaluate(["constant"], tones).clips) == 3


def test_saved_estimates_pair_with_their_own_clip_only(tones, write_clip):
    write_clip(tones, "low1_b", 400)
    write_clip(tones, "low10", 200)
    saved = tones.parent / "tool"
    saved.mkdir()
    for name in ("high1", "high2", "low2", "low1_b", "low10"):
        (saved / f"{name}_out.txt").write_text((tones / f"{name}REF.txt").read_text())
    evaluation = evaluate([saved], tones)
    assert [failure.clip for failure in evaluation.failures] == ["low1"]
    assert evaluation.scores["tool"]["overall_accuracy"] == 1
    assert math.isnan(evaluation.scores["tool"]["times_real_time"])


def test_melodias_saved_output_scores_as_with_mir_eval_alone(data_root):
    folder = data_root / "eval" / "adc2004_tuning"
    scores = evaluate([{"name": "saved", "system": f"{folder}_melodia"}], folder).scores["saved"]
    assert scores["clips"] == 10
    assert scores["raw_pitch_accuracy"] == pytest.approx(0.756, abs=5e-4)
    assert scores["overall_accuracy"] == pytest.approx(0.737, abs=5e-4)


def test_several_references_are_averaged_and_their_agreement_measured(tmp_path, write_clip):
    write_clip(tmp_path, "duet", 440, references=("REF1", "REF2"))
    evaluation = evaluate([Peak(), "constant"], tmp_path)
    (clip,) = evaluation.clips
    assert evaluation.scores["Peak"]["overall_accuracy"] == pytest.approx((1 + 0.9) / 2)
    assert clip.agreement["kappa"] == pytest.approx((0.9 - 0.58) / (1 - 0.58))
    assert evaluation.scores["Peak"]["rho"] > 1 > evaluation.scores["constant"]["rho"]
    assert "0.76 (substantial)" in leaderboard_text(evaluation)


def test_vocadito_has_notes_and_agreement_from_its_two_annotators(data_root):
    (clip,) = evaluate(["constant"], data_root / "eval" / "vocadito").clips
    by_reference = clip.systems["constant"].by_reference
    with_notes = [name for name, scores in by_reference.items() if "note_f1" in scores]
    assert with_notes == clip.agreement["references"]
    assert with_notes == ["vocadito_1_notesA1.csv", "vocadito_1_notesA2.csv"]
    assert "overall_accuracy" in by_reference["vocadito_1_f0.csv"]
    assert clip.agreement["kappa_label"] == "almost perfect"


def test_a_mirdata_set_goes_wherever_a_folder_does(tones):
    f0 = SimpleNamespace(
        times=np.arange(100) * 10,
        time_unit="ms",
        frequencies=np.full(100, 1000),
        frequency_unit="hz",
        voicing=np.arange(100) < 40,
    )
    track = SimpleNamespace(audio_path=tones / "low1.wav", f0_path=tones / "low1REF.txt", f0=f0)
    dataset = SimpleNamespace(name="mine", data_home=tones, load_tracks=lambda: {"low1": track})
    evaluation = evaluate(["constant"], tones, test_dataset=dataset)
    assert evaluation.test_clips == {"mine/low1"}
    assert evaluation.scores["constant"]["test_overall_accuracy"] == 0.4  # by its loader


def test_a_reference_that_does_not_fit_its_audio_is_warned_of(tones, write_clip):
    write_clip(tones, "low1", 500, duration_s=10, references=())
    with pytest.warns(ToplineWarning, match="low1REF.txt"):
        evaluate(["constant"], tones)


def test_contours_give_note_measures_only_when_segmented(tones):
    assert "note_f1" not in evaluate([Peak()], tones).scores["Peak"]
    assert evaluate([Peak()], tones, segment_references=True).scores["Peak"]["note_f1"] == 1


def test_the_gap_is_tuning_less_test(tones, write_clip):
    write_clip(tones.parent / "unseen", "high1", 300)
    evaluation = evaluate(["constant"], tones, test_dataset=tones.parent / "unseen")
    scores = evaluation.scores["constant"]
    sides = [scores[f"{side}raw_pitch_accuracy"] for side in ("", "tuning_", "test_", "gap_")]
    assert sides == [0.4, 0.5, 0, 0.5]
    assert list(evaluation.by_category) == ["tones", "unseen"]
    assert "50.0 / 0.0" in leaderboard_text(evaluation, also_print=["raw_pitch_accuracy"])


def test_a_corpus_is_scored_on_known_frames_of_its_unshifted_test_clips(tmp_path):
    path = tmp_path / "clip.npz"
    f0_hz = np.repeat([1000, np.nan, 500, 0], [30, 40, 20, 10])
    np.savez(path, audio=np.zeros(8000, np.float32), f0_hz=f0_hz, onsets_s=[0, 0.7])
    clip = Clip(path, "song", "test", "midi")
    np.savez(tmp_path / "unlabelled.npz", audio=np.zeros(8000), f0_hz=np.full(100, np.nan))
    others = ({"shift_semitones": 1}, {"split": "train"}, {"path": tmp_path / "unlabelled.npz"})
    corpus = Corpus((clip, *(replace(clip, **changes) for changes in others)), "")
    evaluation = evaluate(["constant"], corpus)
    scores = evaluation.scores["constant"]
    assert not evaluation.failures
    assert (scores["clips"], scores["overall_accuracy"], scores["note_recall"]) == (1, 0.5, 0.5)
    with pytest.raises(ToplineError, match="no validation clips"):
        evaluate(["constant"], corpus, split="validation")


def test_a_model_file_that_was_trained_on_a_clip_is_warned_of(tones):
    shipped = ModelFile.load(shipped_model_path("salience"))
    trained_on = {"training_sha256": [file_sha256(tones / "low1.wav")]}
    replace(shipped, provenance=trained_on).save("leaky.topline")
    with pytest.warns(ToplineWarning, match="leaky was trained on 1 of these 4 clips"):
        evaluation = evaluate(["leaky.topline", "salience"], tones)
    assert evaluation.trained_on == {"leaky": ["low1"]}


@pytest.mark.parametrize(
    ("systems", "options", "message"),
    [
        ([], {}, "no system to evaluate"),
        (["constnat"], {}, "constnat is no system"),
        ([{"hz": 3}], {}, "names no system"),
        ([{"_target_": "fractions.Fraction"}], {}, "not a system"),
        (["constant"], {"settings": {"pyin": {"hop_s": 1}}}, "settings.pyin is for no system"),
        (["constant"], {"settings": {"constant": {"hertz": 1}}}, "no setting hertz"),
        (["constant"], {"settings": {"constant": 3}}, "need names"),
        (["constant"], {"rank_by": "beauty"}, "not a measure"),
        (["constant"], {"jobs": 0}, "jobs is 0"),
    ],
)
def test_wrong_usage_is_refused_before_any_work(tones, systems, options, message):
    with pytest.raises(UsageError, match=message):
        evaluate(systems, tones, **options)


def test_a_reference_is_never_taken_for_an_estimates_notes(tmp_path, write_clip):
    write_clip(tmp_path, "a", 300)
    (tmp_path / "a_notes.csv").write_text("onset,offset,midi\n0.0,0.7,62\n")
    with pytest.warns(ToplineWarning, match="scored against themselves"):
        evaluate([tmp_path], tmp_path)
    (tmp_path / "tool").mkdir()
    np.savetxt(tmp_path / "tool/a_out.txt", np.c_[np.arange(100) / 100, np.full(100, 500)])
    ((clip,),) = folder_clips([tmp_path], {})
    found = find_estimates(tmp_path, [clip], {})[clip.name]
    assert (found.contour_path.name, found.notes_path) == ("a_out.txt", None)

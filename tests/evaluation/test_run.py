import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

from topline.errors import ToplineError, UsageError
from topline.files.model_file import shipped_model_path
from topline.lab.configs import compose
from topline.lab.evaluation import evaluate
from topline.lab.evaluation.files import write_results
from topline.lab.evaluation.run import run_evaluation
from topline.lab.sweeps.experiment import run_experiment
from topline.lab.tracking import MODEL_ARTIFACT_DIR, start_run

SCRIPT = Path(__file__).parents[2] / "evaluate.py"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """One store for all, since building its schema takes seconds."""
    return f"tracking.uri='sqlite:///{tmp_path_factory.mktemp('store')}/mlflow.db'"


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_run_scores_a_model_by_its_run_id_and_logs_everything(tones, store):
    tracking = compose("evaluate", [store])["tracking"]
    with start_run(tracking, name="salience", kind="train") as training:
        training.log_file(shipped_model_path("salience"), folder=MODEL_ARTIFACT_DIR)
    overrides = [f"systems=['runs:/{training.id}',salience]", "baselines=constant", "jobs=1"]
    overrides += ["by_clip=raw_pitch_accuracy", "degradations=[{name:noise,snr_db:0}]"]
    outcome = run_evaluation(compose("evaluate", [store, "dataset=tones", *overrides]))

    by_id, by_name = outcome.scores[f"salience-{training.id[:8]}"], outcome.scores["salience"]
    assert by_id["contest_metric_1"] == by_name["contest_metric_1"]
    logged = training.client.get_run(outcome.run_id).data.metrics
    assert logged["constant.raw_pitch_accuracy"] == 0.5
    assert logged["constant.noise_snr_db_0.raw_pitch_accuracy"] == 0.5
    assert "Raw pitch accuracy by clip" in outcome.leaderboard
    artifacts = {each.path for each in training.client.list_artifacts(outcome.run_id)}
    assert artifacts == {
        "by_clip.png",
        "clips.csv",
        "config.yaml",
        "leaderboard.csv",
        "report.html",
        "results.json",
    }


def test_a_registered_model_is_scored_by_its_version(tones, store):
    tracking = compose("evaluate", [store])["tracking"]
    with start_run(tracking, name="salience", kind="train") as training:
        training.log_file(shipped_model_path("salience"), folder=MODEL_ARTIFACT_DIR)
    training.client.create_registered_model("singer")
    training.client.create_model_version("singer", f"runs:/{training.id}/model", training.id)
    scores = evaluate(["models:/singer/1", "salience"], tones, tracking=tracking).scores
    assert scores["singer-1"]["contest_metric_1"] == scores["salience"]["contest_metric_1"]
    with pytest.raises(ToplineError, match="singer"):
        evaluate(["models:/singer/2"], tones, tracking=tracking)


def test_the_script_sweeps_a_setting_and_exits_with_1_for_a_bad_clip(tones, store):
    (tones / "high2.wav").write_bytes(b"not audio")
    sweep = ["-m", "systems=constant", "+settings.constant.frequency_hz=300,2000", "baselines=[]"]
    command = [sys.executable, SCRIPT, *sweep, "dataset=tones", "report=false", "jobs=1", store]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert "high2.wav" in done.stderr
    assert "Traceback" not in done.stderr
    assert done.stdout.count("| constant ") == 4  # a leaderboard and a category table for each
    boards = map(read_csv, Path("runs").glob("evaluations/*/leaderboard.csv"))
    assert sorted(float(board[0]["raw_pitch_accuracy"]) for board in boards) == [0, 1 / 3]


def test_the_contest_experiment_gives_the_gap(tones, store, write_clip, monkeypatch):
    for name, hz in {"adc2004_tuning": 1000, "mir1k": 1000, "medleydb": 300, "bach10": 300}.items():
        write_clip(tones.parent / "eval" / name, "clip", hz)
    monkeypatch.setenv("TOPLINE_DATA", str(tones.parent))
    config = compose(
        "train", ["experiment=contest", "experiment.systems=[constant]", "jobs=1", store]
    )
    printed = "".join(run_experiment(config, name="contest"))
    assert "| constant | 100.0 | 33.3 | 66.7 |" in " ".join(printed.split())


@pytest.mark.parametrize("overrides", [[], ["dataset=tones", "data=composed"]])
def test_exactly_one_of_a_folder_and_a_corpus_is_needed(tones, overrides):
    with pytest.raises(UsageError, match="either dataset=FOLDER"):
        run_evaluation(compose("evaluate", overrides))


def test_a_setting_outside_settings_is_not_silently_ignored(tones):
    with pytest.raises(UsageError, match=r"\+settings\.SYSTEM"):
        run_evaluation(compose("evaluate", ["dataset=tones", "+constant.frequency_hz=300"]))


def test_names_stay_text_in_the_csv_and_exact_in_the_json(tmp_path, write_clip):
    names = ["+1", "-2", "=SUM(A1)", "@home", 'a,"b"', "歌"]
    for name in names:
        write_clip(tmp_path / "clips", name, 1000)
    write_results(evaluate(["constant"], tmp_path / "clips"), tmp_path)

    rows = read_csv(tmp_path / "clips.csv")
    assert [row["clip"] for row in rows] == ["'+1", "'-2", "'=SUM(A1)", "'@home", 'a,"b"', "歌"]
    assert (rows[0]["overall_accuracy"], rows[0]["non_melodic_precision"]) == ("0.75", "")
    results = json.loads((tmp_path / "results.json").read_text(), parse_constant=pytest.fail)
    assert [clip["name"] for clip in results["clips"]] == names
    assert results["version"] == 1
    assert results["scores"]["constant"]["non_melodic_precision"] is None

import json
import os
import runpy
import shutil
import sys
from pathlib import Path

import pytest

from topline.errors import ToplineWarning, UsageError
from topline.files.digests import file_sha256
from topline.files.model_file import ModelFile
from topline.lab.configs import compose
from topline.lab.tracking import fetch_model


def test_a_run_logs_all_that_is_needed_to_judge_and_repeat_it(topline, small, store, songs):
    status, out, _ = topline("train", *small, "seed=3", "jobs=1", "model.smoothing=median")
    client, (run,) = store()
    run_id, metrics = run.info.run_id, run.data.metrics
    path = Path("runs/models", run_id, "svm.topline")
    assert (status, run.info.status) == (0, "FINISHED")
    assert out.endswith(f"run id: {run_id}\nmodel file: {path}\n")
    assert os.environ["MLFLOW_DISABLE_TELEMETRY"] == "true"
    assert sorted(entry.name for entry in Path().iterdir()) == ["runs"]

    logged = {artifact.path for artifact in client.list_artifacts(run_id)}
    assert logged >= {"config.yaml", "learning_curve.png", "confusion.png", "model"}
    for series in ("train_error", "test_error", "validation_error"):
        sizes = [point.step for point in client.get_metric_history(run_id, series)]
        assert sizes == [metrics["training_frames"] / 3, metrics["training_frames"]]
    gap = metrics["test_error"] - metrics["train_error"]
    assert metrics["generalization_gap"] == pytest.approx(gap)
    assert metrics["test_raw_pitch_accuracy"] > 0.9

    model, params = ModelFile.load(path), run.data.params
    assert (params["seed"], model.provenance["seed"]) == ("3", 3)
    assert params["data_fingerprint"] == model.provenance["data_fingerprint"]
    assert set(model.provenance["training_sha256"]) < set(map(file_sha256, songs.glob("*.wav")))
    assert len(model.provenance["training_sha256"]) == metrics["training_frames"] / 120
    assert model.settings["extraction"] == {"smoothing": "median"}
    assert str(songs.parent) not in str(model.provenance)

    content = path.read_bytes()
    shutil.rmtree("runs/models")
    assert fetch_model({}, run_id).read_bytes() == content


@pytest.mark.parametrize(
    ("override", "remedy"),
    [
        ("features=local_nrom", "did you mean local_norm?"),
        ("model.train.framez=5", "--cfg job"),
        ("+model.train.framez=5", "did you mean frames?"),
        ("model.train.frames=many", "whole number"),
        ("model.smoothing=hmn", "hmm"),
        ("+experiment=real_data", "without a +"),
        ("seed=1,2", "add -m"),
        ("seed=-1", "whole number"),
        ("tracking.uri=mlruns", "sqlite:///"),
        ("model=constant", "learns nothing"),
        ("features", "name=value"),
        ("data=annotated", "data.annotated.folder"),
        ("data.annotated.folder=own", "belongs to data=annotated,"),
        ("+data.annotated.folder=own", "nothing reads data.annotated.folder; it belongs to data=a"),
        ("++data={seed:1,midi:{folder:own}}", "belongs to data=midi or data=both"),
        ("model.train.start_from=salience", "model=salience"),
        ("+sed=3", "nothing reads sed; did you mean seed?"),
        ("+tracking.experimnt=a", "did you mean tracking.experiment?"),
        ("--config-dir=absent", "check --config-dir"),
    ],
)
def test_a_mistyped_setting_gives_one_line(topline, override, remedy):
    status, out, err = topline("train", override)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert remedy in err


def test_an_added_key_is_taken_if_anything_reads_it():
    config = compose("train", ["+size=7", "model.train.frames=${size}", "+notes.why=luck"])
    assert (config["model"]["train"]["frames"], config["notes"]) == (7, {"why": "luck"})
    sources = "data.sources=[${data.composed},${data.midi}]"
    assert compose("prepare", ["+data/source@data.midi=midi", sources])["data"]["sources"][1]
    with pytest.warns(ToplineWarning, match="hcs does not read features"):
        compose("train", ["model=hcs", "features=stft"])
    for override in ("+svm.smoothing=none", "settings.svm.smoothing=none"):
        with pytest.raises(UsageError, match=r"write \+settings.SYSTEM"):
            compose("evaluate", [override])


def test_under_torchrun_every_rank_fits_and_only_the_first_logs(topline, hum, store, monkeypatch):
    monkeypatch.setenv("WORLD_SIZE", "2")
    monkeypatch.setenv("RANK", "1")
    assert topline("train", *hum, "seed=7", "jobs=1", "output=m.topline") == (0, "", "")
    assert not Path("m.topline").exists() and not Path("runs/models").exists()
    monkeypatch.setenv("RANK", "0")
    assert topline("train", *hum, "seed=7", "jobs=1", "output=m.topline")[0] == 0
    assert [run.info.status for run in store()[1]] == ["FINISHED"] and Path("m.topline").exists()
    first, second = Path("runs/work").glob("*/rank*.json")
    assert first.parent == second.parent
    assert json.loads(first.read_text()) == json.loads(second.read_text())

    status, _, err = topline("train", "experiment=composed_songs")
    assert status == 2 and "without it" in err


@pytest.mark.parametrize("command", ["train", "evaluate"])
def test_a_copy_of_the_first_releases_script_still_runs(topline, command, capfd):
    Path("copy.py").write_text(f"from topline.lab.{command} import main\nmain()")
    sys.argv[:] = ["copy.py", "--help"]
    with pytest.raises(SystemExit, match="0"):
        runpy.run_path("copy.py")
    assert f"topline {command} -m" in capfd.readouterr().out


def test_a_damaged_store_is_named(topline):
    Path("runs/mlflow.db").write_text("not a database " * 20)
    status, _, err = topline("train")
    assert (status, err.count("\n")) == (1, 1) and "mlflow.db: file is not a database" in err


def test_prepare_lists_the_splits_and_fails_for_an_unreadable_song(topline, small, songs, tmp_path):
    status, out, _ = topline("prepare", *small[:3], "jobs=1")
    assert status == 0 and "validation" in out
    broken = shutil.copytree(songs, tmp_path / "broken")
    (broken / "song0.wav").write_text("not audio")
    status, out, _ = topline("prepare", *small[:3], f"data.annotated.folder='{broken}'", "jobs=1")
    assert status == 1 and "skipped song0" in out

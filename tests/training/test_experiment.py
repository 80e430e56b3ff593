import csv
import re
from importlib import resources
from pathlib import Path

import pytest
import yaml

from topline.lab.configs import compose
from topline.lab.sweeps import experiment
from topline.models.model_file import ModelFile

EXPERIMENTS = sorted(
    file.name.removesuffix(".yaml")
    for file in (resources.files("topline.conf") / "experiment").iterdir()
)


def run_own(topline, steps, *overrides):
    path = Path("mine/experiment/trial.yaml")
    path.parent.mkdir(parents=True)
    path.write_text(yaml.safe_dump({"steps": steps}))
    return topline("train", "--config-dir", "mine", "experiment=trial", "jobs=1", *overrides)


def test_trials_nest_under_one_run_and_a_failure_spares_the_rest(topline, small, songs, store):
    step = {
        "train": [*small, "model.train.solver.c=-1,2", "seed=1,2"],
        "evaluate": [
            "systems=[@model]",
            f"dataset='{songs}'",
            "+settings.svm.fmax_hz=270,1000",
            "baselines=[]",
            "report=false",
        ],
        "columns": ["raw_pitch_accuracy", "test_error"],
    }
    status, out, err = run_own(topline, [step], "seed=5")
    assert status == 1 and "1 of 3 trials failed" in err and "was trained on" in err
    assert "failed [model.train.solver.c=-1]" in out

    _, (parent, *children) = store()
    assert {child.data.tags["mlflow.parentRunId"] for child in children} == {parent.info.run_id}
    assert [child.info.status for child in children] == ["FAILED", *["FINISHED"] * 3]
    assert children[1].data.params["seed"] == "5"
    with Path(re.search("every metric: (.*)", out)[1]).open() as table:
        narrow, wide = csv.DictReader(table)
    assert float(narrow["raw_pitch_accuracy"]) == pytest.approx(0.25)  # one of the four notes
    assert float(wide["raw_pitch_accuracy"]) > 0.9
    assert re.search(r"\| 2 +\| 270 +\| svm +\| +25\.0 \| +\d+\.\d \|", out)


def test_a_mistyped_step_stops_the_experiment_before_it_starts(topline, small):
    status, _, err = run_own(topline, [{"train": small}, {"train": ["sed=1"]}])
    assert status == 2 and "'sed'" in err
    assert not Path("runs/models").exists()


def test_the_default_job_ends_with_the_report(topline, monkeypatch, tmp_path):
    monkeypatch.delenv("TOPLINE_DATA", raising=False)
    monkeypatch.setenv("TOPLINE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("topline.lab.sweeps.trials.system_names", lambda: ["constant", "absent"])
    sizes = ["experiment.songs=4", "experiment.song_s=5", "model.train.frames=500"]
    status, out, err = topline("experiment", *sizes, "model.train.curve_points=1", "jobs=1")
    assert status == 0 and "absent is left out" in err
    *_, model_line, report_line = out.splitlines()
    assert ModelFile.load(model_line.removeprefix("model file: ")).system == "svm"
    report = Path(report_line.removeprefix("report: ")).read_text(encoding="utf-8")
    assert all("svm_trained" in text and "constant" in text for text in (out, report))


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_first_trial_of_every_step_composes(name, monkeypatch):
    monkeypatch.setenv("TOPLINE_DATA", "/data of mine")
    monkeypatch.setattr(experiment, "product", lambda *axes: [[next(axis) for axis in axes]])
    config = compose("train", [f"experiment={name}"])["experiment"]
    assert config["description"]
    assert all(experiment._plan(step, [], None).trials for step in config["steps"])

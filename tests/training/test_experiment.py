import csv
import json
import math
import re
from importlib import resources
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import stats

from topline.errors import UsageError
from topline.files.model_file import ModelFile
from topline.lab.configs import compose
from topline.lab.sweeps import steps
from topline.lab.sweeps.means import mean_interval
from topline.lab.sweeps.tables import step_text
from topline.lab.sweeps.trials import Result

EXPERIMENTS = sorted(
    file.name.removesuffix(".yaml")
    for file in (resources.files("topline.conf") / "experiment").iterdir()
)


def run_own(topline, own_steps, *overrides):
    path = Path("mine/experiment/trial.yaml")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(yaml.safe_dump({"steps": own_steps}))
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


def test_the_trained_model_must_lead_the_systems_that_get_its_metrics(topline, small, songs):
    step = {"train": small, "evaluate": ["systems=[constant,@model]", f"dataset='{songs}'"]}
    status, out, err = run_own(topline, [step])
    assert (status, out) == (2, "") and "list @model first" in err


def read_table(label, out):
    with Path(re.search(f"{label}: (.*)", out)[1]).open(encoding="utf-8") as table:
        return list(csv.DictReader(table))


def test_seeds_give_a_mean_and_an_interval(topline, small, store):
    train = [*small, "model=svm_rbf", "features.size=30", "model.train.frames=60"]
    step = {"train": [*train, "scored_seconds=0"], "seeds": 3, "columns": ["test_error"]}
    status, out, _ = run_own(topline, [step], "seed=4")
    assert status == 0
    assert [run.data.params["seed"] for run in store()[1][1:]] == ["4", "5", "6"]
    errors = [float(row["test_error"]) for row in read_table("every metric", out)]
    low, high = stats.t.interval(0.95, 2, np.mean(errors), stats.sem(errors))
    (means,) = read_table("means", out)
    assert low < high
    assert [float(means[f"test_error{end}"]) for end in ("_low", "_high")] == pytest.approx(
        [low, high]
    )
    cell = f"{100 * np.mean(errors):.1f} ± {50 * (high - low):.1f}"
    assert f"| svm_rbf | 3 | {cell} |" in " ".join(out.split())


def test_cross_validation_tests_each_song_once_and_evaluates_on_the_same_fold(topline, hum):
    data = hum[2:5]
    step = {
        "train": hum[1:],
        "evaluate": ["systems=[@model]", *data, "baselines=[]", "report=false"],
        "folds": 2,
    }
    status, out, _ = run_own(topline, [step])
    assert status == 0 and "| hum | 2 | " in " ".join(out.split())
    tested = [json.loads(note.read_text())["tested"] for note in Path().glob("runs/work/*/*.json")]
    assert sorted(tested[0] + tested[1]) == [f"song{number}" for number in range(8)]
    results = (json.loads(path.read_text()) for path in Path().glob("runs/eval*/*/results.json"))
    scored = [re.findall(r"song\d", str([c["name"] for c in each["clips"]])) for each in results]
    assert sorted(map(sorted, scored)) == sorted(tested)


def test_an_interval_that_says_nothing_is_explained_and_not_printed():
    def table(*accuracies):
        results = [
            Result({"fold": str(fold)}, {"svm": {"overall_accuracy": accuracy}})
            for fold, accuracy in enumerate(accuracies)
        ]
        return step_text(steps.Step("", [], ["overall_accuracy"], ("fold",)), results)

    assert "61.9 † |" in table(0.35, 0.888) and "Use more folds" in table(0.35, 0.888)
    assert "61.9 ± 2.2 |" in table(0.618, 0.620) and "†" not in table(0.618, 0.620)


def test_the_seeds_of_a_fold_count_as_one_and_overlapping_folds_widen_the_interval():
    interval = mean_interval([69, 71, 71, 71, math.nan, 72], folds=list("aabbcc"))
    assert interval.mean == 71
    assert interval.high - 71 == pytest.approx(4.3027 * math.sqrt(1 / 3 + 1 / 2), abs=1e-3)
    assert math.isnan(mean_interval([70]).low)


@pytest.mark.parametrize(
    ("step", "remedy"),
    [
        ({"train": [], "seeds": 0}, "seeds is 0"),
        ({"train": [], "seeds": [1, 1]}, "different seeds"),
        ({"train": ["seed=1,2"], "seeds": 2}, "give one of them"),
        ({"train": ["seed=1"], "seeds": [2, 3]}, "give one of them"),
        ({"train": [], "folds": 1}, "from 2"),
        ({"evaluate": [], "folds": 3}, "a step that trains"),
        ({"train": [], "seed": 3}, "did you mean seeds"),
        ({"train": "seed=3"}, "step.train"),
    ],
)
def test_a_wrong_step_is_refused(step, remedy):
    with pytest.raises(UsageError, match=remedy):
        steps.plan_step(step, [], None)


def test_a_mistyped_step_stops_the_experiment_before_it_starts(topline, small):
    status, _, err = run_own(topline, [{"train": small}, {"train": ["sed=1"]}])
    assert status == 2 and "'sed'" in err
    assert not Path("runs/models").exists()


def test_the_default_job_ends_with_the_report(topline, monkeypatch, tmp_path):
    monkeypatch.delenv("TOPLINE_DATA", raising=False)
    monkeypatch.setenv("TOPLINE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("topline.lab.sweeps.trials.ready_names", lambda: ["constant", "absent"])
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
    monkeypatch.setattr(steps, "product", lambda *axes: [[next(iter(axis)) for axis in axes]])
    config = compose("train", [f"experiment={name}"])["experiment"]
    assert config["description"]
    assert all(steps.plan_step(step, [], None).trials for step in config["steps"])

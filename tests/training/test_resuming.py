import os
import re
import shutil
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import optuna
import pytest
import yaml

from topline.files.digests import file_sha256
from topline.files.model_file import ModelFile, shipped_model_path
from topline.lab.named_files import content_digests
from topline.lab.training import work_folder


def save_hum(path, hz, heard=()):
    ModelFile("hum", {}, {"hz": np.array(hz)}, {"training_sha256": list(heard)}).save(path)


def pitch_of(path):
    return float(ModelFile.load(path).arrays["hz"])


def fitted():
    """The seeds that have been trained with since the last call."""
    log = Path("fitted.txt")
    seeds = [int(seed) for seed in log.read_text().split()] if log.exists() else []
    log.unlink(missing_ok=True)
    return seeds


def statuses(store):
    return [run.info.status for run in store()[1]]


@pytest.fixture
def tune(topline, hum):
    def run(parent="parent.topline"):
        own = [f"model.train.start_from={parent}", "output=child.topline", "jobs=1"]
        status, _, err = topline("train", *hum, *own)
        assert status == 0, err
        return pitch_of("child.topline"), err

    return run


def test_work_is_keyed_by_the_content_of_the_files_that_settings_name(tune, store):
    save_hum("parent.topline", 100)
    assert tune() == (101, "")
    save_hum("parent.topline", 200)
    assert tune() == (201, "")
    Path("parent.topline").rename("moved.topline")
    pitch_hz, err = tune("moved.topline")
    assert pitch_hz == 201 and "resuming from runs" in err
    assert ["topline.resumed_from" in run.data.tags for run in store()[1]] == [False, False, True]


def test_shipped_names_and_folders_count_but_chance_words_and_outputs_do_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("cpu", "encoder"):
        Path(name).mkdir()
        Path(name, "weights").write_text("1")
    settings = {"teacher": "salience", "device": "cpu", "cache_dir": "./cpu", "note": "x" * 9000}
    settings["features"] = {"model": "encoder"}
    before = content_digests(settings)
    assert before.keys() == {"teacher", "features.model"}
    assert before["teacher"] == file_sha256(shipped_model_path("salience"))
    Path("encoder/weights").write_text("2")
    assert content_digests(settings)["features.model"] != before["features.model"]


@pytest.mark.parametrize("is_replaced", [False, True])
def test_a_folder_that_a_release_keyed_by_path_resumes_if_safe(tune, monkeypatch, is_replaced):
    save_hum("parent.topline", 100)
    with monkeypatch.context() as release:
        release.setattr(work_folder, "content_digests", lambda settings: {})
        tune()
    if is_replaced:
        save_hum("parent.topline", 200)
        os.utime("parent.topline", (0, 0))  # as from an archive
    pitch_hz, err = tune()
    assert pitch_hz == (201 if is_replaced else 101)
    assert f"topline: {'not ' * is_replaced}resuming from runs" in err


def test_a_model_inherits_the_recordings_of_its_parent_and_its_teacher(topline, hum):
    save_hum("parent.topline", 100, heard=["grandparent's"])
    save_hum("teacher.topline", 100, heard=["teacher's"])
    parents = ["model.train.start_from=parent.topline", "model.train.teacher=teacher.topline"]
    assert topline("train", *hum, *parents, "output=child.topline", "jobs=1")[0] == 0
    provenance = ModelFile.load("child.topline").provenance
    heard = set(provenance["training_sha256"])
    assert len(heard - {"grandparent's", "teacher's"}) == len(heard) - 2 > 0
    assert provenance["parents_sha256"]["teacher"] == file_sha256("teacher.topline")


@pytest.fixture
def chain(hum):
    """Write an experiment whose steps each fine-tune one file into the next; give its command."""

    def write(*files, evaluate=None):
        steps = [
            {"train": [*hum[1:], f"seed={seed}", f"model.train.start_from={old}", f"output={new}"]}
            for seed, (old, new) in enumerate(pairwise(files))
        ]
        steps[0] |= {"evaluate": evaluate} if evaluate else {}
        Path("mine/experiment").mkdir(exist_ok=True)
        Path("mine/experiment/chain.yaml").write_text(yaml.safe_dump({"steps": steps}))
        return "train", hum[0], "experiment=chain", "jobs=1"

    return write


@pytest.mark.skipif(os.name != "posix", reason="sends SIGKILL")
def test_a_killed_experiment_goes_on_in_the_same_runs(topline, chain, store):
    save_hum("a", 100)
    command = chain("a", "b", "c", "d")
    Path("kill-1").touch()
    killed = subprocess.run([sys.executable, "-m", "topline.cli", *command], capture_output=True)
    assert killed.returncode == -9
    assert (fitted(), statuses(store)) == ([0, 1], ["RUNNING", "FINISHED", "RUNNING"])
    subprocess.run([sys.executable, "-m", "topline.lab.tracking"], check=True)
    assert statuses(store) == ["KILLED", "FINISHED", "KILLED"]

    Path("b").unlink()
    status, out, err = topline(*command)
    assert status == 0 and "resuming experiment-chain" in err
    assert (fitted(), statuses(store), pitch_of("d")) == ([1, 2], ["FINISHED"] * 4, 103)
    assert out.count("| hum ") == 3
    assert not any("topline.error" in run.data.tags for run in store()[1])

    assert topline(*command)[0] == 0  # it has completed, so this is a new experiment
    assert (fitted(), len(statuses(store))) == ([0, 1, 2], 8)


def test_a_finished_step_is_repeated_only_if_its_inputs_changed(topline, chain, songs, store):
    save_hum("a", 100)
    shutil.copytree(songs, "clips")
    evaluate = ["systems=[@model]", "dataset=clips", "baselines=[]", "report=false"]

    def attempt(*files):
        Path("stop-1").touch()
        assert topline(*chain(*files, evaluate=evaluate))[0] == 130
        kinds = [run.data.tags["topline.kind"] for run in store()[1]]
        return fitted(), kinds.count("evaluate")

    assert attempt("a", "b", "c") == ([0, 1], 1)
    assert attempt("a", "b", "edited") == ([1], 1)
    Path("clips/song0REF.txt").write_text(Path("clips/song1REF.txt").read_text())
    assert attempt("a", "b", "edited") == ([1], 2)
    save_hum("a", 200)
    assert attempt("a", "b", "edited") == ([0, 1], 3)


def test_a_step_that_is_repeated_takes_the_steps_that_read_its_output_with_it(topline, chain):
    save_hum("a", 100)
    command = chain("a", "b", "c", "d")
    Path("stop-2").touch()
    assert topline(*command)[0] == 130
    save_hum("a", 200)
    assert topline(*command)[0] == 0
    assert (fitted(), pitch_of("d")) == ([0, 1, 2] * 2, 203)


def test_steps_that_overwrite_their_input_are_not_applied_twice(topline, chain):
    save_hum("a", 100)
    command = chain("a", "a", "a", "a")
    Path("stop-2").touch()
    assert topline(*command)[0] == 130
    assert topline(*command)[0] == 0
    assert (fitted(), pitch_of("a")) == ([0, 1, 2, 2], 103)


def test_a_step_never_starts_from_the_old_output_of_a_step_that_failed(topline, chain, store):
    save_hum("a", 100)
    save_hum("c", 0)
    command = chain("a", "b", "c", "d")
    Path("fail-1").touch()
    status, _, err = topline(*command)
    assert (status, fitted()) == (1, [0, 1]) and "step 2 did not write c" in err
    assert topline(*command)[0] == 0
    assert (fitted(), statuses(store), pitch_of("d")) == ([1, 2], ["FINISHED"] * 4, 103)


def test_a_stopped_grid_goes_on_and_ends_with_a_table(topline, hum, store):
    command = ["train", "-m", *hum, "seed=1,2,3"]
    Path("stop-2").touch()
    assert topline(*command, "jobs=1")[0] == 130
    assert (fitted(), statuses(store)) == ([1, 2], ["FINISHED", "KILLED"])
    status, out, err = topline(*command, "jobs=2")
    assert status == 0 and "resuming grid-train" in err
    assert (fitted(), statuses(store)) == ([2, 3], ["FINISHED"] * 3)
    rows = re.findall(r"\| (\d) +\| hum +\| +30\.0 \| +20\.0 \| (\w+) \|", out)
    assert rows == [(run.data.params["seed"], run.info.run_id) for run in store()[1]]
    assert not list(Path("runs/work").glob("grid-*/"))


def test_a_resumed_run_logs_no_point_twice(topline, hum, store, monkeypatch):
    def interrupt_once():
        interruption.undo()
        raise KeyboardInterrupt

    with monkeypatch.context() as interruption:
        interruption.setattr("stand_in.between_points", [interrupt_once])
        assert [topline("train", "-m", *hum, "jobs=1")[0] for _ in range(2)] == [130, 0]
    client, (run,) = store()
    assert [each.step for each in client.get_metric_history(run.info.run_id, "test_error")] == [
        10,
        20,
    ]


def test_a_stopped_search_goes_on_as_an_unbroken_one_would(topline, hum, store):
    command = ["search", "--objective=test_error", "--trials=5", "--batch=2", *hum, "jobs=1"]
    command.append("seed=range(0,1000)")
    assert topline(*command)[0] == 0
    unbroken = fitted()
    assert len(set(unbroken)) > 3

    Path(f"stop-{unbroken[3]}").touch()
    assert topline(*command)[0] == 130
    (study,) = Path("runs/work").glob("search-*/optuna.log")
    storage = optuna.storages.JournalStorage(optuna.storages.journal.JournalFileBackend(str(study)))
    trials = optuna.load_study(study_name="search", storage=storage).trials
    assert [trial.state.name for trial in trials] == ["COMPLETE"] * 2 + ["RUNNING"] * 2
    assert topline(*command)[0] == 0
    assert fitted() == unbroken[:4] + unbroken[3:]
    assert statuses(store) == ["FINISHED"] * 12


def test_a_run_names_the_commit_of_the_project(topline, hum, store):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "mine"], ["commit", "-m", "Start"]):
        subprocess.run([*git, *arguments], check=True, capture_output=True)
    commit = subprocess.check_output([*git, "rev-parse", "HEAD"], text=True).strip()
    topline("train", *hum, "jobs=1")
    with Path("mine/model/hum.yaml").open("a") as config:
        config.write("\n")
    topline("train", *hum, "jobs=1")
    tags = [run.data.tags for run in store()[1]]
    assert [each["mlflow.source.git.commit"] for each in tags] == [commit] * 2
    assert [each["mlflow.source.git.dirty"] for each in tags] == ["false", "true"]

"""What a release stored opens whole, and the same commands write files that read the same."""

import json
import sqlite3
import subprocess
import sys
from pathlib import Path

import mir_eval
import numpy as np
import program
import pytest

import topline
from topline.cli import main
from topline.data_prep.prepare import prepare_corpus
from topline.editor.editing.work import Work, read_work
from topline.files.model_file import ModelFile
from topline.lab.agreement.run import read_study, study_json
from topline.lab.agreement.study import Design, study_agreement
from topline.lab.evaluation import evaluate
from topline.lab.evaluation.estimate_cache import EstimateCache
from topline.lab.training.work_folder import work_folder
from topline.models.live_curve import listening_to_curve
from topline.rhythm import find_rhythm
from topline.settings import instantiate

pytestmark = pytest.mark.filterwarnings("ignore::topline.ToplineWarning")


def read_json(path):
    return json.loads(Path(path).read_text())


def test_each_model_finds_the_melody_that_it_found(release):
    assert release["models"].keys() >= {"svm", "svm_rbf", "hcs", "salience"}
    for name, found in release["models"].items():
        path = f"models/{name}.topline"
        assert ModelFile.load(path).provenance["seed"] == 0
        old_hz = np.array(found["hz"])
        new_hz = topline.extract(program.SONG, system=path).signed_frequencies
        assert (old_hz > 0).mean() > 0.5, name
        assert np.isclose(new_hz, old_hz, rtol=0.01).mean() > 0.9, name


def test_a_rhythm_model_finds_the_beats_that_it_found(later_release):
    old_s = np.array(later_release["rhythm"]["beats_s"])
    new = find_rhythm("groove.flac", topline.Melody.silent(8), model_file="models/rhythm.topline")
    assert len(old_s) > 6 and mir_eval.beat.f_measure(old_s, new.beats_s) > 0.8


def test_the_editor_s_work_opens_with_each_step_to_undo_and_to_redo(later_release):
    stored = later_release["edits"]
    work = read_work(Path(stored["path"]), Work)
    states = [work.redo[-1].applied(work.annotation), work.annotation]
    for step in work.undo[::-1]:
        states.append(step.applied(states[-1]))
    assert [each.frames["hz"].tolist() for each in states[::-1]] == stored["hz"]
    assert [[note.midi for note in each.notes] for each in states[::-1]] == stored["notes"]
    assert (work.annotator, len(work.boxes)) == ("ada", 1)


def test_a_study_of_agreement_opens_and_is_repeated(later_release, missing):
    old = read_json("study/agreement.json")
    assert not missing(old, json.loads(study_json(read_study(Path("study/agreement.json")))))
    repeated = study_agreement(Design(Path("annotators"), systems=["constant"]))
    assert not missing(old["mean"], json.loads(study_json(repeated))["mean"])


def test_cached_estimates_give_the_scores_that_they_gave(later_release, monkeypatch):
    """New code files its estimates apart, so the test points it at the old folder."""
    (folder,) = Path("kept").glob("*/*")
    monkeypatch.setattr(
        EstimateCache, "open", lambda root, identity: EstimateCache(folder, identity)
    )
    evaluation = evaluate(["salience"], "songs", cache="kept", jobs=1)
    assert all(each.systems["salience"].is_cached for each in evaluation.clips)
    old, new = later_release["estimates"], evaluation.scores["salience"]
    assert new["overall_accuracy"] == pytest.approx(old["overall_accuracy"])


def test_a_logged_model_predicts_in_mlflow(later_release, monkeypatch):
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    import mlflow

    (folder,) = Path("runs/artifacts").glob("*/artifacts/model")
    table = mlflow.pyfunc.load_model(str(folder), suppress_warnings=True).predict([program.SONG])
    old_hz = np.abs(later_release["models"]["svm"]["hz"])
    assert np.isclose(table.frequency, old_hz, rtol=0.01).mean() > 0.9


def test_the_same_settings_find_the_work_folder_of_a_checkpoint(later_release):
    stored = later_release["checkpoint"]
    config = {"model": {"name": "salience", "train": stored["train"]}, "seed": 0}
    assert work_folder(config, prepare_corpus(stored["data"], jobs=1)).name == stored["folder"]


def test_a_corpus_is_found_in_its_cache_and_nothing_is_made_again(release):
    pytest.importorskip("fluidsynth")
    stored = {path: path.read_bytes() for path in Path("cache").glob("*/clips/*/*")}
    corpus = prepare_corpus(release["corpus"]["config"], jobs=1)
    assert corpus.fingerprint == release["corpus"]["fingerprint"]
    clips = {clip.key: [clip.split, len(clip.audio())] for clip in corpus.clips}
    assert clips == release["corpus"]["clips"]
    assert all((clip.f0_hz() > 0).any() for clip in corpus.clips)
    assert {path: path.read_bytes() for path in Path("cache").glob("*/clips/*/*")} == stored


def test_training_resumes_from_a_checkpoint(release):
    pytest.importorskip("torch", reason="training needs the salience extra")
    stored = release["checkpoint"]
    corpus = prepare_corpus(stored["data"], jobs=1)
    with listening_to_curve((measured := []).append):
        result = instantiate(stored["train"]).fit(corpus, seed=0, work_dir=Path("work"))
    assert measured == result.curve[1:]  # training from the start would give the same curve
    assert vars(result.curve[0]) == stored["first_point"]
    assert len(result.curve) == 2
    result.model.save("resumed.topline")
    melody = topline.extract(program.SONG, system="resumed.topline")
    old_hz = np.abs(release["models"]["salience"]["hz"])
    assert np.isclose(melody.frequencies, old_hz, rtol=0.03).mean() > 0.8


def test_an_alignment_report_keeps_its_keys_and_verdict(release, missing):
    assert main(["label", "pairs/duet/mix.flac", "pairs/duet/vocals.flac", "-o", "new.txt"]) == 0
    old, new = read_json("duet.alignment.json"), read_json("new.alignment.json")
    assert not missing(old, new, tolerance=0.02)


def test_a_run_is_evaluated_by_its_id_and_results_keep_their_keys_and_scores(release, missing):
    """The store was made in another folder, as if the project had been moved."""
    with sqlite3.connect("runs/mlflow.db") as store:
        store.executescript(Path("runs/mlflow.sql").read_text())

    def run_evaluate(*overrides):
        command = [sys.executable, "-m", "topline.cli", "evaluate", "dataset=songs", "jobs=1"]
        done = subprocess.run([*command, "report=false", *overrides], capture_output=True)
        assert done.returncode == 0, done.stderr.decode()

    run = f"{{system:'{release['models']['svm']['run']}',name:run}}"
    run_evaluate(f"systems=[estimates,{run}]", "baselines=[constant]", "output=new")
    old, new = read_json("results/results.json"), read_json("new/results.json")
    assert new["scores"]["run"]["raw_pitch_accuracy"] > 0.9
    assert new["version"] == old["version"] and old.keys() <= new.keys()
    assert not missing(timeless(old["scores"]), new["scores"])
    assert not missing(timeless(old["clips"]), new["clips"])
    for table in ("clips.csv", "leaderboard.csv"):
        was, now = (
            Path(each, table).read_text().split()[0].split(",") for each in ("results", "new")
        )
        assert set(was) <= set(now)


def timeless(value):
    """Results without the values that depend on the machine."""
    if isinstance(value, list):
        return [timeless(each) for each in value]
    if not isinstance(value, dict):
        return None if str(value).startswith("/project") else value
    timed = ("cpu_s", "speed", "real_time")
    return {k: None if any(t in k for t in timed) else timeless(v) for k, v in value.items()}

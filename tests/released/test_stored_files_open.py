"""What a release stored opens whole, and the same commands write files that read the same."""

import json
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import program
import pytest

import topline
from topline.cli import main
from topline.data_prep.prepare import prepare_corpus
from topline.models.model_file import ModelFile
from topline.settings import instantiate

pytestmark = pytest.mark.filterwarnings("ignore::topline.ToplineWarning")


def read_json(path):
    return json.loads(Path(path).read_text())


@pytest.mark.parametrize("name", ["svm", "svm_rbf", "hcs", "salience"])
def test_a_model_finds_the_melody_that_it_found(release, name):
    path = f"models/{name}.topline"
    assert ModelFile.load(path).provenance["seed"] == 0
    old_hz = np.array(release["models"][name]["hz"])
    new_hz = topline.extract(program.SONG, system=path).signed_frequencies
    assert (old_hz > 0).mean() > 0.5
    assert np.isclose(new_hz, old_hz, rtol=0.01).mean() > 0.9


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
    result = instantiate(stored["train"]).fit(corpus, seed=0, work_dir=Path("work"))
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

    def evaluate(*overrides):
        command = [sys.executable, "-m", "topline.cli", "evaluate", "dataset=songs", "jobs=1"]
        done = subprocess.run([*command, "report=false", *overrides], capture_output=True)
        assert done.returncode == 0, done.stderr.decode()

    run = f"{{system:'{release['models']['svm']['run']}',name:run}}"
    evaluate(f"systems=[estimates,{run}]", "baselines=[constant]", "output=new")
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

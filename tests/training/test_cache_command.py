import json
import os
import time
from pathlib import Path

import pytest
from filelock import FileLock

from topline.data_prep.prepare import prepare_corpus
from topline.lab.configs import compose


@pytest.fixture
def prepare(topline, songs):
    def corpus_of(*overrides):
        chosen = ["data=annotated", f"data.annotated.folder='{songs}'", *overrides]
        return prepare_corpus(compose("prepare", chosen)["data"], jobs=1)

    return corpus_of


def write(path, *, days_old=0):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(bytes(1000))
    age(path, days_old)


def age(path, days):
    os.utime(path, (time.time() - days * 86400,) * 2)


def listed(topline, *arguments):
    status, out, _ = topline("cache", *arguments, "--json")
    assert status == 0
    return json.loads(out)


def files():
    found = (path for path in Path().rglob("*") if path.is_file())
    return {path.as_posix(): path.stat().st_size for path in found if path.stat().st_size}


def test_all_that_a_training_and_an_evaluation_store_is_shown_and_pruned(topline, small, songs):
    assert topline("train", *small[:2], *small[3:], "scored_seconds=0", "jobs=1")[0] == 0
    fixed = ["systems=[constant]", "baselines=[]", "report=false", "jobs=1"]
    assert topline("evaluate", f"dataset='{songs}'", *fixed)[0] == 0
    write("runs/work/salience-1/checkpoint.pt")
    write("cache/my notes.txt")
    before = files()
    stored = listed(topline)
    assert {item["kind"] for item in stored["items"]} == {
        "corpora",
        "features",
        "estimates",
        "work",
    }
    assert "| corpora   |" in topline("cache")[1]

    assert listed(topline, "prune", "--all", "--dry-run") == stored and files() == before
    assert listed(topline, "prune", "--all") == stored
    precious = [name for name in before if name.startswith("runs/") and "/work/" not in name]
    assert files().keys() == {*precious, "cache/my notes.txt"}
    assert sum(before.values()) - sum(files().values()) == stored["bytes"]


def test_an_old_corpus_goes_without_the_clips_that_a_newer_one_shares(topline, prepare):
    old, sharing = prepare(), prepare("data.splits.test=0.5")
    apart = prepare("data.seed=1")
    for corpus in (old, apart):
        age(corpus.manifest, 40)
    write("cache/estimates-v1/old-1/clip.npz", days_old=40)
    write("cache/estimates-v1/new-1/clip.npz", days_old=20)
    listed(topline, "prune", "--older-than", "30")
    assert [item["name"] for item in listed(topline)["items"]] == [
        sharing.fingerprint[:12],
        "new-1",
    ]
    assert all(len(clip.audio()) for clip in sharing.clips)
    assert not any(clip.path.exists() for clip in apart.clips)
    assert all(len(clip.audio()) for clip in prepare("data.seed=1").clips)


def test_what_a_running_training_needs_is_kept(topline, prepare):
    corpus = prepare()
    for name in ("running", "stopped"):
        write(f"runs/work/{name}/checkpoint.pt")
    with FileLock("runs/work/running.lock"):
        status, _, err = topline("cache", "prune", "--all")
    assert status == 0 and "kept 2 that a running training" in err
    names = [item["name"] for item in listed(topline)["items"]]
    assert names == [corpus.fingerprint[:12], "running"]


@pytest.mark.parametrize(
    "arguments", [["prune"], ["prune", "estimate"], ["purge"], ["prune", "--older-than=-1"]]
)
def test_an_unclear_request_deletes_nothing(topline, arguments):
    write("cache/estimates-v1/hcs-1/clip.npz")
    status, _, err = topline("cache", *arguments)
    assert (status, err.count("\n")) == (2, 1)
    assert Path("cache/estimates-v1/hcs-1/clip.npz").exists()

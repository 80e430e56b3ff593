import json
import os
import socket
import subprocess
import sys
import warnings
from contextlib import ExitStack, contextmanager
from pathlib import Path
from threading import Timer
from time import sleep

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from topline import parallel
from topline.cli import main
from topline.data_prep.prepare import prepare_corpus
from topline.errors import ToplineError, ToplineWarning
from topline.lab.configs import compose
from topline.lab.evaluation import evaluate
from topline.parallel import map_jobs

START_TIMEOUT_S = 120


@contextmanager
def dask_processes(folder, *, workers):
    """A real scheduler's address and process, with workers, all bound to 127.0.0.1."""
    pytest.importorskip("distributed", reason="needs the dask extra")
    contact = folder / "scheduler.json"
    shared = ["--host", "127.0.0.1", "--scheduler-file", contact]
    shared += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", "--nthreads", "1", "--no-nanny", "--local-directory", folder]
    with ExitStack() as stack:
        for role in (*[worker] * workers, ["scheduler", "--port", "0"]):
            command = [sys.executable, "-m", "dask", *role, *shared]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder))
            stack.callback(process.kill)
        for _ in range(10 * START_TIMEOUT_S):
            if contact.exists() and contact.read_text().endswith("}"):
                break
            sleep(0.1)
        yield json.loads(contact.read_text())["address"], process


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with dask_processes(tmp_path_factory.mktemp("dask"), workers=2) as (address, _):
        from distributed import Client

        with Client(address) as client:
            client.wait_for_workers(2, timeout=START_TIMEOUT_S)
        yield address


@pytest.fixture(params=["here", "processes", "cluster"])
def place(request):
    if request.param == "cluster":
        return {"jobs": 1, "cluster": request.getfixturevalue("cluster")}
    return {"jobs": 2 if request.param == "processes" else 1}


def test_results_come_in_order_from_one_thread_in_the_callers_folder(place, tmp_path, monkeypatch):
    def probe(item):
        np.ones((2, 2)) @ np.ones(2)
        threads = {pool["num_threads"] for pool in threadpool_info()}
        return item, threads, Path.cwd(), os.getpid()

    monkeypatch.chdir(tmp_path)
    items = [(len, "looks like a Dask task"), *range(20)]
    returned, threads, folders, pids = zip(
        *map_jobs(probe, items, description="", **place), strict=True
    )
    assert list(returned) == items
    assert set().union(*threads) == {1}
    assert set(folders) == {tmp_path}
    assert (os.getpid() in pids) == (place == {"jobs": 1})
    assert map_jobs(probe, [], description="", **place) == []


def test_warnings_and_errors_reach_the_caller(place):
    def complain(item):
        if item == "broken":
            raise ToplineError(item)
        warnings.warn(item, ToplineWarning, stacklevel=1)

    with pytest.warns(ToplineWarning) as caught:
        map_jobs(complain, ["first", "second"], description="", **place)
    assert [str(each.message) for each in caught.list] == ["first", "second"]
    with pytest.raises(ToplineError, match="broken"):
        map_jobs(complain, ["broken", "broken"], description="", **place)


def test_evaluation_equals_that_of_one_process(place, tones):
    def scores(**options):
        clips = evaluate(["constant", "salience"], "tones", **options).clips
        return [{label: each.scores for label, each in clip.systems.items()} for clip in clips]

    np.testing.assert_equal(scores(**place), scores())


def test_preparation_on_the_cluster_equals_that_of_one_process(cluster, tmp_path):
    def prepare(cache, **options):
        sizes = ["data.composed.songs=3", "data.composed.duration_s=3"]
        config = compose(
            "prepare", ["data=composed", *sizes, f"data.cache_dir='{tmp_path / cache}'"]
        )
        corpus = prepare_corpus(config["data"], jobs=1, **options)
        return corpus.fingerprint, [
            (clip.split, clip.audio(), clip.f0_hz()) for clip in corpus.clips
        ]

    expected = prepare("here")
    assert len(expected[1]) == 3
    np.testing.assert_equal(prepare("there", cluster=cluster), expected)


def test_extraction_on_the_cluster_equals_that_of_one_process(cluster, tones):
    def extract(output, *options):
        assert main(["extract", "tones", "--system", "salience", "-o", output, *options]) == 0
        return {path.name: path.read_bytes() for path in Path(output).rglob("*.csv")}

    expected = extract("here")
    assert len(expected) == 4
    assert extract("there", "--cluster", cluster) == expected


def test_a_worker_that_fills_a_large_cache_is_not_restarted():
    def fill_cache(step):
        had_cache = hasattr(sys, "ballast")
        if step >= 2 and not had_cache:
            sys.ballast = b"x" * 320_000_000
        sleep(1.1 if step < 4 else 0)  # loky looks at memory once a second
        return os.getpid()

    assert len(set(map_jobs(fill_cache, range(8), jobs=2, description=""))) <= 2


def test_a_dead_process_is_reported_in_one_line():
    with pytest.raises(ToplineError, match="fewer jobs"):
        map_jobs(os._exit, [1, 1], jobs=2, description="")


def test_workers_end_when_their_parent_is_killed():
    script = (
        "import time; from topline.parallel import map_jobs\n"
        "nap = lambda seconds: (print(flush=True), time.sleep(seconds))\n"
        "map_jobs(nap, [240] * 2, jobs=2, description=None)"
    )
    parent = subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE)
    assert parent.stdout.readline() == b"\n"
    parent.kill()
    parent.communicate(timeout=120)  # returns once no worker holds the pipe open


def test_a_silent_scheduler_is_reported_in_one_line(monkeypatch):
    pytest.importorskip("distributed", reason="needs the dask extra")
    monkeypatch.setattr(parallel, "CLUSTER_TIMEOUT_S", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(ToplineError, match="no Dask scheduler answers"):
            map_jobs(abs, [1], jobs=1, cluster=address, description="")


def test_a_scheduler_that_goes_away_is_reported_in_one_line(tmp_path):
    with dask_processes(tmp_path, workers=0) as (address, scheduler), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", ToplineWarning)  # that it waits for workers
        warnings.showwarning = lambda *_: Timer(0.3, scheduler.kill).start()
        with pytest.raises(ToplineError, match="scheduler went away"):
            map_jobs(abs, [1, 2], jobs=1, cluster=address, description="")

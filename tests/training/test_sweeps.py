import contextlib
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from topline.cli.hydra_app import _on_one_core
from topline.lab.sweeps.workers import map_trials
from topline.lab.tracking import fetch_model


@pytest.fixture
def server(tmp_path, empty_store):
    """The address of a real `mlflow server` that holds the artifacts too."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    folder, uri = tmp_path / "server", f"http://127.0.0.1:{port}"
    folder.mkdir()
    (folder / "mlflow.db").write_bytes(empty_store.read_bytes())
    command = [sys.executable, "-m", "mlflow", "server", "--host=127.0.0.1", f"--port={port}"]
    command += ["--workers=1", f"--backend-store-uri=sqlite:///{folder}/mlflow.db"]
    quiet = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    process = subprocess.Popen(command, cwd=folder, env=os.environ | quiet, start_new_session=True)
    try:
        wait_for(uri, process)
        yield uri
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_for(uri, process):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(1500):
        assert process.poll() is None, "the server stopped"
        with contextlib.suppress(OSError), direct.open(f"{uri}/health", timeout=5):
            return
        time.sleep(0.2)
    pytest.fail("the server never answered")


def model_from_one_process(topline, small):
    own = ["model.train.solver.c=2", "jobs=1", "scored_seconds=0", "output=one.topline"]
    assert topline("train", *small, *own)[0] == 0
    return Path("one.topline").read_bytes()


def by_setting(runs, name):
    return {run.data.params[name]: run.info for run in runs}


def test_joblib_trials_race_for_a_new_store_and_lose_no_run(topline, small, store, tmp_path):
    tracking = {"uri": f"sqlite:///{tmp_path}/new/mlflow.db"}
    parallel = ["launcher=joblib", "hydra.launcher.n_jobs=2", f"tracking.uri='{tracking['uri']}'"]
    own = [*small, "scored_seconds=0", f"data.cache_dir='{tmp_path}/cache'"]
    status, out, err = topline("train", "-m", *own, "model.train.solver.c=-1,1,2", *parallel)
    assert status == 1 and "solver.c is -1" in err
    assert "Traceback" not in err and out.count("model file: ") == 2
    runs = by_setting(store(tracking["uri"])[1], "model.train.solver.c")
    ends = {c: run.status for c, run in runs.items()}
    assert ends == {"-1": "FAILED", "1": "FINISHED", "2": "FINISHED"}
    assert len(list(tmp_path.glob("cache/*/features-*/*/index.json"))) == 3  # one for each split
    shutil.rmtree("runs/models")
    swept = fetch_model(tracking, runs["2"].run_id).read_bytes()
    assert swept == model_from_one_process(topline, small)


def test_submitit_trials_log_to_a_server(topline, hum, store, server):
    pytest.importorskip("submitit")
    remote = ["launcher=submitit_local", f"tracking.uri={server}"]
    status, _, err = topline("train", "-m", *hum, "seed=1,2", *remote)
    assert status == 0, err
    runs = by_setting(store(server)[1], "seed")
    assert {seed: run.status for seed, run in runs.items()} == {"1": "FINISHED", "2": "FINISHED"}
    Path("runs/models").rename("elsewhere")
    downloaded = fetch_model({"uri": server}, runs["2"].run_id).read_bytes()
    assert downloaded == Path("elsewhere", runs["2"].run_id, "hum.topline").read_bytes()


@pytest.mark.skipif(os.name != "posix", reason="sends SIGKILL")
def test_a_killed_trial_gets_one_line_and_the_other_finishes(topline, hum, store):
    sweep = ["launcher=joblib", "hydra.launcher.n_jobs=2", "model.train.fate=dies,waits"]
    status, _, err = topline("train", "-m", *hum, *sweep)
    assert status == 1
    killed, summary = (line for line in err.splitlines() if line.startswith("topline"))
    assert "fate=dies" in killed and "was killed" in killed and "1 of the sweep's" in summary
    assert "Traceback" not in err
    runs = by_setting(store()[1], "model.train.fate")
    assert (runs["dies"].status, runs["waits"].status) == ("KILLED", "FINISHED")


def test_killed_workers_are_replaced_and_results_keep_their_order():
    def square_or_die(number):
        return number**2 if number >= 0 else os._exit(1)

    def mourn(number, cause):
        assert "killed" in cause
        return f"lost {number}"

    results = map_trials(square_or_die, [-1, -2, 3, 4, 5], jobs=2, if_killed=mourn)
    assert results == ["lost -1", "lost -2", 9, 16, 25]


def test_a_failed_trial_does_not_stop_later_batches(topline, hum):
    batches = ["seed=-1,1", "hydra.sweeper.max_batch_size=1", "jobs=1"]
    status, out, err = topline("train", "-m", *hum, *batches)
    assert (status, out.count("model file: ")) == (1, 1)
    assert "1 of the sweep's trials failed" in err


def test_a_trial_that_shares_the_cores_takes_one(monkeypatch):
    monkeypatch.setattr(os, "environ", dict(os.environ, OMP_NUM_THREADS="8"))
    seen = []

    def task(config):
        threads = {pool["num_threads"] for pool in threadpool_info()}
        seen.append((config["jobs"], threads, os.environ["OMP_NUM_THREADS"]))

    with threadpool_limits(2):
        _on_one_core(task, {"jobs": None})
    assert seen == [(1, {1}, "1")]


def test_search_names_its_best_run_despite_failed_trials(topline, small, songs, store):
    model_from_one_process(topline, small)
    fixed = ["systems=one.topline", f"dataset='{songs}'", "baselines=[]", "report=false", "jobs=1"]
    space = ["+settings.one.fmax_hz=interval(270,420)", "+settings.one.median_frames=2,3,5"]
    status, out, err = topline("search", "--command=evaluate", "--trials=8", *fixed, *space)
    _, (_, parent, *trials) = store()
    finished = [run for run in trials if run.info.status == "FINISHED"]
    best = max(finished, key=lambda run: run.data.metrics["one.overall_accuracy"])
    assert len(trials) == 8 and 1 < len(finished) < 8
    assert status == 1 and "odd number" in err
    assert out.endswith(f"best run id: {best.info.run_id}\n")
    assert parent.data.tags["best_run_id"] == best.info.run_id


def test_search_minimises_an_error_over_trainings(topline, small):
    options = ["--objective=test_error", "--trials=3", "--seed=1", "jobs=1", "scored_seconds=0"]
    status, out, _ = topline("search", *options, *small, "features.size=range(5,80)")
    errors = sorted(re.findall(r"^(0\.\d+) features", out, re.MULTILINE))
    assert status == 0 and errors[0] < errors[-1]
    assert f"best test_error: {errors[0]} with" in out
    assert Path(re.search("model file: (.*)", out)[1]).is_file()

import os
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from topline import cli
from topline.pitch import midi_to_hz


@pytest.fixture(scope="session")
def songs(tmp_path_factory):
    """Eight short songs of noisy tones, with their references."""
    folder = tmp_path_factory.mktemp("songs")
    for seed in range(8):
        rng = np.random.default_rng(seed)
        f0_hz = np.repeat(midi_to_hz(rng.permutation([60, 62, 64, 67, np.nan])), 30)
        phase = 2 * np.pi * np.cumsum(np.repeat(f0_hz, 80)) / 8000
        audio = 0.1 * np.sin(phase) * np.repeat(f0_hz > 0, 80) + rng.normal(0, 0.05, len(phase))
        soundfile.write(folder / f"song{seed}.wav", audio, 8000)
        np.savetxt(folder / f"song{seed}REF.txt", np.c_[np.arange(150) / 100, f0_hz], "%.2f")
    return folder


@pytest.fixture(scope="session")
def small(songs, tmp_path_factory):
    """Overrides for a training that takes a moment."""
    cache = tmp_path_factory.mktemp("cache")
    return [
        "data=annotated",
        f"data.annotated.folder='{songs}'",
        f"data.cache_dir='{cache}'",
        "model.train.curve_points=2",
        "model.train.solver.method=smo",
    ]


@pytest.fixture
def hum(small, tmp_path, monkeypatch):
    """Arguments of `topline train` for the model in stand_in.py, here and in child processes."""
    here = str(Path(__file__).parent)
    monkeypatch.syspath_prepend(here)
    monkeypatch.setenv("PYTHONPATH", here, prepend=os.pathsep)
    (tmp_path / "mine/model").mkdir(parents=True)
    (tmp_path / "mine/model/hum.yaml").write_text(
        "{name: hum, _target_: stand_in.Hum, model_file: null, octaves: 0,"
        " train: {_target_: stand_in.HumTrainer, fate: lives, start_from: null, teacher: null}}"
    )
    return [f"--config-dir={tmp_path}/mine", "model=hum", *small[:3], "scored_seconds=0"]


@pytest.fixture
def topline(project, monkeypatch, capfd):
    """Run a command in this process, in an empty folder. Gives (status, stdout, stderr)."""
    monkeypatch.setattr(sys, "argv", list(sys.argv))
    monkeypatch.setenv("HYDRA_FULL_ERROR", "1")

    def run(*arguments):
        try:
            status = cli.main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capfd.readouterr()

    return run


@pytest.fixture
def store(tmp_path, empty_store):
    """Open a store, by default the test's own. Gives its client and its runs, oldest first."""
    from mlflow import MlflowClient

    def open_store(uri=f"sqlite:///{tmp_path}/runs/mlflow.db"):
        client = MlflowClient(uri)
        experiment = client.get_experiment_by_name("topline").experiment_id
        return client, client.search_runs([experiment], order_by=["start_time"])

    return open_store

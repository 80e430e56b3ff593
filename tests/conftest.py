import gc
import math
import os
import shutil
from pathlib import Path

import pytest

from topline.cli.benchmark.editing import CHROMIUM_FLAGS, chromium_path
from topline.lab.tracking import start_run

LISTENER = """
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (target) {
  if (target instanceof AudioDestinationNode) {
    window.ear ??= new AnalyserNode(this.context, { fftSize: FFT_SIZE, smoothingTimeConstant: 0 });
    connect.call(this, ear);
  }
  return connect.call(this, target);
};
window.hears = (hz) => {
  if (!window.ear) return false;
  const levels = new Float32Array(ear.frequencyBinCount);
  ear.getFloatFrequencyData(levels);
  return levels[Math.round((hz * ear.fftSize) / ear.context.sampleRate)] > -45;
};
"""


def pytest_collection_finish():
    # Otherwise every full garbage collection walks through all of PyTorch and MLflow.
    gc.freeze()


@pytest.fixture(scope="session")
def data_root():
    """The folder of real recordings. Tests that ask for it skip without it."""
    root = os.environ.get("TOPLINE_DATA")
    if not root:
        pytest.skip("set TOPLINE_DATA to run tests on real data")
    return Path(root).resolve()


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    """A store with its schema, which takes seconds to build, and no `topline` experiment yet."""
    path = tmp_path_factory.mktemp("store") / "mlflow.db"
    with start_run({"uri": f"sqlite:///{path}", "experiment": "other"}, name="-", kind="-"):
        return path


@pytest.fixture
def project(tmp_path, monkeypatch, empty_store):
    """Work in a folder that has only an empty store and an empty cache."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TOPLINE_CACHE", str(tmp_path / "cache"))
    (tmp_path / "runs").mkdir()
    shutil.copy(empty_store, tmp_path / "runs")


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="needs the dev extra")
    if not chromium_path():
        pytest.skip("put chromium on PATH to test the pages in a browser")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium_path(), args=CHROMIUM_FLAGS)


@pytest.fixture
def listener():
    """Make a script whose `hears(hz)` tells what a page sends to the speakers."""
    return lambda fft_size: LISTENER.replace("FFT_SIZE", str(fft_size))


@pytest.fixture(autouse=True)
def _no_progress_lines(monkeypatch, request):
    """Keep them out of what tests read from standard error on a slow machine."""
    if request.path.name != "test_progress.py":
        monkeypatch.setattr("topline.progress._FIRST_WAIT_S", math.inf)

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from topline import extract
from topline.errors import ToplineError, ToplineWarning
from topline.files import config_folders
from topline.files.model_file import ModelFile, shipped_model_path
from topline.lab.evaluation import evaluate
from topline.systems import load_system, system_names, system_settings

PACKAGE = Path(__file__).parent / "plug_in"
QUIETLY = ["baselines=[]", "report=false"]


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """A folder into which pip has installed the package."""
    folder = tmp_path_factory.mktemp("plug_in")
    source = shutil.copytree(PACKAGE, folder / "source")
    offline = ["--no-index", "--no-build-isolation", "--quiet"]
    pip = [sys.executable, "-m", "pip", "install", *offline, "--target", folder / "site", source]
    subprocess.run(pip, check=True)
    return folder / "site"


@pytest.fixture
def installed(site, monkeypatch):
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    config_folders.installed.cache_clear()
    with pytest.warns(ToplineWarning, match="the plug-in broken is left out"):
        system_names()
    yield
    config_folders.installed.cache_clear()


def first_pitch_hz(csv):
    return np.loadtxt(csv, delimiter=",", skiprows=1)[0, 1]


def test_an_installed_system_works_by_name_by_file_and_by_run_id(installed, topline, small, songs):
    own = ["model=drone", "model.octaves=1", "output=mine.topline", "scored_seconds=5"]
    status, out, err = topline("train", *own, *small[:3], "jobs=1")
    assert status == 0, err
    assert topline("extract", songs / "song0.wav", "--system", "mine.topline")[0] == 0
    assert first_pitch_hz("song0.f0.csv") == pytest.approx(784, abs=0.1)

    run_id = re.search("run id: (.*)", out)[1]
    systems = f"systems=[drone,mine.topline,'{run_id}',tuning_fork]"
    weights = "+settings.drone.model_file=mine.topline"
    status, out, err = topline(
        "evaluate", systems, weights, f"dataset='{songs}'", *QUIETLY, "jobs=1"
    )
    assert status == 0, err
    assert re.findall(r"(\S+) was trained on", err) == ["drone", "mine", f"drone-{run_id[:8]}"]
    assert "| tuning_fork" in out


def test_an_installed_package_brings_its_classes_and_experiments(installed, topline, songs):
    assert extract(songs / "song0.wav", system="tuning_fork", hz=100).frequencies[0] == 100
    assert re.search(r"forks +Which fork fits\?", topline("experiment", "--list")[1])
    status, out, _ = topline("experiment", "forks", f"experiment.dataset='{songs}'", "--jobs=1")
    assert status == 0 and re.findall(r"tuning_fork \| +(\S+) \|", out) == ["25.0", "0.0"]


def test_built_in_systems_do_not_look_for_plug_ins(monkeypatch):
    monkeypatch.setattr("topline.systems._plug_in_configs", None)
    assert load_system("constant") and load_system(shipped_model_path("hcs"))


def test_a_config_folder_serves_every_command_and_its_workers(topline, hum, songs, monkeypatch):
    folder = hum[0]
    assert topline("train", *hum, "model.octaves=-1", "output=hum.topline", "jobs=1")[0] == 0
    scoring = ["evaluate", "systems=hum.topline", f"dataset='{songs}'", *QUIETLY]
    status, _, err = topline(*scoring)
    assert status == 1 and "--config-dir the folder that holds model/hum.yaml" in err
    status, out, err = topline(*scoring, folder, "jobs=2")
    assert status == 0 and "hum was trained on" in err and "| hum" in out, err

    two = [songs / "song0.wav", songs / "song1.wav"]
    assert topline("extract", *two, "--system=hum.topline", folder, "--jobs=2")[0] == 0
    assert first_pitch_hz("song1.f0.csv") == pytest.approx(261.63 / 2, abs=0.01)

    Path("mine/experiment").mkdir()
    Path("mine/experiment/own.yaml").write_text(f"steps: [{{train: {hum[1:]}}}]")
    assert topline("experiment", "own", folder, "--jobs=1")[0] == 0
    assert "hum" not in system_names()
    monkeypatch.setenv("TOPLINE_CONFIG_PATH", "mine")
    melody = extract(songs / "song0.wav", system="hum.topline")
    assert melody.frequencies[0] == pytest.approx(261.63 / 2)


@pytest.fixture
def own_model(tmp_path, monkeypatch):
    monkeypatch.setenv("TOPLINE_CONFIG_PATH", str(tmp_path))
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "model").mkdir()
    return lambda name, text: (tmp_path / f"model/{name}.yaml").write_bytes(text.encode())


def test_a_config_builds_on_topline_s_and_finds_its_weights_beside_it(own_model, tmp_path):
    ModelFile("low", {}, {}).save(tmp_path / "low.topline")
    own_model("low", "\ufeffdefaults: [svm, _self_]\r\nname: low\r\nmodel_file: low.topline\r\n")
    weights = str(tmp_path / "low.topline")
    assert system_settings("low") == system_settings("svm") | {"model_file": weights}


@pytest.mark.parametrize("text", ["name: [", "just words", "defaults: [bad]", "defaults: [svn]"])
def test_a_faulty_config_is_named_and_spares_the_others(own_model, text):
    own_model("bad", text)
    own_model("good", "defaults: [constant]\nname: good")
    with pytest.warns(ToplineWarning, match=r"bad is left out: .*bad\.yaml"):
        assert "good" in system_names()


def test_a_config_that_topline_s_own_hides_is_named(topline):
    Path("mine/model").mkdir(parents=True)
    Path("mine/model/svm.yaml").write_text("name: svm")
    assert "svm.yaml is not read" in topline("experiment", "--list", "--config-dir=mine")[2]


def test_a_model_file_cannot_name_a_class_to_build(songs, tmp_path):
    ModelFile("fractions.Fraction", {}, {}).save(tmp_path / "foreign.topline")
    with pytest.raises(ToplineError, match="unknown system"):
        evaluate([tmp_path / "foreign.topline"], songs, jobs=1)

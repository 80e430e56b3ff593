"""The built wheel, used outside the checkout by someone who has a `models.py` of their own."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import numpy as np
import pytest
import soundfile

CHECKOUT = Path(__file__).parents[1]
INSTALLED_AS = {"topline": "topline"} | {n: f"topline/{n}" for n in ("conf", "data_prep", "models")}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    # A copy, so that no stale build folder can supply a file that the settings leave out.
    source = tmp_path_factory.mktemp("source")
    for name in INSTALLED_AS:
        shutil.copytree(CHECKOUT / name, source / name, ignore=shutil.ignore_patterns("__pyc*"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(CHECKOUT / name, source)
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation"]
    subprocess.run(command, cwd=source, check=True, capture_output=True)
    return next((source / "dist").glob("*.whl"))


@pytest.fixture(scope="module")
def run(wheel, tmp_path_factory):
    """Run the wheel's `topline`. Dependencies are borrowed from this environment, less PyTorch."""
    root = tmp_path_factory.mktemp("stranger")
    venv.create(root / "env")
    install = ["--python", root / "env/bin/python", "install", "--no-deps", "--no-index", wheel]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)
    borrowed = root / "borrowed"
    borrowed.mkdir()
    for package in Path(sysconfig.get_path("purelib")).iterdir():
        if not package.name.startswith(("torch", "topline", "__editable__")):
            (borrowed / package.name).symlink_to(package)
    (next(root.glob("env/lib/*/site-packages")) / "borrowed.pth").write_text(str(borrowed))

    work = root / "work"
    work.mkdir()
    for name in ("models", "conf", "data_prep"):
        (work / f"{name}.py").write_text("raise SystemExit('the wrong module was imported')")
    times_s = np.arange(24000) / 8000
    tone = sum(np.sin(2 * np.pi * 220 * k * times_s) / k for k in range(1, 9))
    soundfile.write(work / "tone.wav", 0.2 * tone, 8000)
    np.savetxt(work / "toneREF.txt", np.c_[times_s[::80], np.full(300, 220)], fmt="%.2f")
    environment = os.environ | {"TOPLINE_CACHE": str(root / "cache"), "PYTHONPATH": str(work)}

    def run(*arguments):
        command = [root / "env/bin/topline", *arguments]
        return subprocess.run(command, cwd=work, env=environment, capture_output=True, text=True)

    run.folder = work
    return run


def test_the_wheel_holds_every_file_and_one_top_level_package(wheel):
    packed = set(zipfile.ZipFile(wheel).namelist())
    expected = {
        f"{installed}/{path.relative_to(CHECKOUT / folder).as_posix()}"
        for folder, installed in INSTALLED_AS.items()
        for path in (CHECKOUT / folder).rglob("*")
        if path.is_file() and path.suffix not in (".pyc", ".nbi", ".nbc") and path.name[0] != "."
    }
    assert {name for name in packed if ".dist-info" not in name} == expected


def test_extract(run):
    done = run("extract", "tone.wav", "-o", "out", "--format", "mirex")
    assert done.returncode == 0, done.stderr
    hz = np.abs(np.loadtxt(run.folder / "out/tone.f0.txt")[:, 1])
    assert np.median(hz) == pytest.approx(220, rel=0.01)


def test_train_then_evaluate(run):
    small = ["data.composed.songs=4", "jobs=1", "model.train.frames=600"]
    done = run("train", "model=svm", "data=composed", "output=own.topline", *small)
    assert done.returncode == 0, done.stderr
    done = run("evaluate", "systems=[own.topline,salience]", "dataset=.", "baselines=[]", "jobs=1")
    assert done.returncode == 0, done.stderr
    assert "salience" in done.stdout


def test_training_the_network_without_pytorch_names_the_extra(run):
    done = run("train", "model=salience", "data=composed", "data.composed.songs=4")
    assert done.returncode == 1
    assert "[salience]" in done.stderr
    assert "Traceback" not in done.stderr

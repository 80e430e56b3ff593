"""The built wheels, used outside the checkout by someone who has a `models.py` of their own."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import soundfile
from packaging.requirements import Requirement

CHECKOUT = Path(__file__).parents[1]
INSTALLED_AS = {"topline": "topline"} | {n: f"topline/{n}" for n in ("conf", "data_prep", "models")}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy of the checkout, so that no stale build folder can supply a file."""
    source = tmp_path_factory.mktemp("source")
    stale = shutil.ignore_patterns("__pycache__", "build", "*.egg-info")
    for name in (*INSTALLED_AS, "extract-only"):
        shutil.copytree(CHECKOUT / name, source / name, symlinks=True, ignore=stale)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(CHECKOUT / name, source)
    return source


def build(folder):
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return next((folder / "dist").glob("*.whl"))


@pytest.fixture(scope="module")
def wheel(source):
    return build(source)


@pytest.fixture(scope="module")
def small_wheel(source):
    return build(source / "extract-only")


def project(folder):
    return tomllib.loads((folder / "pyproject.toml").read_text())["project"]


def installed_with(requirements):
    """The names in site-packages that installing these requirements brings."""
    names = set()
    for requirement in map(Requirement, requirements):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            distribution = metadata.distribution(requirement.name)
            names |= {file.parts[0] for file in distribution.files}
            names |= installed_with(distribution.requires or ())
    return names


@pytest.fixture(scope="module")
def run(wheel, tmp_path_factory):
    """The full distribution, without PyTorch."""
    unwanted = ("torch", "topline", "__editable__")
    return install(
        wheel, tmp_path_factory.mktemp("full"), lambda name: not name.startswith(unwanted)
    )


@pytest.fixture(scope="module")
def run_small(small_wheel, tmp_path_factory):
    """The extraction-only distribution, with nothing but its own requirements."""
    wanted = installed_with(project(CHECKOUT / "extract-only")["dependencies"])
    return install(small_wheel, tmp_path_factory.mktemp("small"), wanted.__contains__)


def install(wheel, root, is_wanted):
    """Return a function that runs a wheel's `topline`. Dependencies are borrowed from here."""
    venv.create(root / "env")
    install = ["--python", root / "env/bin/python", "install", "--no-deps", "--no-index"]
    command = [sys.executable, "-m", "pip", *install, "--no-compile", "--ignore-installed", wheel]
    subprocess.run(command, check=True, capture_output=True)
    borrowed = root / "borrowed"
    borrowed.mkdir()
    for package in Path(sysconfig.get_path("purelib")).iterdir():
        if is_wanted(package.name):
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

    run.folder, run.python = work, root / "env/bin/python"
    return run


@pytest.mark.parametrize("which", ["wheel", "small_wheel"])
def test_a_wheel_holds_every_file_and_one_top_level_package(which, request):
    packed = set(zipfile.ZipFile(request.getfixturevalue(which)).namelist())
    expected = {
        f"{installed}/{path.relative_to(CHECKOUT / folder).as_posix()}"
        for folder, installed in INSTALLED_AS.items()
        for path in (CHECKOUT / folder).rglob("*")
        if path.is_file() and path.suffix not in (".pyc", ".nbi", ".nbc") and path.name[0] != "."
    }
    assert {name for name in packed if ".dist-info" not in name} == expected


def test_both_distributions_have_the_same_bounds():
    small, full = project(CHECKOUT / "extract-only"), project(CHECKOUT)
    assert set(small["dependencies"]) < set(full["dependencies"])
    assert small["requires-python"] == full["requires-python"]


def test_the_small_distribution_extracts(run_small):
    formats = "csv,mirex,notes,midi,jams,wav,beats"
    done = run_small("extract", "tone.wav", "-o", "out", "--format", formats)
    assert done.returncode == 0, done.stderr
    hz = np.abs(np.loadtxt(run_small.folder / "out/tone.f0.txt")[:, 1])
    assert np.median(hz) == pytest.approx(220, rel=0.01)


@pytest.mark.parametrize(
    "line",
    [
        "train",
        "evaluate dataset=.",
        "prepare",
        "experiment composed_songs",
        "search seed=1,2",
        "label tone.wav tone.wav",
        "extract tone.wav --system paiva",
        "extract tone.wav --format png",
    ],
)
def test_the_small_distribution_names_what_to_install(run_small, line):
    done = run_small(*line.split())
    assert done.returncode == 1
    assert done.stderr.endswith("run: pip install .\n") and done.stderr.count("\n") == 1, (
        done.stderr
    )


@pytest.mark.parametrize(
    ("checker", "place"), [("mypy", "wheel"), ("pyright", "wheel"), ("pyright", "checkout")]
)
def test_a_type_checker_follows_every_import(checker, place, run_small, source, tmp_path):
    """`make lint` runs mypy in the checkout."""
    if not find_spec(checker) or (checker == "pyright" and not shutil.which("node")):
        pytest.skip(f"needs {checker}; pyright needs Node.js too")
    folder = tmp_path if place == "wheel" else source
    (folder / "use.py").write_text(
        "from topline.data_prep.corpus import label_times_s\n"
        "from topline.files.model_file import ModelFile\n"
        "from topline.systems import load_system\n"
        "a: str = label_times_s(1)\n"
        "b: str = ModelFile.load('m').settings\n"
        "c: str = load_system('svm').extract(label_times_s(1), 1).notes()\n"
    )
    python = run_small.python if place == "wheel" else sys.executable
    option = "--python-executable" if checker == "mypy" else "--pythonpath"
    offline = os.environ | {"PYTHONPATH": "", "PYRIGHT_PYTHON_IGNORE_WARNINGS": "1"}
    command = [sys.executable, "-m", checker, option, python, "use.py"]
    done = subprocess.run(command, cwd=folder, env=offline, capture_output=True, text=True)
    assert re.findall(r"use.py:(\d+).* error", done.stdout) == ["4", "5", "6"], done.stdout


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

"""What other platforms would do, as far as a mock can tell."""

import shutil
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path, PureWindowsPath

import pytest
import yaml
from packaging.requirements import Requirement

import topline
from topline.cli.batch.plan import below_common_folder
from topline.errors import import_extra
from topline.old_names import MOVED

CHECKOUT = Path(__file__).parents[1]


def test_a_checkout_works_whose_links_are_text_files(tmp_path):
    for name in ("topline", "conf", "data_prep", "models"):
        skip = shutil.ignore_patterns("__pycache__")
        shutil.copytree(CHECKOUT / name, tmp_path / name, symlinks=True, ignore=skip)
    for name in ("conf", "data_prep", "models"):
        (tmp_path / "topline" / name).unlink()
        (tmp_path / "topline" / name).write_text(f"../{name}")
    code = (
        "import sys; sys.meta_path[:] = [f for f in sys.meta_path if 'editable' not in str(f)]\n"
        "from topline.systems import load_system\n"
        "print(sys.modules[type(load_system('salience')).__module__].__file__)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert Path(done.stdout.strip()) == tmp_path / "models/salience/system.py", done.stderr


@pytest.mark.parametrize(
    ("copy", "original"),
    [("LICENSE", "LICENSE"), ("LICENSE-weights.md", "models/weights/LICENSE.md")],
)
def test_the_small_distribution_holds_the_licences_as_files(copy, original):
    path = CHECKOUT / "extract-only" / copy
    assert not path.is_symlink()
    assert path.read_bytes() == (CHECKOUT / original).read_bytes(), f"copy {original} over it"


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        (["C:/music/a/x.wav", "C:/music/b/x.wav"], ["a/x.wav", "b/x.wav"]),
        (["C:/music/x.wav", "D:/music/x.wav"], ["C/music/x.wav", "D/music/x.wav"]),
        (["C:/x.wav", "//nas/songs/x.wav"], ["C/x.wav", "nassongs/x.wav"]),
    ],
)
def test_recordings_on_several_drives_get_names_of_their_own(paths, names):
    assert below_common_folder([*map(PureWindowsPath, paths)]) == names


@pytest.mark.parametrize(
    ("platform", "machine", "python", "left_out"),
    [
        ("linux", "x86_64", "3.11", set()),
        ("linux", "aarch64", "3.13", {"essentia", "python-rtmidi"}),
        ("win32", "AMD64", "3.12", {"essentia"}),
        ("darwin", "arm64", "3.13", {"python-rtmidi"}),
        ("darwin", "x86_64", "3.12", {"torch"}),
    ],
)
def test_an_extra_asks_for_nothing_that_has_no_build(platform, machine, python, left_out):
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    there = {"sys_platform": platform, "platform_machine": machine, "python_version": python}
    asked = [Requirement(r) for extra in project["optional-dependencies"].values() for r in extra]
    assert {r.name for r in asked if r.marker and not r.marker.evaluate(there)} == left_out


def test_a_missing_extra_says_where_it_cannot_be_had(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(topline.ToplineError, match="no build for an Intel Mac"):
        import_extra("torch", extra="salience")


@pytest.mark.skipif(not shutil.which("make") or sys.platform == "win32", reason="needs make and sh")
@pytest.mark.parametrize(("machine", "is_pinned"), [("arm64", True), ("x86_64", False)])
def test_an_intel_mac_installs_without_the_pins(machine, is_pinned, tmp_path, monkeypatch):
    uname = tmp_path / "uname"
    uname.write_text(f'#!/bin/sh\n[ "$1" = -s ] && echo Darwin || echo {machine}\n')
    uname.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    dry_run = ["make", "--just-print", "--always-make", "install"]
    commands = subprocess.run(dry_run, cwd=CHECKOUT, capture_output=True, text=True).stdout
    assert "--editable" in commands
    assert ("--constraint" in commands) == is_pinned


def test_processes_on_a_mac_train_on_its_cpu(monkeypatch):
    torch = pytest.importorskip("torch", reason="training needs the salience extra")
    from topline.models.neural.training.hardware import choose_device

    monkeypatch.setattr(torch.accelerator, "current_accelerator", lambda **_: torch.device("mps"))
    monkeypatch.setattr(torch.mps, "is_available", lambda: True)
    assert choose_device("auto").type == "mps"
    assert choose_device("auto", together=True).type == "cpu"
    with pytest.raises(topline.UsageError, match="device=cpu"):
        choose_device("mps", together=True)


@pytest.mark.parametrize(("old", "new"), [pair for pair in MOVED.items() if pair[1]])
def test_an_old_name_gives_what_the_new_one_does(old, new):
    public = {name: each for name, each in vars(import_module(new)).items() if name[0] != "_"}
    assert public
    assert all(getattr(import_module(old), name) is each for name, each in public.items())


def test_the_version_has_moved_since_the_last_release_and_is_the_one_to_cite():
    released = {folder.name.partition("-")[0] for folder in CHECKOUT.glob("tests/released/[0-9]*")}
    cited = yaml.safe_load((CHECKOUT / "CITATION.cff").read_text(encoding="utf-8"))["version"]
    assert cited == topline.__version__ not in released

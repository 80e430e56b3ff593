"""The two promises of docs/api.md, tested against what each release stored and offered."""

import json
import shutil
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE))  # `program` names its own classes as `_target_`s


RELEASES = sorted(path.parent.name for path in HERE.glob("*/expected.json"))


def enter(name, tmp_path, monkeypatch):
    shutil.copytree(HERE / name, tmp_path / "project")
    monkeypatch.chdir(tmp_path / "project")
    monkeypatch.setenv("TOPLINE_CACHE", str(tmp_path / "cache"))
    expected, surface = (Path(f"{each}.json").read_text() for each in ("expected", "surface"))
    return json.loads(expected) | json.loads(surface)


@pytest.fixture(params=RELEASES)
def release(request, tmp_path, monkeypatch):
    """Work in a copy of a release's files. The value is what that release found in them."""
    return enter(request.param, tmp_path, monkeypatch)


@pytest.fixture(params=RELEASES[1:])
def later_release(request, tmp_path, monkeypatch):
    """Likewise, for the formats that the first release lacked."""
    return enter(request.param, tmp_path, monkeypatch)


@pytest.fixture
def newest(tmp_path, monkeypatch):
    return enter(RELEASES[-1], tmp_path, monkeypatch)


@pytest.fixture(scope="session")
def newest_results():
    return json.loads((HERE / RELEASES[-1] / "expected.json").read_text())["program"]


@pytest.fixture(scope="session")
def missing():
    """List what `old` has and `new` lacks or has changed. New keys, and old nulls, are free."""

    def compare(old, new, where="", *, tolerance=1e-6):
        if isinstance(old, list) and isinstance(new, list | tuple) and len(old) == len(new):
            old, new = dict(enumerate(old)), dict(enumerate(new))
        if isinstance(old, dict) and isinstance(new, dict):
            return [f"{where}/{key} is gone" for key in old if key not in new] + [
                fault
                for key in old.keys() & new.keys()
                for fault in compare(old[key], new[key], f"{where}/{key}", tolerance=tolerance)
            ]
        same = new == (
            pytest.approx(old, abs=tolerance, nan_ok=True) if isinstance(old, float) else old
        )
        return [] if same or old is None else [f"{where} was {old!r}, and is {new!r}"]

    return compare

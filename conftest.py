"""How the examples in docstrings are run."""

from importlib.util import find_spec

import pytest

_NEEDING_TORCH = ("*/training/*", "neural/recipe/*", "notes/*", "deep_salience.py", "msnet.py")
collect_ignore_glob = [] if find_spec("torch") else [f"topline/models/{p}" for p in _NEEDING_TORCH]


@pytest.fixture(autouse=True)
def _doctest_folder(request: pytest.FixtureRequest) -> None:
    """Give each example an empty working folder and an empty cache."""
    if isinstance(request.node, pytest.DoctestItem):
        folder = request.getfixturevalue("tmp_path")
        patch = request.getfixturevalue("monkeypatch")
        patch.chdir(folder)
        patch.setenv("TOPLINE_CACHE", str(folder / ".cache"))

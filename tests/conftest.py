import math
import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_root():
    """The folder of real recordings. Tests that ask for it skip without it."""
    root = os.environ.get("TOPLINE_DATA")
    if not root:
        pytest.skip("set TOPLINE_DATA to run tests on real data")
    return Path(root).resolve()


@pytest.fixture(autouse=True)
def _no_progress_lines(monkeypatch, request):
    """Keep them out of what tests read from standard error on a slow machine."""
    if request.path.name != "test_progress.py":
        monkeypatch.setattr("topline.progress._FIRST_WAIT_S", math.inf)

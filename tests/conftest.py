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

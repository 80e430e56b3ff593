"""librosa compiles as `pyin` first loads, and only one process may do that at a time."""

import pytest
from filelock import FileLock, Timeout

from topline.models.baselines import pyin


@pytest.fixture
def load(monkeypatch):
    """Load a stand-in for `librosa.pyin`, calling `while_loading` where librosa would compile."""

    def run(while_loading):
        class Librosa:
            @property
            def pyin(self):
                return while_loading()

        monkeypatch.setattr(pyin, "librosa", Librosa())
        return pyin._librosa_pyin.__wrapped__()

    return run


def test_the_lock_is_held_while_librosa_loads_and_then_released(load, tmp_path, monkeypatch):
    monkeypatch.setattr(pyin, "user_cache_path", lambda *_, **__: tmp_path)

    def is_locked():
        try:
            with FileLock(tmp_path / "librosa.lock", timeout=0):
                return False
        except (Timeout, RuntimeError):  # filelock may notice that its own thread holds it
            return True

    assert load(is_locked)
    assert not is_locked()


def test_a_home_that_cannot_be_written_does_not_stop_the_tracker(load, monkeypatch):
    def read_only(*_, **__):
        raise PermissionError

    monkeypatch.setattr(pyin, "user_cache_path", read_only)
    assert load(lambda: "tracker") == "tracker"

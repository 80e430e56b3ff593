import numpy as np
import pytest
import soundfile

RATE_HZ = 8000


def _write_clip(folder, name, hz, *, duration_s=1.0, references=("REF",)):
    """A tone for the first three quarters and then silence, with its reference."""
    folder.mkdir(parents=True, exist_ok=True)
    times = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    tone = 0.3 * np.sin(2 * np.pi * hz * times) * (times < 0.75 * duration_s)
    soundfile.write(folder / f"{name}.wav", tone, RATE_HZ)
    frames = np.arange(round(duration_s * 100))
    for index, tag in enumerate(references):
        voiced = frames < 0.75 * len(frames) - 10 * index
        np.savetxt(folder / f"{name}{tag}.txt", np.c_[frames / 100, hz * voiced], fmt="%.2f")


@pytest.fixture(scope="session")
def write_clip():
    return _write_clip


@pytest.fixture
def tones(tmp_path, monkeypatch):
    """`constant`, at 1 kHz, is right on high1 and high2, an octave off on low1, wrong on low2."""
    monkeypatch.chdir(tmp_path)
    for name, hz in {"high1": 1000, "high2": 1010, "low1": 500, "low2": 300}.items():
        _write_clip(tmp_path / "tones", name, hz)
    return tmp_path / "tones"


@pytest.fixture
def songs(tmp_path):
    """Two songs of 8 s that are sung for the first two. One has karaoke notes."""
    folder = tmp_path / "eval" / "songs"
    for name in ("karaoke", "rap"):
        _write_clip(folder, name, 1000, duration_s=8, references=())
        (folder / f"{name}_voice.csv").write_text("start,end\n0,2\n")
    (folder / "karaoke_notes.csv").write_text("onset,offset,midi\n0,2,83\n")
    return folder


@pytest.fixture(autouse=True)
def cache_root(tmp_path_factory, monkeypatch):
    """An empty cache for each test, apart from the user's."""
    root = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("TOPLINE_CACHE", str(root))
    return root

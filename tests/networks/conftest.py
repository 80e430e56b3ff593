import re
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from topline.pitch import midi_to_hz

TUNE = np.repeat([np.nan, 60, 62, 64, 67, 65, 64, np.nan], 50)


@pytest.fixture(scope="session")
def songs(tmp_path_factory):
    """A folder of eight transpositions of a four-second tune in noise, with references."""
    folder = tmp_path_factory.mktemp("songs")
    for shift in range(8):
        hz = midi_to_hz(TUNE + shift)
        phase = 2 * np.pi * np.cumsum(np.repeat(hz, 160)) / 16000
        tone = sum(np.sin(k * phase) / k for k in range(1, 9)) * np.repeat(hz > 0, 160)
        noise = np.random.default_rng(shift).standard_normal(len(tone))
        soundfile.write(folder / f"song{shift}.wav", 0.2 * tone + 0.01 * noise, 16000)
        np.savetxt(folder / f"song{shift}REF.txt", np.c_[np.arange(400) / 100, hz])
    return folder


@pytest.fixture
def write_module(project, tmp_path, monkeypatch):
    """Work in an empty folder, from which `tiny` can be imported: the manual's, or other code."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    page = (Path(__file__).parents[2] / "docs/networks.md").read_text(encoding="utf-8")

    def write(old="", new=""):
        code = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
        assert old in code
        (tmp_path / "tiny.py").write_text(code.replace(old, new) if old else code)
        sys.modules.pop("tiny", None)

    yield write
    sys.modules.pop("tiny", None)

import warnings

import numpy as np
import pytest
import soundfile

from topline.errors import ToplineWarning


@pytest.fixture(autouse=True)
def _no_unexpected_warnings():
    with warnings.catch_warnings(action="error", category=ToplineWarning):
        yield


@pytest.fixture(scope="session")
def write_tone():
    def write(path, *, hz=330.0, duration_s=0.5, rate=16000):
        path.parent.mkdir(parents=True, exist_ok=True)
        phase = 2 * np.pi * hz * np.arange(round(duration_s * rate)) / rate
        with path.open("wb") as file:
            kind = "FLAC" if path.suffix.lower() == ".flac" else "WAV"
            soundfile.write(file, 0.3 * np.sin(phase) + 0.1 * np.sin(2 * phase), rate, format=kind)
        return path

    return write

"""The one audio reader."""

from pathlib import Path

import numpy as np
import soundfile
import soxr


def resample(audio: np.ndarray, from_rate: float, to_rate: float) -> np.ndarray:
    """Resample mono audio without delay, as float32."""
    audio = np.asarray(audio, dtype=np.float32)
    return audio if from_rate == to_rate else soxr.resample(audio, from_rate, to_rate)


def read_audio(path: str | Path, *, sample_rate: int | None = None) -> tuple[np.ndarray, int]:
    """Return mono float32 samples and their rate: `sample_rate`, or else the file's own."""
    channels, file_rate = soundfile.read(path, dtype="float32", always_2d=True)
    rate = sample_rate or file_rate
    return resample(channels.mean(axis=1), file_rate, rate), rate

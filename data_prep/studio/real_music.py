"""Real instrumental music: a backing for any lead, and negative examples for voice detection."""

from pathlib import Path

import numpy as np

from topline.audio import read_audio, resample
from topline.data_prep.corpus import SAMPLE_RATE_HZ, label_times_s
from topline.data_prep.sources.base import Example
from topline.data_prep.studio.signals import STUDIO_RATE_HZ

KIND = "voiceless"


def voiceless_example(path: Path) -> Example:
    """A clip whose line `voice` rests throughout, and whose other lines are unknown."""
    backing, _ = read_audio(path, sample_rate=STUDIO_RATE_HZ)
    audio = resample(backing, STUDIO_RATE_HZ, SAMPLE_RATE_HZ)
    frames = len(label_times_s(len(audio)))
    extras = {
        "backing": (backing / max(backing.std(), 1e-6)).astype(np.float16),
        "voice.f0_hz": np.zeros(frames, np.float32),
        "voice.onsets_s": np.zeros(0),
    }
    return Example(audio, np.full(frames, np.nan), extras=extras)

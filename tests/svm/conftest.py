import numpy as np
import pytest

from topline.data_prep.corpus import Clip, Corpus
from topline.lab.configs import compose
from topline.pitch import midi_to_hz
from topline.settings import instantiate

RATE = 8000
NOTE_FRAMES = 25


def _play(notes, seed=0, noise=0.02):
    """Harmonic tones of 0.25 s (0 is a rest) in noise, and their labels."""
    f0_hz = np.repeat([midi_to_hz(note) if note else 0.0 for note in notes], NOTE_FRAMES)
    phase = 2 * np.pi * np.cumsum(np.repeat(f0_hz, 80)) / RATE
    tone = sum(np.sin(k * phase) / k for k in range(1, 6)) * np.repeat(f0_hz > 0, 80)
    audio = 0.2 * tone + noise * np.random.default_rng(seed).standard_normal(len(tone))
    return audio.astype(np.float32), np.append(f0_hz, 0)


@pytest.fixture(scope="session")
def play():
    return _play


@pytest.fixture(scope="session")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    clips = []
    for seed, split in enumerate(["train"] * 3 + ["validation", "test"]):
        notes = np.random.default_rng(seed).permutation([*range(57, 71), 0, 0, 0, 0, 0])
        audio, f0_hz = _play(notes, seed)
        np.savez(folder / f"{seed}.npz", audio=audio, f0_hz=f0_hz)
        clips.append(Clip(folder / f"{seed}.npz", str(seed), split, "midi"))
    return Corpus(tuple(clips), "tones")


@pytest.fixture(scope="session")
def make_trainer():
    def make(*overrides):
        config = compose("train", ["model.train.curve_points=2", *overrides])
        return instantiate(config["model"]["train"])

    return make


@pytest.fixture(scope="session")
def model_path(corpus, make_trainer, tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    make_trainer().fit(corpus, seed=0, work_dir=folder).model.save(folder / "svm.topline")
    return folder / "svm.topline"

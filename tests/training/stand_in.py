"""A trainer and a system of a user's own, which take no time and can misbehave on request."""

import json
import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from topline import Melody
from topline.models.live_curve import report_point
from topline.models.model_file import ModelFile
from topline.models.training import LearningPoint, TrainingResult

between_points = []  # tests put functions here


@dataclass
class Hum:
    model_file: str | None
    octaves: int

    def extract(self, audio, sample_rate):
        times_s = np.arange(0, len(audio) / sample_rate, 0.01)
        pitch_hz = ModelFile.load(self.model_file).arrays["hz"] * 2.0**self.octaves
        return Melody.from_signed(times_s, np.full(len(times_s), pitch_hz))


@dataclass
class HumTrainer:
    fate: str

    def fit(self, corpus, *, seed, work_dir):
        tested = sorted(clip.song for clip in corpus.split("test"))
        note = {"corpus": corpus.fingerprint, "seed": seed, "tested": tested}
        (work_dir / f"rank{os.environ.get('RANK', 0)}.json").write_text(json.dumps(note))
        self._meet_fate()
        curve = [LearningPoint(size, 0.1, 0.2, 0.3) for size in (10, 20)]
        report_point(curve[0])
        for function in between_points:
            function()
        return TrainingResult(ModelFile("hum", {}, {"hz": np.array(261.63)}), curve)

    def _meet_fate(self):
        """One that `dies` does so while one that `waits` is at work."""
        if self.fate == "dies":
            wait_until(Path("waiting").exists)
            Path("dying").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        if self.fate == "waits":
            Path("waiting").touch()
            wait_until(Path("dying").exists)
            time.sleep(0.5)


def wait_until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.05)
    raise TimeoutError(condition)

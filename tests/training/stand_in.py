"""A trainer and a system of a user's own, which take no time and can misbehave on request."""

import json
import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from topline import Melody
from topline.files.model_file import ModelFile
from topline.models.live_curve import report_point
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
    start_from: str | None = None
    teacher: str | None = None

    def fit(self, corpus, *, seed, work_dir):
        tested = sorted(clip.song for clip in corpus.split("test"))
        note = {"corpus": corpus.fingerprint, "seed": seed, "tested": tested}
        (work_dir / f"rank{os.environ.get('RANK', 0)}.json").write_text(json.dumps(note))
        with Path("fitted.txt").open("a") as log:
            log.write(f"{seed}\n")
        self._meet_fate(seed)
        curve = [LearningPoint(size, 0.1, 0.2, 0.3) for size in (10, 20)]
        report_point(curve[0])
        for function in between_points:
            function()
        return TrainingResult(ModelFile("hum", {}, {"hz": self._pitch_hz(work_dir)}), curve)

    def _pitch_hz(self, work_dir):
        """Fine-tuning adds 1 Hz. As a real trainer does, it trusts its checkpoint."""
        checkpoint = work_dir / "checkpoint.npy"
        if not checkpoint.exists():
            parent_hz = self.start_from and ModelFile.load(self.start_from).arrays["hz"]
            np.save(checkpoint, parent_hz + 1 if self.start_from else 261.63)
        return np.load(checkpoint)

    def _meet_fate(self, seed):
        """One that `dies` does so while one that `waits` is at work.

        A file `stop-SEED`, `kill-SEED` or `fail-SEED` ends the next training with that seed.
        """
        for order in Path().glob(f"*-{seed}"):
            order.unlink()
            if order.name.startswith("kill"):
                os.kill(os.getpid(), signal.SIGKILL)
            raise KeyboardInterrupt if order.name.startswith("stop") else RuntimeError("no luck")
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

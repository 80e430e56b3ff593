import numpy as np

from topline import Melody
from topline.files.model_file import ModelFile
from topline.models.training import LearningPoint, TrainingResult


class TuningFork:
    def __init__(self, hz=440.0):
        self.hz = hz

    def extract(self, audio, sample_rate):
        times_s = np.arange(0, len(audio) / sample_rate, 0.01)
        return Melody.from_signed(times_s, np.full(len(times_s), self.hz))


class Drone(TuningFork):
    """Holds the highest pitch that it was trained on."""

    def __init__(self, model_file, octaves):
        super().__init__(float(ModelFile.load(model_file).arrays["hz"]) * 2.0**octaves)


class DroneTrainer:
    def fit(self, corpus, *, seed, work_dir):
        hz = max(np.nanmax(clip.f0_hz()) for clip in corpus.split("train"))
        model = ModelFile("drone", {}, {"hz": np.array(hz)})
        return TrainingResult(model, [LearningPoint(1, 0.5, 0.5, 0.5)])

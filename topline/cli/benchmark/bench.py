"""What the parts of one benchmark run share."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import soundfile

from topline.audio import read_audio
from topline.data_prep.corpus import Corpus
from topline.datasets import find_clips
from topline.errors import ToplineError
from topline.files.tables import Table
from topline.lab.evaluation import Evaluation, evaluate

CONTEST_SET = "adc2004_tuning"
YARDSTICK = "melodia"
_RECORDING_RATE_HZ = 44100

# Keyed by system and by the figure's name.
Figures = dict[tuple[str, str], float]


class Findings(NamedTuple):
    """A part's tables, and the figures in them that targets may refer to."""

    tables: list[Table]
    figures: Figures


@dataclass
class Bench:
    """The data, the systems and the sizes of a run.

    Attributes:
        root: The data root, which holds `eval/` and `research/`.
        systems: For each label, a system's name or a model file.
        sets: The folders of `eval/` to measure accuracy on.
        work_dir: A scratch folder.
    """

    root: Path
    systems: Mapping[str, str]
    sets: Sequence[str]
    work_dir: Path
    jobs: int = 1
    clip_s: float = 20
    song_s: float = 600
    hour_s: float = 3600
    paper_frames: int = 60_000
    _evaluations: dict[str, Evaluation] = field(default_factory=dict, init=False)

    def evaluate_set(self, name: str) -> Evaluation:
        """Every system on a folder of `eval/`, run once however many parts ask."""
        if name not in self._evaluations:
            self._evaluations[name] = self.evaluate(self.root / "eval" / name)
        return self._evaluations[name]

    def evaluate(self, dataset: Path | Corpus) -> Evaluation:
        """Every system on every clip, or else an error: a figure with clips missing misleads."""
        entries: list[Any] = [
            {"name": label, "system": spec} for label, spec in self.systems.items()
        ]
        evaluation = evaluate(entries, dataset, jobs=self.jobs)
        if evaluation.failures:
            raise ToplineError(str(evaluation.failures[0]))
        return evaluation

    def recording(self, duration_s: float) -> Path:
        """A 44.1 kHz mono WAV file of the contest's clips, end to end and over again."""
        path = self.work_dir / f"{duration_s:g}s.wav"
        folder = self.root / "eval" / CONTEST_SET
        clips = (
            read_audio(c.audio_path, sample_rate=_RECORDING_RATE_HZ)[0]
            for c in find_clips(folder).clips
        )
        wanted = round(duration_s * _RECORDING_RATE_HZ)
        with soundfile.SoundFile(path, "w", _RECORDING_RATE_HZ, 1, "PCM_16") as file:
            for audio in itertools.cycle(filter(len, clips)):
                file.write(audio[: wanted - file.frames])
                if file.frames == wanted:
                    return path
        raise ToplineError(f"{folder}: no recordings; put the ADC2004 tuning set there")

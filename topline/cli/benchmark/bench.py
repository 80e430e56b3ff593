"""What the parts of one benchmark run share."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import soundfile

from topline.audio import read_audio
from topline.cli.benchmark.usage import Installation
from topline.data_prep.corpus import Corpus
from topline.datasets import find_clips
from topline.errors import ToplineError
from topline.files.tables import Table
from topline.lab.evaluation import Evaluation, evaluate
from topline.systems import DEFAULT_SYSTEM, load_system

CONTEST_SET = "adc2004_tuning"
YARDSTICK = "melodia"
NOT_MEASURED = "not measured"
_RECORDING_RATE_HZ = 44100

# Measured values, keyed by (system label, name). NaN means that a part could not measure it.
Figures = dict[tuple[str, str], float]


class Findings(NamedTuple):
    """A part's tables, and the figures in them that targets may refer to."""

    tables: list[Table]
    figures: Figures


@dataclass
class Bench:
    """The data, the systems and the sizes of a run.

    Attributes:
        root: The data root, which holds `eval/`, `cases/` and `research/`.
        systems: For each label, a system's name or a model file.
        sets: The folders of `eval/` to measure accuracy on.
        work_dir: A scratch folder.
        systems_are_named: Whether the user chose the systems.
        cache: Whether accuracy may be scored from cached estimates. Timings never are.
        other: Another installation of Topline to time beside this one.
        max_songs: How many of `eval/songs` to time; None is all.
        clip_s, song_s, hour_s: The lengths of the recordings that are timed.
        paper_frames: The SVM's smaller training set size, in the `training` part.
        corpus_clips: The smaller corpus size, in the `corpus` part.
        scored_frames: The pitch tracks' length, in the `scoring` part.
    """

    root: Path
    systems: Mapping[str, str]
    sets: Sequence[str]
    work_dir: Path
    jobs: int = 1
    systems_are_named: bool = True
    cache: bool = False
    other: Installation | None = None
    max_songs: int | None = None
    clip_s: float = 20
    song_s: float = 600
    hour_s: float = 3600
    paper_frames: int = 60_000
    corpus_clips: int = 5_000
    scored_frames: int = 100_000
    _evaluations: dict[str, Evaluation] = field(default_factory=dict, init=False)

    @property
    def default_label(self) -> str:
        """The default system if it is in the run, or else the first."""
        return DEFAULT_SYSTEM if DEFAULT_SYSTEM in self.systems else next(iter(self.systems))

    def systems_or(self, *usual: str) -> dict[str, str]:
        """The systems that the user named, or else those of `usual` that are installed."""
        chosen = self.systems if self.systems_are_named else usual
        return {label: self.systems[label] for label in chosen if label in self.systems}

    def with_line(self, lead: str) -> dict[str, str]:
        """Those of `systems_or(DEFAULT_SYSTEM)` that support `lead`, such as "voice"."""
        systems = self.systems_or(DEFAULT_SYSTEM).items()
        return {label: spec for label, spec in systems if has_line(spec, lead)}

    def evaluate_set(self, name: str) -> Evaluation:
        """Evaluate every system on a folder of `eval/`. The result is memoised."""
        if name not in self._evaluations:
            self._evaluations[name] = self.evaluate(self.root / "eval" / name)
        return self._evaluations[name]

    def evaluate(
        self,
        dataset: Path | Corpus,
        systems: Mapping[str, str] | None = None,
        *,
        degradations: Sequence[str] = (),
        timed: bool = False,
        **settings: Any,
    ) -> Evaluation:
        """Score the systems, by default all, with `settings`. If `timed`, the cache is not used.

        Any failure is an error, since a figure with clips missing would mislead.
        """
        systems, cache = systems or self.systems, self.cache and not timed
        entries = [{"name": label, "system": spec, **settings} for label, spec in systems.items()]
        evaluation = evaluate(
            entries, dataset, degradations=degradations, cache=cache, jobs=self.jobs
        )
        if evaluation.failures:
            raise ToplineError(str(evaluation.failures[0]))
        return evaluation

    def recording(self, duration_s: float) -> Path:
        """Write a 44.1 kHz mono WAV file of the ADC2004 tuning clips, looped to `duration_s`."""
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


def has_line(spec: str, lead: str) -> bool:
    """Whether the system of this name or model file supports `lead`, such as "voice"."""
    return lead in getattr(load_system(spec), "leads", ())

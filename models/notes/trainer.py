"""Train the note model, and pack it as a model file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from pathlib import Path
from typing import ClassVar

import numpy as np
import torch
from sklearn.linear_model import LogisticRegression

from topline.data_prep.corpus import SPLITS, Clip, Corpus, Split
from topline.errors import ToplineError
from topline.files.model_file import ModelFile, shipped_model_path
from topline.melody import Note
from topline.metrics.songs import right_song_notes
from topline.models.neural.training import export, hardware, loop
from topline.models.notes.examples import Example, ExampleMaker, has_notes, read_example
from topline.models.notes.network import LabelledFrames, NoteNetwork, note_loss
from topline.models.training import TrainingResult
from topline.notes import features
from topline.notes.finding import MIN_NOTE_S
from topline.notes.learned import SYSTEM, NoteModel, read_note_model_file
from topline.settings import CheckedSettings, Count, NonNegative, Positive, Share

_SCORED_EXAMPLES = 150
_ONSET_TOLERANCE_S = 0.08
# With fewer notes than this, right or wrong, a calibration would be noise.
_MIN_CALIBRATION_NOTES = 50
_SCRATCH_STEPS = 1500
_FINE_TUNING_STEPS, _STEPS_PER_SONG = 50, 15
_FINE_TUNING_DROPOUT = 0.1


@dataclass(frozen=True, kw_only=True)
class NoteTrainer(CheckedSettings):
    """The settings are explained in `conf/model/notes.yaml`."""

    settings_name: ClassVar[str] = "model.train"

    start_from: str | None
    extractor: str
    takes: Count | None
    steps: Count | None
    batch_size: Count
    excerpt_s: Positive
    learning_rate: Positive
    fine_tuning_rate: Positive
    weight_decay: NonNegative
    channels: Count
    scenes: dict[str, Positive]
    input_noise: NonNegative
    bare_share: Share
    onset_threshold: Share
    jobs: int | None = None

    def fit(self, corpus: Corpus, *, seed: int, work_dir: Path) -> TrainingResult:
        """Train, going on from the checkpoint in `work_dir` if there is one."""
        clips = {split: list(filter(has_notes, corpus.split(split))) for split in SPLITS}
        if not clips["train"]:
            raise ToplineError(
                "no training clip has notes; use data=karaoke, the studio or references with notes"
            )
        # A reference's notes come with `octave_known`, and generated ones without.
        is_recorded = all("extra.octave_known" in clip.mapped() for clip in clips["train"])
        start_from = (
            (SYSTEM if is_recorded else None) if self.start_from == "auto" else self.start_from
        )
        torch.manual_seed(seed)
        network, model = self._start(start_from)

        def paths(split: Split, takes: int) -> list[Path]:
            maker = ExampleMaker.among(corpus.split(split), self.extractor)
            return maker.examples(clips[split], takes, self.jobs)

        rng = np.random.default_rng(seed)
        takes = self.takes or (3 if is_recorded else 1)
        labelled = [
            LabelledFrames.of(read_example(path, bare=rng.random() < self.bare_share))
            for path in paths("train", takes)
        ]
        weights = np.repeat([self.scenes.get(clip.source, 1.0) for clip in clips["train"]], takes)
        weights *= [len(each.rows) for each in labelled]
        scored = {split: _scored_sample(paths(split, 1)) for split in SPLITS}
        hardware.keep_freed_memory()
        curve = loop.train(
            network,
            self._schedule(clips["train"], is_fine_tuning=bool(start_from)),
            batches=lambda steps: (self._batch(labelled, weights, [seed, step]) for step in steps),
            loss=note_loss,
            errors=lambda: {
                split: 1 - _FoundNotes.of(model, each).f1 for split, each in scored.items()
            },
            work_dir=work_dir,
        )
        if calibration := _FoundNotes.of(model, scored["validation"]).calibration():
            model = replace(model, calibration=calibration)
        metrics = {
            f"{split}_{name}": value
            for split in ("validation", "test")
            if scored[split]
            for name, value in _FoundNotes.of(model, scored[split]).metrics().items()
        }
        return TrainingResult(_pack(network, model), curve, metrics)

    def _start(self, start_from: str | None) -> tuple[NoteNetwork, NoteModel]:
        """The network to train, and a model that decodes its output as it then is."""
        if not start_from:
            network = NoteNetwork(self.channels)
            return network, NoteModel(partial(export.run, network), self.onset_threshold)
        file = read_note_model_file(
            shipped_model_path(SYSTEM) if start_from == SYSTEM else start_from
        )
        network = NoteNetwork(file.settings["channels"], _FINE_TUNING_DROPOUT)
        export.load_parameters(network, file.arrays)
        calibration = tuple(file.settings["calibration"])
        return network, NoteModel(partial(export.run, network), self.onset_threshold, calibration)

    def _schedule(self, clips: Sequence[Clip], *, is_fine_tuning: bool) -> loop.Schedule:
        usual = _FINE_TUNING_STEPS + _STEPS_PER_SONG * len(clips) if is_fine_tuning else math.inf
        return loop.Schedule(
            steps=self.steps or int(min(usual, _SCRATCH_STEPS)),
            learning_rate=self.fine_tuning_rate if is_fine_tuning else self.learning_rate,
            weight_decay=self.weight_decay,
            frames_per_step=self.batch_size * round(self.excerpt_s / features.HOP_S),
            keep_best=is_fine_tuning,
        )

    def _batch(
        self, labelled: Sequence[LabelledFrames], weights: np.ndarray, seed: list[int]
    ) -> LabelledFrames:
        rng, frames = np.random.default_rng(seed), round(self.excerpt_s / features.HOP_S)
        chosen = rng.choice(len(labelled), self.batch_size, p=weights / weights.sum())
        excerpts = [labelled[index].excerpt(frames, rng) for index in chosen]
        rows, targets = map(np.stack, zip(*excerpts, strict=True))
        # Half of the noise's power is an offset that lasts for the whole excerpt.
        noise = rng.standard_normal(rows.shape) + rng.standard_normal(rows[:, :1].shape)
        return LabelledFrames(rows + self.input_noise / np.sqrt(2) * noise, targets)


@dataclass(frozen=True)
class _FoundNotes:
    """For each note that a model finds: whether it is right, its confidence and its evidence."""

    right: np.ndarray
    confidence: np.ndarray
    evidence: np.ndarray
    written_count: int

    @classmethod
    def of(cls, model: NoteModel, examples: Sequence[Example]) -> "_FoundNotes":
        rows, written_count = [np.zeros((0, 4))], 0
        for example in examples:
            found, evidence = model.candidates(example.frames, min_note_s=MIN_NOTE_S)
            written = example.written()
            written = list(compress(written, _is_known(written, example)))
            right = right_song_notes(written, found, onset_tolerance_s=_ONSET_TOLERANCE_S)
            columns = np.column_stack([right, [note.confidence for note in found], evidence])
            rows.append(columns[_is_known(found, example)])
            written_count += len(written)
        table = np.vstack(rows)
        return cls(table[:, 0] > 0, table[:, 1], table[:, 2:], written_count)

    @property
    def f1(self) -> float:
        count = len(self.right) + self.written_count
        return float(2 * self.right.sum() / count) if count else math.nan

    def calibration(self) -> tuple[float, ...] | None:
        """`NoteModel.calibration`, by logistic regression; None if there are too few notes."""
        if min(self.right.sum(), (~self.right).sum()) < _MIN_CALIBRATION_NOTES:
            return None
        fit = LogisticRegression().fit(self.evidence, self.right)
        return tuple(np.append(fit.coef_, fit.intercept_).round(4).tolist())

    def metrics(self) -> dict[str, float]:
        """Note F1, and the expected calibration error over ten bins of confidence."""
        gaps = np.bincount((self.confidence * 10).astype(int), self.confidence - self.right)
        return {
            "note_f1": self.f1,
            "calibration_error": np.abs(gaps).sum() / max(len(self.right), 1),
        }


def _scored_sample(paths: Sequence[Path]) -> list[Example]:
    return [read_example(path) for path in paths[:: len(paths) // _SCORED_EXAMPLES + 1]]


def _is_known(notes: Sequence[Note], example: Example) -> np.ndarray:
    """Whether each note starts where the example has labels, shape (notes,)."""
    onsets_s = np.array([note.onset for note in notes])
    frames = np.searchsorted(example.frames.times_s, onsets_s).clip(max=len(example.known) - 1)
    return example.known[frames] & (onsets_s >= 0)


def _pack(network: NoteNetwork, model: NoteModel) -> ModelFile:
    rng = np.random.default_rng(0)
    traced, other = (rng.random((1, n, features.FEATURE_COUNT), np.float32) for n in (8, 50))
    graph = export.trace(network, {"rows": traced}, {"rows": 1}, ["logits"])
    export.check(network, graph, other)
    settings = {
        "features": features.VERSION,
        "channels": network.first.out_channels,
        "onset_threshold": model.onset_threshold,
        "calibration": list(model.calibration),
    }
    arrays = export.parameter_arrays(network) | {"graph": np.frombuffer(graph, np.uint8)}
    return ModelFile(SYSTEM, settings, arrays)

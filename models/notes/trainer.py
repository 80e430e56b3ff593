"""Train the note model, and pack it as a model file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import torch
from sklearn.linear_model import LogisticRegression

from topline.data_prep.corpus import SPLITS, Clip, Corpus
from topline.errors import ToplineError
from topline.files.model_file import ModelFile, shipped_model_path
from topline.melody import Note
from topline.metrics.songs import right_song_notes
from topline.models.neural.training import export, hardware, loop
from topline.models.notes.examples import Example, Listening, has_notes, read_example
from topline.models.notes.loss import ONSET_TOLERANCE_S, excerpt, note_loss
from topline.models.notes.network import NoteNetworks
from topline.models.training import TrainingResult
from topline.notes import features
from topline.notes.finding import MIN_NOTE_S
from topline.notes.learned import GRAPHS, SYSTEM, NoteModel, log_odds, read_note_model_file
from topline.settings import CheckedSettings, Count, NonNegative, Positive, Share

_SCORED_EXAMPLES = 150
# With fewer notes than this, right or wrong, a calibration would be noise.
_MIN_CALIBRATION_NOTES = 50
_SCRATCH_STEPS = 6000
_FINE_TUNING_STEPS, _STEPS_PER_SONG = 250, 15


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
        networks = self._first_networks(start_from)

        def paths(split: Any, takes: int) -> list[Path]:
            listening = Listening.among(corpus.split(split), self.extractor)
            return listening.examples(clips[split], takes, self.jobs)

        rng = np.random.default_rng(seed)
        takes = self.takes or (3 if is_recorded else 1)
        pool = [read_example(p, bare=rng.random() < self.bare_share) for p in paths("train", takes)]
        scored = {split: _some(paths(split, 1)) for split in SPLITS}
        model = NoteModel(
            partial(export.run, networks.boundaries),
            partial(export.run, networks.names),
            self.onset_threshold,
        )
        hardware.keep_freed_memory()
        schedule = self._schedule(clips["train"], is_fine_tuning=bool(start_from))
        curve = loop.train(
            networks,
            schedule,
            batches=lambda steps: (self._batch(pool, seed, step) for step in steps),
            loss=lambda _, batch: note_loss(networks, batch, onset_threshold=self.onset_threshold),
            errors=lambda: {split: 1 - _Tally.of(model, each).f1 for split, each in scored.items()},
            work_dir=work_dir,
        )
        model = replace(model, calibration=_Tally.of(model, scored["validation"]).calibration())
        metrics = {
            f"{split}_{name}": value
            for split in ("validation", "test")
            if scored[split]
            for name, value in _Tally.of(model, scored[split]).metrics().items()
        }
        return TrainingResult(_pack(networks, model), curve, metrics)

    def _first_networks(self, start_from: str | None) -> NoteNetworks:
        if not start_from:
            return NoteNetworks(self.channels)
        file = read_note_model_file(
            shipped_model_path(SYSTEM) if start_from == SYSTEM else start_from
        )
        networks = NoteNetworks(file.settings["channels"])
        export.load_parameters(networks, file.arrays)
        return networks

    def _schedule(self, clips: Sequence[Clip], *, is_fine_tuning: bool) -> loop.Schedule:
        usual = _FINE_TUNING_STEPS + _STEPS_PER_SONG * len(clips) if is_fine_tuning else math.inf
        return loop.Schedule(
            steps=self.steps or int(min(usual, _SCRATCH_STEPS)),
            learning_rate=self.fine_tuning_rate if is_fine_tuning else self.learning_rate,
            weight_decay=self.weight_decay,
            frames_per_step=self.batch_size * round(self.excerpt_s / features.HOP_S),
            keep_best=is_fine_tuning,
        )

    def _batch(self, pool: Sequence[Example], seed: int, step: int) -> list[Example]:
        rng, lengths = np.random.default_rng([seed, step]), np.array([len(e.known) for e in pool])
        chosen = rng.choice(len(pool), self.batch_size, p=lengths / lengths.sum())
        return [excerpt(pool[i], round(self.excerpt_s / features.HOP_S), rng) for i in chosen]


@dataclass(frozen=True)
class _Tally:
    """For each note that a model finds, whether it is right and its confidence."""

    right: np.ndarray
    confidence: np.ndarray
    written_count: int

    @classmethod
    def of(cls, model: NoteModel, examples: Sequence[Example]) -> "_Tally":
        right, confidence, written_count = [], [], 0
        for example in examples:
            found = _where_known(model.notes_of(example.frames, min_note_s=MIN_NOTE_S), example)
            written = _where_known(example.written(), example)
            right += right_song_notes(written, found, onset_tolerance_s=ONSET_TOLERANCE_S).tolist()
            confidence += [note.confidence for note in found]
            written_count += len(written)
        return cls(np.array(right, bool), np.array(confidence), written_count)

    @property
    def f1(self) -> float:
        count = len(self.right) + self.written_count
        return float(2 * self.right.sum() / count) if count else math.nan

    def calibration(self) -> tuple[float, float]:
        """Platt scaling: the slope and offset that fit the confidences' log odds to the truth."""
        if min(self.right.sum(), (~self.right).sum()) < _MIN_CALIBRATION_NOTES:
            return 1.0, 0.0
        fit = LogisticRegression().fit(log_odds(self.confidence)[:, None], self.right)
        return round(float(fit.coef_[0, 0]), 4), round(float(fit.intercept_[0]), 4)

    def metrics(self) -> dict[str, float]:
        """Note F1, and the expected calibration error over ten bins of confidence."""
        gaps = np.bincount((self.confidence * 10).astype(int), self.confidence - self.right)
        return {
            "note_f1": self.f1,
            "calibration_error": np.abs(gaps).sum() / max(len(self.right), 1),
        }


def _some(paths: Sequence[Path]) -> list[Example]:
    return [read_example(path) for path in paths[:: len(paths) // _SCORED_EXAMPLES + 1]]


def _where_known(notes: Sequence[Note], example: Example) -> list[Note]:
    frames = np.searchsorted(example.frames.times_s, [note.onset for note in notes])
    known = example.known[frames.clip(max=len(example.known) - 1)]
    return [
        note for note, is_known in zip(notes, known, strict=True) if is_known and note.onset >= 0
    ]


def _pack(networks: NoteNetworks, model: NoteModel) -> ModelFile:
    arrays, rng = export.parameter_arrays(networks), np.random.default_rng(0)
    for name in GRAPHS:
        network = getattr(networks, name)
        traced, other = (rng.random((1, n, network.first.in_channels), np.float32) for n in (8, 50))
        graph = export.trace(network, {"rows": traced}, {"rows": 1}, ["logits"])
        export.check(network, graph, other)
        arrays[name] = np.frombuffer(graph, np.uint8)
    settings = {
        "features": features.VERSION,
        "channels": networks.names.first.out_channels,
        "onset_threshold": model.onset_threshold,
        "calibration": list(model.calibration),
    }
    return ModelFile(SYSTEM, settings, arrays)

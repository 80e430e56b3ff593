"""One process's part in training a melody network: its batches, loss and evaluation."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import nn

from topline.data_prep.corpus import SPLITS, Clip, Corpus
from topline.data_prep.sources.unlabelled import UnlabelledSource
from topline.models.neural.front_ends import FRAME_S
from topline.models.neural.recipe.design import Design
from topline.models.neural.recipe.excerpts import Batch, Excerpts
from topline.models.neural.recipe.holding import Parent
from topline.models.neural.recipe.loader import load_batches
from topline.models.neural.recipe.loss import melody_loss
from topline.models.neural.recipe.scoring import as_answered, frame_errors
from topline.models.neural.recipe.settings import TrainingSettings
from topline.models.neural.training import budget, hardware, loop
from topline.models.neural.training.distributed import Team
from topline.models.training import LearningPoint

_SCORED_AT_ONCE = 4
# Freeze the BatchNorm statistics for the last 30% of the steps: those of a small batch carry
# information about its excerpts, which the network will not have in extraction.
_FREE_NORMS_SHARE = 0.7


class Run:
    """One network in training.

    Attributes:
        frames: The length of an excerpt, in frames.
        steps: The number of steps, known only once `train` has begun.
        labels_dir: The folder for a teacher's pseudo-labels.
    """

    def __init__(
        self,
        settings: TrainingSettings,
        design: Design,
        network: nn.Module,
        team: Team,
        *,
        seed: int,
        work_dir: Path,
        parent: Parent | None = None,
    ) -> None:
        self._settings, self._design, self._network = settings, design, network
        self._team, self._seed, self._work_dir = team, seed, work_dir
        self._parent, self.steps = parent, 0
        self.labels_dir = work_dir / "labels"
        multiple = design.front_end.frame_multiple
        self.frames = max(round(settings.excerpt_s / FRAME_S / multiple), 2) * multiple

    def excerpts(self, clips: Sequence[Clip], *, as_they_are: bool = False) -> Excerpts:
        """Excerpts for this network's front end and lines; unaugmented with `as_they_are`."""
        return Excerpts(
            clips,
            self._design.front_end,
            self._design.leads,
            None if as_they_are else self._settings.augmentation,
            plain_lead=self._settings.lead,
            added_labels=self.labels_dir,
        )

    def train(self, corpus: Corpus, excerpts: Excerpts, workers: int) -> list[LearningPoint]:
        """Train, resuming from any checkpoint, and return the learning curve."""
        settings, team = self._settings, self._team
        samples = {split: self._sample(corpus.split(split), as_they_are=True) for split in SPLITS}
        own = partial(excerpts.draw, self.frames)
        draws = dict.fromkeys(range(team.rank, settings.batch_size, team.size), own)
        if parent := self._parent:
            other = self.excerpts(parent.other_sound.split("train"))
            first, count = settings.batch_size + team.rank, parent.settings.excerpts
            places = range(first, first + count * team.size, team.size)
            draws |= dict.fromkeys(places, partial(other.draw_unlabelled, self.frames))
        rate = settings.fine_tuning_rate if settings.start_from else settings.learning_rate
        self.steps = settings.steps_for(excerpts.duration_s)
        if settings.cpu_minutes:
            self.steps = budget.affordable_steps(
                self._network,
                60 * settings.cpu_minutes / team.size,
                batches=partial(load_batches, draws, seed=self._seed, workers=0),
                loss=self._loss,
                work_dir=self._work_dir,
                team=team,
            )
        schedule = loop.Schedule(
            steps=self.steps,
            learning_rate=rate,
            weight_decay=settings.weight_decay,
            frames_per_step=settings.batch_size * self.frames,
            curve_points=settings.curve_points,
            checkpoint_steps=settings.checkpoint_steps,
            # Fine-tuning on a few songs would skew the BatchNorm statistics for other music.
            free_norms_share=0 if self._parent else _FREE_NORMS_SHARE,
            keep_best=settings.keep_best and bool(settings.start_from),
        )
        return loop.train(
            self._network,
            schedule,
            batches=partial(load_batches, draws, seed=self._seed, workers=workers),
            loss=self._loss,
            errors=lambda: {s: self._errors(each)[settings.lead] for s, each in samples.items()},
            work_dir=self._work_dir,
            team=team,
            checkpoint_version=self._design.checkpoint_version,
        )

    def remixed_errors(self, clips: Sequence[Clip]) -> dict[str, float]:
        """Each line's frame error on held-out clips, remixed as in training."""
        errors = self._errors(self._sample(clips, as_they_are=False))
        return {f"remixed_{lead}_error": e for lead, e in errors.items() if not math.isnan(e)}

    def changes(self, curve: Sequence[LearningPoint]) -> dict[str, float]:
        """The errors before and after fine-tuning, on the corpus and on the rehearsal audio."""
        metrics: dict[str, float] = {}
        if curve and not curve[0].size:
            for when, point in (("before", curve[0]), ("after", curve[-1])):
                metrics |= {f"{s}_error_{when}": getattr(point, f"{s}_error") for s in SPLITS}
        if self._parent:
            sample = self._sample(self._parent.scored_clips, as_they_are=True)
            if self._parent.settings.folder:  # It has no labels, so use the parent's predictions.
                bin_midi = self._design.front_end.bin_midi
                sample = [as_answered(self._parent.network, batch, bin_midi) for batch in sample]
            for when, network in (("before", self._parent.network), ("after", self._network)):
                errors = self._errors(sample, network)
                metrics |= {f"other_sound_{lead}_error_{when}": e for lead, e in errors.items()}
        order = sorted(metrics, key=lambda name: name.rpartition("_")[0])
        return {name: metrics[name] for name in order if not math.isnan(metrics[name])}

    def _loss(self, network: nn.Module, batch: Batch) -> torch.Tensor:
        device = next(network.parameters()).device
        inputs, *targets = (torch.as_tensor(array, device=device) for array in batch)
        lines = torch.arange(len(self._design.leads), device=device)
        half = hardware.has_fast_bfloat16(device)
        inputs = inputs.bfloat16() if half else inputs
        with torch.autocast(device.type, torch.bfloat16, enabled=half):
            outputs = network(inputs, lines)
            held = self._parent.loss(outputs, (inputs, lines), targets) if self._parent else 0
        # Under torchrun, the network is the `module` of a wrapper.
        if own_loss := getattr(getattr(network, "module", network), "own_loss", None):
            return own_loss(outputs, targets[0][:, 0], targets[1][:, 0]) + held
        bin_midi = self._design.front_end.bin_midi
        return melody_loss(outputs, targets, self._design.leads, bin_midi) + held

    def _sample(self, clips: Sequence[Clip], *, as_they_are: bool) -> list[Batch]:
        """Fixed excerpts to score on. Only rank 0 scores."""
        if not clips or self._team.rank:
            return []
        # Pseudo-labelled songs are augmented, or the score would only be agreement with the
        # teacher.
        as_they_are &= any(clip.source != UnlabelledSource.kind for clip in clips)
        excerpts = self.excerpts(clips, as_they_are=as_they_are)
        rng, count = np.random.default_rng(self._seed), self._settings.scored_excerpts
        return [
            excerpts.batch(min(_SCORED_AT_ONCE, count - first), self.frames, rng)
            for first in range(0, count, _SCORED_AT_ONCE)
        ]

    def _errors(
        self, sample: Sequence[Batch], network: nn.Module | None = None
    ) -> dict[str, float]:
        if not sample:
            return dict.fromkeys(self._design.leads, math.nan)
        errors = frame_errors(network or self._network, sample, self._design.front_end.bin_midi)
        return dict(zip(self._design.leads, errors.tolist(), strict=True))

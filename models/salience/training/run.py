"""The training loop and its learning curve, in one of the processes that train."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

from topline.data_prep.corpus import SPLITS, Clip, Corpus, Split
from topline.models.live_curve import report_point
from topline.models.neural import checkpoints, hardware
from topline.models.neural.optimiser import Optimiser
from topline.models.salience.spectra import FRAME_S
from topline.models.salience.training.design import Design
from topline.models.salience.training.distributed import Team
from topline.models.salience.training.excerpts import Batch, Excerpts
from topline.models.salience.training.loader import load_batches
from topline.models.salience.training.loss import melody_loss
from topline.models.salience.training.scoring import frame_errors
from topline.models.salience.training.settings import TrainingSettings
from topline.models.training import LearningPoint
from topline.progress import progress

_SCORED_AT_ONCE = 4
# A small batch's statistics tell the network about its excerpts. It must learn to do without.
_FREE_NORMS_SHARE = 0.7


class Run:
    """One network in training.

    Attributes:
        frames: The length of an excerpt.
    """

    def __init__(
        self, settings: TrainingSettings, design: Design, network: nn.Module, team: Team, seed: int
    ) -> None:
        self._settings, self._design, self._network = settings, design, network
        self._team, self._seed = team, seed
        multiple = design.front_end.frame_multiple
        self.frames = max(round(settings.excerpt_s / FRAME_S / multiple), 2) * multiple

    def excerpts(
        self, clips: Sequence[Clip], *, as_they_are: bool = False, added_labels: Path | None = None
    ) -> Excerpts:
        """A source of excerpts that suit the network."""
        return Excerpts(
            clips,
            self._design.front_end,
            self._design.leads,
            None if as_they_are else self._settings.augmentation,
            plain_lead=self._settings.lead,
            added_labels=added_labels,
        )

    def train(
        self,
        corpus: Corpus,
        excerpts: Excerpts,
        checkpoint: dict[str, Any] | None,
        path: Path,
        workers: int,
    ) -> list[LearningPoint]:
        """Take the steps that the `checkpoint` at `path` lacks, and return the learning curve."""
        settings, team = self._settings, self._team
        rate = settings.fine_tuning_rate if settings.start_from else settings.learning_rate
        optimiser = Optimiser(
            self._network,
            learning_rate=rate,
            weight_decay=settings.weight_decay,
            steps=settings.steps,
        )
        done, curve = checkpoints.restore(checkpoint, self._network, optimiser, path=path)
        samples = {split: self._sample(corpus.split(split), as_they_are=True) for split in SPLITS}
        version = 1 if self._design.has_one_line else checkpoints.FORMAT_VERSION
        points = range(1, settings.curve_points + 1)
        scored_steps = {math.ceil(settings.steps * i / settings.curve_points) for i in points}

        shared, steps = team.shared(self._network), range(done, settings.steps)
        places = range(team.rank, settings.batch_size, team.size)
        batches = load_batches(
            excerpts, steps, places=places, frames=self.frames, seed=self._seed, workers=workers
        )
        counted = steps if team.rank else progress(steps, "Training", done=done)
        for step, batch in zip(counted, batches, strict=True):
            _set_training(shared, fixed_norms=step >= _FREE_NORMS_SHARE * settings.steps)
            optimiser.step(self._loss(shared, batch), step)
            if team.rank == 0 and step + 1 in scored_steps:
                curve.append(self._point(step + 1, samples))
                report_point(curve[-1])
            is_due = (step + 1) % settings.checkpoint_steps == 0 or step + 1 == settings.steps
            if team.rank == 0 and is_due:
                checkpoints.save(path, self._network, optimiser, step + 1, curve, version=version)
        return curve

    def remixed_errors(self, clips: Sequence[Clip]) -> dict[str, float]:
        """Each line's frame error on held-out clips, remixed as in training."""
        errors = self._errors(self._sample(clips, as_they_are=False))
        return {f"remixed_{lead}_error": e for lead, e in errors.items() if not math.isnan(e)}

    def _loss(self, network: nn.Module, batch: Batch) -> torch.Tensor:
        device = next(network.parameters()).device
        inputs, *targets = (torch.as_tensor(array, device=device) for array in batch)
        lines = torch.arange(len(self._design.leads), device=device)
        half = hardware.has_fast_bfloat16(device)
        with torch.autocast(device.type, torch.bfloat16, enabled=half):
            outputs = network(inputs.bfloat16() if half else inputs, lines)
        return melody_loss(outputs, targets, self._design.leads, self._design.front_end.bin_midi)

    def _sample(self, clips: Sequence[Clip], *, as_they_are: bool) -> list[Batch]:
        """Fixed excerpts to score on. Only the first process scores."""
        if not clips or self._team.rank:
            return []
        excerpts = self.excerpts(clips, as_they_are=as_they_are)
        rng, count = np.random.default_rng(self._seed), self._settings.scored_excerpts
        return [
            excerpts.batch(min(_SCORED_AT_ONCE, count - first), self.frames, rng)
            for first in range(0, count, _SCORED_AT_ONCE)
        ]

    def _errors(self, sample: Sequence[Batch]) -> dict[str, float]:
        if not sample:
            return dict.fromkeys(self._design.leads, math.nan)
        errors = frame_errors(self._network, sample, self._design.front_end.bin_midi)
        return dict(zip(self._design.leads, errors.tolist(), strict=True))

    def _point(self, steps: int, samples: dict[Split, list[Batch]]) -> LearningPoint:
        lead = self._settings.lead
        errors = {split: self._errors(sample)[lead] for split, sample in samples.items()}
        size = steps * self._settings.batch_size * self.frames
        return LearningPoint(size, errors["train"], errors["test"], errors["validation"])


def _set_training(network: nn.Module, *, fixed_norms: bool) -> None:
    """With `fixed_norms`, batch norms use their stored statistics, as they do in extraction."""
    for layer in network.train().modules():
        if isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d):
            layer.train(not fixed_norms)

"""The training loop that every network shares: steps, checkpoints and the learning curve."""

import copy
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import TypeVar

import torch
from torch import Tensor, nn

from topline.models.live_curve import report_point, report_step
from topline.models.neural.training import checkpoints
from topline.models.neural.training.distributed import Team
from topline.models.neural.training.optimiser import Optimiser
from topline.models.training import LearningPoint
from topline.progress import progress

Batch = TypeVar("Batch")

_LOSS_REPORTS = 100


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """The length, learning rate, checkpoints and evaluation points of a training run.

    Attributes:
        frames_per_step: The frames in a batch, from which `LearningPoint.size` is counted.
        free_norms_share: After this share of the steps, the BatchNorm statistics are frozen.
        keep_best: Score the network before the first step too, and end with the weights that had
            the lowest validation error.
    """

    steps: int
    learning_rate: float
    weight_decay: float
    frames_per_step: int
    curve_points: int = 8
    checkpoint_steps: int = 250
    free_norms_share: float = 1.0
    keep_best: bool = False


def train(
    network: nn.Module,
    schedule: Schedule,
    *,
    batches: Callable[[range], Iterable[Batch]],
    loss: Callable[[nn.Module, Batch], Tensor],
    errors: Callable[[], Mapping[str, float]],
    work_dir: Path,
    team: Team = Team(),  # noqa: B008  (it is immutable)
    checkpoint_version: int = checkpoints.FORMAT_VERSION,
) -> list[LearningPoint]:
    """Train, resuming from any checkpoint in `work_dir`, and return the learning curve.

    Args:
        batches: Yields one batch for each of the given steps. For a resumed run to equal an
            uninterrupted one, a batch must depend on its step alone.
        loss: Returns the scalar loss of the given network on a batch.
        errors: Scores the network as it is now, and returns the error on each split by name.
        team: The processes that train together. Only rank 0 scores and writes.
    """
    path, steps = work_dir / checkpoints.NAME, schedule.steps
    optimiser = Optimiser(
        network,
        learning_rate=schedule.learning_rate,
        weight_decay=schedule.weight_decay,
        steps=steps,
    )
    state = checkpoints.restore(checkpoints.read_checkpoint(path), network, optimiser, path=path)
    points = range(1, schedule.curve_points + 1)
    scored_steps = {math.ceil(steps * point / schedule.curve_points) for point in points}

    def score() -> None:
        by_split = {f"{split}_error": error for split, error in errors().items()}
        state.curve.append(LearningPoint(state.step * schedule.frames_per_step, **by_split))
        report_point(state.curve[-1])
        if schedule.keep_best and _best(state.curve) is state.curve[-1]:
            state.best_network = copy.deepcopy(network.state_dict())

    first_seed = (torch.initial_seed() * team.size + team.rank) % 2**32 * steps
    if schedule.keep_best and not state.step and not team.rank:
        score()
    shared, remaining, losses = team.shared(network), range(state.step, steps), []
    counted = remaining if team.rank else progress(remaining, "Training", done=state.step)
    for step, batch in zip(counted, batches(remaining), strict=True):
        _set_training(shared, fixed_norms=step >= schedule.free_norms_share * steps)
        torch.manual_seed(first_seed + step)  # so that dropout is the same in a resumed run
        batch_loss = loss(shared, batch)
        optimiser.step(batch_loss, step)
        state.step = step + 1
        if team.rank:
            continue
        losses.append(batch_loss.item())
        if state.step % math.ceil(steps / _LOSS_REPORTS) == 0:
            report_step(state.step, loss=fmean(losses), learning_rate=optimiser.rate(step))
            losses.clear()
        if state.step in scored_steps:
            score()
        if state.step % schedule.checkpoint_steps == 0 or state.step == steps:
            checkpoints.save(path, network, optimiser, state, version=checkpoint_version)

    if state.best_network is None or (best := _best(state.curve)) is state.curve[-1]:
        return state.curve
    network.load_state_dict(state.best_network)
    # A curve ends with the point of the model that is kept.
    return [*state.curve, replace(best, size=state.curve[-1].size + 1)]


def _best(curve: list[LearningPoint]) -> LearningPoint:
    """The last of the points of least validation error; without a validation split, the last."""
    return min(reversed(curve), key=lambda point: point.validation_error)


def _set_training(network: nn.Module, *, fixed_norms: bool) -> None:
    """Enter training mode; with `fixed_norms`, BatchNorm keeps using its running statistics."""
    for layer in network.train().modules():
        if isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d | nn.BatchNorm3d):
            layer.train(not fixed_norms)

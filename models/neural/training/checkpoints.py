"""Checkpoints. They hold tensors and plain values, so loading one never runs code."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import torch
from torch import nn

from topline.errors import ToplineError
from topline.files.atomic import atomic_path
from topline.models.neural.training.optimiser import Optimiser
from topline.models.training import LearningPoint

NAME = "checkpoint.pt"
# Version 1 holds the salience network that has one line, and is still written for that network.
FORMAT_VERSION = 2
_DAMAGE = (pickle.UnpicklingError, EOFError, KeyError, OSError, RuntimeError, TypeError, ValueError)


@dataclass
class Progress:
    """The state of a training run. `best_network` is the best `state_dict` so far, if kept."""

    step: int = 0
    curve: list[LearningPoint] = field(default_factory=list)
    best_network: dict[str, torch.Tensor] | None = None


def save(
    path: Path,
    network: nn.Module,
    optimiser: Optimiser,
    progress: Progress,
    *,
    version: int = FORMAT_VERSION,
) -> None:
    """Write, atomically, all that is needed to resume training."""
    state = {
        "version": version,
        "network": network.state_dict(),
        "optimiser": optimiser.state(),
        "step": progress.step,
        "curve": [vars(point) for point in progress.curve],
        "best_network": progress.best_network,
    }
    with atomic_path(path) as partial, partial.open("wb") as stream:
        torch.save(state, stream)


def read_checkpoint(path: Path) -> dict[str, Any] | None:
    """Read what `save` wrote, or return None if there is no such file."""
    if not path.exists():
        return None
    with _blaming(path):
        state: dict[str, Any] = torch.load(path, map_location="cpu", weights_only=True)
        if state["version"] > FORMAT_VERSION:
            raise ToplineError(f"{path}: a newer Topline wrote this checkpoint; upgrade Topline")
    return state


def restore(
    state: dict[str, Any] | None, network: nn.Module, optimiser: Optimiser, *, path: Path
) -> Progress:
    """Load `state` into the network and the optimiser. `path` names the file in errors."""
    if state is None:
        return Progress()
    with _blaming(path):
        network.load_state_dict(state["network"])
        optimiser.restore(state["optimiser"])
        curve = [LearningPoint(**point) for point in state["curve"]]
        return Progress(state["step"], curve, state.get("best_network"))


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise ToplineError(f"{path}: damaged checkpoint; delete it to start again") from error

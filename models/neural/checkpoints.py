"""Checkpoints. They hold tensors and plain values, so loading one never runs code."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from torch import nn

from topline.errors import ToplineError
from topline.files.atomic import atomic_path
from topline.models.neural.optimiser import Optimiser
from topline.models.training import LearningPoint

NAME = "checkpoint.pt"
# Version 1 holds the salience network that has one line, and is still written for that network.
FORMAT_VERSION = 2
_DAMAGE = (pickle.UnpicklingError, EOFError, KeyError, OSError, RuntimeError, TypeError, ValueError)


def save(
    path: Path,
    network: nn.Module,
    optimiser: Optimiser,
    step: int,
    curve: list[LearningPoint],
    *,
    version: int = FORMAT_VERSION,
) -> None:
    """Keep all that is needed to go on after `step` steps."""
    state = {
        "version": version,
        "network": network.state_dict(),
        "optimiser": optimiser.state(),
        "step": step,
        "curve": [vars(point) for point in curve],
    }
    with atomic_path(path) as partial, partial.open("wb") as stream:
        torch.save(state, stream)


def read_checkpoint(path: Path) -> dict[str, Any] | None:
    """What `save` kept, or None if there is no such file."""
    if not path.exists():
        return None
    with _blaming(path):
        state: dict[str, Any] = torch.load(path, map_location="cpu", weights_only=True)
        if state["version"] > FORMAT_VERSION:
            raise ToplineError(f"{path}: a newer Topline wrote this checkpoint; upgrade Topline")
    return state


def restore(
    state: dict[str, Any] | None, network: nn.Module, optimiser: Optimiser, *, path: Path
) -> tuple[int, list[LearningPoint]]:
    """Load the state that was read from `path`; return the steps done and the curve so far."""
    if state is None:
        return 0, []
    with _blaming(path):
        network.load_state_dict(state["network"])
        optimiser.restore(state["optimiser"])
        return state["step"], [LearningPoint(**point) for point in state["curve"]]


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise ToplineError(f"{path}: damaged checkpoint; delete it to start again") from error

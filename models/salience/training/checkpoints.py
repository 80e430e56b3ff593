"""Checkpoints. They hold tensors and plain values, so loading one never runs code."""

import pickle
from pathlib import Path
from typing import Any

import torch

from topline.errors import ToplineError
from topline.files.atomic import atomic_path
from topline.models.salience.training.network import SalienceNetwork
from topline.models.salience.training.optimisation import Optimiser
from topline.models.training import LearningPoint

FORMAT_VERSION = 1


def save_checkpoint(
    path: Path,
    network: SalienceNetwork,
    optimiser: Optimiser,
    step: int,
    curve: list[LearningPoint],
) -> None:
    """Keep all that is needed to go on after `step` steps."""
    state = {
        "version": FORMAT_VERSION,
        "network": network.state_dict(),
        "optimiser": optimiser.state(),
        "step": step,
        "curve": [vars(point) for point in curve],
    }
    with atomic_path(path) as partial, partial.open("wb") as stream:
        torch.save(state, stream)


def restore_checkpoint(
    path: Path, network: SalienceNetwork, optimiser: Optimiser
) -> tuple[int, list[LearningPoint]]:
    """The steps done and the curve so far."""
    if not path.exists():
        return 0, []
    try:
        state: dict[str, Any] = torch.load(path, map_location="cpu", weights_only=True)
        if state["version"] > FORMAT_VERSION:
            raise ToplineError(f"{path}: a newer Topline wrote this checkpoint; upgrade Topline")
        network.load_state_dict(state["network"])
        optimiser.restore(state["optimiser"])
    except (pickle.UnpicklingError, EOFError, KeyError, OSError, RuntimeError) as error:
        raise ToplineError(f"{path}: damaged checkpoint; delete it to start again") from error
    return state["step"], [LearningPoint(**point) for point in state["curve"]]

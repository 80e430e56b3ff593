"""Tracked training runs."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from topline.lab.tracking import RUNS_DIR
from topline.settings import Range

WORK_DIR = RUNS_DIR / "work"

Seed = Annotated[int, Range(ge=0, le=2**32 - 1)]


def model_label(config: Mapping[str, Any]) -> str:
    """Return a training's name in runs and tables: its file in `conf/model`, such as `svm_rbf`."""
    return config.get("choices", {}).get("model") or config["model"]["name"]


def trainer_settings(config: Mapping[str, Any]) -> dict[str, Any]:
    """Return `model.train` without its numbers of workers, which do not change the result."""
    settings = config["model"].get("train", {})
    return {key: value for key, value in settings.items() if key not in ("jobs", "workers")}


def finds_melody(model: Mapping[str, Any]) -> bool:
    """Return whether a `model` block is a melody system, which can be scored and served."""
    return model.get("finds", "melody") == "melody"


def system_block(model: Mapping[str, Any], model_path: str | Path) -> dict[str, Any]:
    """Return the `_target_` and the settings that build a `model` block's trained system."""
    block = {key: value for key, value in model.items() if key not in ("name", "train", "finds")}
    return {**block, "model_file": str(model_path)}


def is_distributed() -> bool:
    """Return whether `torchrun` started this process as one of several."""
    return "RANK" in os.environ and int(os.environ.get("WORLD_SIZE") or 1) > 1


def is_main_process() -> bool:
    """Return whether this process logs the run: it has rank 0, or it runs alone."""
    return not is_distributed() or int(os.environ["RANK"]) == 0

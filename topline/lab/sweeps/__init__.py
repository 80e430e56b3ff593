"""Many runs at once: sweeps, searches and experiments."""

import re
import traceback
from collections.abc import Iterable, Mapping
from typing import Any

from topline.errors import ToplineError
from topline.lab.training import trainer_settings


def essentials(config: Mapping[str, Any]) -> dict[str, Any]:
    """Return a config without `jobs`, `cluster` and `workers`, which do not change the result."""
    kept = {key: value for key, value in config.items() if key not in ("jobs", "cluster")}
    if "model" in config:
        kept["model"] = {**config["model"], "train": trainer_settings(config)}
    return kept


def without_placement(overrides: Iterable[str]) -> list[str]:
    """Drop the overrides of `jobs`, `cluster`, `launcher` and `hydra`, which may change on resume.

    >>> without_placement(["seed=1,2", "launcher=joblib", "hydra.launcher.n_jobs=2", "jobs=1"])
    ['seed=1,2']
    """
    placement = re.compile(r"\+*(jobs|cluster|launcher|hydra[./][^=]*)=")
    return [each for each in overrides if not placement.match(each)]


def describe_failure(error: Exception) -> str:
    """Return the message of a `ToplineError`, or the traceback of any other exception."""
    if isinstance(error, ToplineError):
        return str(error)
    return "".join(traceback.format_exception(error)).rstrip()

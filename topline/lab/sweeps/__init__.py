"""Many runs at once: sweeps, searches and experiments."""

import re
import traceback
from collections.abc import Iterable, Mapping
from typing import Any

from topline.errors import ToplineError
from topline.lab.training import trainer_settings


def essentials(config: Mapping[str, Any]) -> dict[str, Any]:
    """Return a config without the settings that only say how many processes work, and where."""
    kept = {key: value for key, value in config.items() if key not in ("jobs", "cluster")}
    if "model" in config:
        kept["model"] = {**config["model"], "train": trainer_settings(config)}
    return kept


def without_placement(overrides: Iterable[str]) -> list[str]:
    """Return the overrides that a sweep must repeat in order to resume.

    >>> without_placement(["seed=1,2", "launcher=joblib", "hydra.launcher.n_jobs=2", "jobs=1"])
    ['seed=1,2']
    """
    placement = re.compile(r"\+*(jobs|cluster|launcher|hydra[./][^=]*)=")
    return [each for each in overrides if not placement.match(each)]


def describe_failure(error: Exception) -> str:
    """Say why a trial failed: in one line if the user can mend it, or else by the traceback."""
    if isinstance(error, ToplineError):
        return str(error)
    return "".join(traceback.format_exception(error)).rstrip()

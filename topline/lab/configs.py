"""The border with Hydra: overrides go in, and plain dicts or one-line errors come out."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, cast

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from topline.errors import UsageError
from topline.settings import suggest

Config = dict[str, Any]

CONFIG_PACKAGE = "topline.conf"
HYDRA_VERSION = "1.3"


def compose(config_name: str, overrides: Sequence[str] = ()) -> Config:
    """Return the config that a command with these overrides would get.

    Args:
        config_name: A file at the top of `conf`: `train`, `evaluate` or `prepare`.
        overrides: As they would be typed.

    >>> compose("train", ["seed=3"])["seed"]
    3
    """
    with config_faults():
        if GlobalHydra.instance().is_initialized():  # keeps the running app's --config-dir
            return _compose(config_name, overrides)
        with hydra.initialize_config_module(CONFIG_PACKAGE, version_base=HYDRA_VERSION):
            return _compose(config_name, overrides)


def _compose(config_name: str, overrides: Sequence[str]) -> Config:
    config = hydra.compose(config_name, list(overrides), return_hydra_config=True)
    with open_dict(config):
        choices = config.pop("hydra").runtime.choices
    return resolved(config, choices)


def parse_overrides(overrides: Sequence[str]) -> list[Override]:
    """Parse overrides as Hydra does.

    >>> [each.is_sweep_override() for each in parse_overrides(["seed=1", "data=midi,solo"])]
    [False, True]
    """
    with config_faults():
        return OverridesParser.create().parse_overrides([str(each) for each in overrides])


def resolved(config: DictConfig, choices: Mapping[str, Any]) -> Config:
    """Return a config as plain dicts and lists, with each `${...}` filled in.

    A training's config gains `choices`: the names of its `model`, `features` and `data` files,
    taken from Hydra's `choices`. Several model files, such as `svm_rbf`, share one system.
    """
    plain = cast(Config, OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
    if choices.get("model"):
        plain["choices"] = {group: choices.get(group) for group in ("model", "features", "data")}
    return plain


@contextmanager
def config_faults() -> Iterator[None]:
    """Turn the errors that Hydra raises in the block into a `UsageError` of one line."""
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise UsageError(_explain(error)) from error


def _explain(error: Exception) -> str:
    text = str(error).strip() or str(error.__cause__)
    cause = text.splitlines()[0].rstrip(".")
    if isinstance(error, MissingConfigException):
        missing = error.missing_cfg_file or ""
        if "submitit" in missing:
            return "submitit is not installed; in Topline's folder, run: pip install '.[slurm]'"
        if error.options:
            group, _, name = missing.rpartition("/")
            return f"there is no {group} '{name}'; {suggest(name, error.options)}"
    if variable := re.search(r"Environment variable '(\w+)' not found", text):
        return f"{variable[1]} is not set; export it, or override the setting that reads it"
    if cause.startswith("Could not override"):
        return f"{cause}: no such setting; list the settings with --cfg job, or add one with +"
    if cause.startswith("Multiple values for"):
        return f"{cause.partition('.')[0]}; give it once, and without a +"
    if cause.startswith("Ambiguous value"):
        return f"{cause}; add -m to sweep, write [a,b] for a list, or quote the value"
    if isinstance(error, MissingMandatoryValue):
        return f"{error.full_key} has no default; give {error.full_key}=VALUE"
    return f"{cause}; overrides are written name=value (quote special characters), see --help"

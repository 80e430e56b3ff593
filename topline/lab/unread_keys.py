"""Find overrides that would be logged with a run, but change nothing in it.

Hydra lets `+key=value` add any key, so a misspelt or misplaced one would be silently ignored.
"""

import copy
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from importlib import resources
from typing import Any

from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from topline.errors import ToplineWarning
from topline.systems import parse_yaml

# The keys that code reads in each block. Deeper keys are validated by the classes that take them.
_READ_KEYS = {
    "data": ("sources", "seed", "splits", "resampling", "cache_dir", "wideband"),
    "experiment": ("description", "steps"),
    "tracking": ("uri", "experiment", "run_name", "parent_run_id"),
}
_FREE_KEYS = ("hydra", "notes")


def first_unread_key(
    config: DictConfig, config_name: str, overrides: Sequence[Override], *, groups: Collection[str]
) -> str | None:
    """Return a key that an override added, and that neither code nor a `${...}` reads.

    Args:
        config: The composed config, before interpolation.
        config_name: `train`, `evaluate` or `prepare`.
        overrides: Those that it was composed with.
        groups: The config groups. An override that chooses a file from one adds no key of its own.
    """
    added = (each for each in overrides if each.is_add() or each.is_force_add())
    present = set(dotted_keys(OmegaConf.to_container(config)))
    for override in added:
        is_choice = override.key_or_group in groups and not isinstance(override.value(), dict)
        if is_choice and not override.package:
            continue
        key = override.package or override.key_or_group
        below = (f"{key}.{name}" for name in dotted_keys(override.value(), blocks=False))
        for each in [*below] or [key]:
            is_read = each not in present or _code_reads(each, config, config_name)
            if not is_read and not _is_interpolated(each, config):
                return each
    return None


def warn_of_unread_features(config: DictConfig, overrides: Sequence[Override]) -> None:
    """Warn if an override sets `features`, but the model has a front end of its own."""
    keys = [each.key_or_group for each in overrides]
    given = any(key.partition(".")[0] == "features" for key in keys)
    if given and config.get("model") and not _is_interpolated("features", config):
        message = f"{config.model.get('name')} does not read features, so leave that setting out"
        warnings.warn(message, ToplineWarning, stacklevel=1)


def dotted_keys(config: Any, *, blocks: bool = True) -> Iterator[str]:
    """Yield the dotted name of each value in nested mappings, and of each block if `blocks`.

    >>> list(dotted_keys({"data": {"seed": 0}}))
    ['data', 'data.seed']
    """
    for key, value in config.items() if isinstance(config, Mapping) else ():
        below = [f"{key}.{name}" for name in dotted_keys(value, blocks=blocks)]
        yield from [str(key), *below] if blocks or not below else below


def _code_reads(key: str, config: DictConfig, config_name: str) -> bool:
    top, _, rest = key.partition(".")
    second = rest.partition(".")[0]
    if top not in _top_keys(config_name) or top == "features":  # `features` is only interpolated
        return top in _FREE_KEYS
    if top == "model" and config.model.get("finds", "melody") != "melody":
        return second in ("train", "name", "finds")
    return top not in _READ_KEYS or not second or second in _READ_KEYS[top]


@cache
def _top_keys(config_name: str) -> set[str]:
    text = (resources.files("topline.conf") / f"{config_name}.yaml").read_text(encoding="utf-8")
    config = parse_yaml(text)
    groups = (group for each in config.pop("defaults") if isinstance(each, dict) for group in each)
    return {*config, *groups}


def _is_interpolated(key: str, config: DictConfig) -> bool:
    """Whether the rest of the config depends on `key`, which is tested by deleting it."""
    without = copy.deepcopy(config)
    OmegaConf.set_struct(without, False)
    OmegaConf.set_readonly(without, False)
    whole: Any = OmegaConf.to_container(config, resolve=True)
    for block in (without, whole):
        *parents, last = key.split(".")
        for parent in parents:
            block = block[parent]
        del block[last]
    try:
        return bool(OmegaConf.to_container(without, resolve=True) != whole)
    except OmegaConfBaseException:
        return True

"""Compose Hydra configs into plain dicts, and turn Hydra's errors into one-line messages."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib import resources
from pathlib import Path
from typing import Any, cast

import hydra
import yaml
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.core.plugins import Plugins
from hydra.errors import HydraException, MissingConfigException
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from topline.data_prep.corpus import Corpus
from topline.errors import UsageError
from topline.files.config_folders import own_config_folders
from topline.lab.unread_keys import dotted_keys, first_unread_key, warn_of_unread_features
from topline.settings import suggest
from topline.systems import DEFAULT_SYSTEM, is_system

Config = dict[str, Any]

CONFIG_PACKAGE = "topline.conf"
HYDRA_VERSION = "1.3"

_GROUPS = ("model", "features", "data")


def compose(config_name: str, overrides: Sequence[str] = ()) -> Config:
    """Return the config that a command with these overrides would get.

    Args:
        config_name: A file at the top of `conf`: `train`, `evaluate` or `prepare`.
        overrides: In Hydra's command-line syntax, such as `seed=3`.

    >>> compose("train", ["seed=3"])["seed"]
    3
    """
    with config_faults(config_name, overrides):
        config, choices = _compose(config_name, overrides)
        return resolved(config, choices, config_name, overrides)


def _compose(config_name: str, overrides: Sequence[str]) -> tuple[DictConfig, Mapping[str, Any]]:
    """A config before interpolation, and the file chosen from each group."""
    with nullcontext() if GlobalHydra.instance().is_initialized() else _initialized():
        config = hydra.compose(config_name, list(overrides), return_hydra_config=True)
    with open_dict(config):
        return config, config.pop("hydra").runtime.choices


def _initialized() -> AbstractContextManager[Any]:
    search_own_folders()
    return hydra.initialize_config_module(CONFIG_PACKAGE, version_base=HYDRA_VERSION)


class _OwnFolders(SearchPathPlugin):
    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        # Plug-ins are global, so leave alone any other Hydra application in this process.
        if any(each.path == f"pkg://{CONFIG_PACKAGE}" for each in search_path.get_path()):
            for folder in own_config_folders():
                search_path.append("topline", f"file://{folder}")


def search_own_folders() -> None:
    """Append `TOPLINE_CONFIG_PATH` and the plug-ins' config folders to Hydra's search path."""
    Plugins.instance().register(_OwnFolders)


def parse_overrides(overrides: Sequence[str]) -> list[Override]:
    """Parse overrides as Hydra does.

    >>> [each.is_sweep_override() for each in parse_overrides(["seed=1", "data=midi,solo"])]
    [False, True]
    """
    with config_faults():
        return OverridesParser.create().parse_overrides([str(each) for each in overrides])


def resolved(
    config: DictConfig, choices: Mapping[str, Any], config_name: str, overrides: Sequence[str]
) -> Config:
    """Return a config as plain dicts and lists, with each `${...}` filled in.

    A training's config gains `choices`: the names of its `model`, `features` and `data` files,
    since several model files, such as `svm_rbf`, share one system's name.

    Args:
        config: The composed config, before interpolation.
        choices: Hydra's `runtime.choices`: the file chosen from each config group.
        config_name: `train`, `evaluate` or `prepare`.
        overrides: Those that `config` was composed with.
    Raises:
        UsageError: One of the `overrides` that made `config` added a key that nothing reads.
    """
    plain = cast(Config, OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
    parsed = parse_overrides(overrides)
    if key := first_unread_key(config, config_name, parsed, groups=choices):
        raise UsageError(f"nothing reads {key}; {_remedy(key, config_name, overrides)}")
    warn_of_unread_features(config, parsed)
    if choices.get("model"):
        plain["choices"] = {group: choices.get(group) for group in ("model", "features", "data")}
    return plain


@contextmanager
def config_faults(config_name: str = "train", overrides: Sequence[str] = ()) -> Iterator[None]:
    """Turn the errors that Hydra raises in the block into a `UsageError` of one line.

    The arguments are those of the config being composed. They help to suggest a remedy.
    """
    try:
        yield
    except yaml.YAMLError as error:
        raise UsageError(f"{' '.join(str(error).split())}; mend that config") from error
    except (HydraException, OmegaConfBaseException) as error:
        raise UsageError(_explain(error, config_name, overrides)) from error


def _remedy(key: str, config_name: str, overrides: Sequence[str]) -> str:
    """What to write in place of a key that the config lacks."""
    group = key.partition(".")[0]
    if config_name == "evaluate" and (group in ("settings", "model") or is_system(group)):
        return "write +settings.SYSTEM.KEY=VALUE"
    pairs = (each.partition("=") for each in overrides)
    chosen = [f"{name}={value}" for name, _, value in pairs if name in _GROUPS and "," not in value]
    owners = [
        f"{group}={option}"
        for option in (_possible_owners(key) if group in _GROUPS else ())
        if key in _keys(config_name, [*chosen, f"{group}={option}"])
    ]
    if owners:
        owners.sort(key=lambda owner: owner != f"model={DEFAULT_SYSTEM}")
        own_first = sorted(owners, key=lambda owner: f".{owner.partition('=')[2]}." not in key)
        return f"it belongs to {' or '.join(own_first[:4])}, so choose that too"
    close = difflib.get_close_matches(key, _keys(config_name, chosen), n=1, cutoff=0.8)
    guess = f"did you mean {close[0]}? " if close else ""
    if group in ("model", "features") and config_name == "train":
        return f"{guess}--cfg job lists the settings; a + adds one that the class takes besides"
    return f"{guess}--cfg job lists the settings; +notes.NAME=VALUE logs a remark with the run"


def _possible_owners(key: str) -> list[str]:
    """The options of the key's group whose YAML, with that of their defaults, has all its words.

    A search of the text, since composing every option would take seconds.
    """
    group, *words = key.split(".")
    folders = [Path(str(resources.files(CONFIG_PACKAGE))), *own_config_folders()]
    texts = {
        file: file.read_text(encoding="utf-8", errors="replace")
        for folder in folders
        for file in folder.glob(f"{group}/**/*.yaml")
    }
    options = set()
    for option in (file for file in texts if file.parent.name == group):
        included = [option]
        for file in included:  # which grows as defaults are found
            defaults = re.search(r"^defaults:.*?(?=^\w|\Z)", texts[file], re.MULTILINE | re.DOTALL)
            names = re.findall(r"[\w-]+", defaults[0]) if defaults else []
            included += [each for each in texts if each.stem in names and each not in included]
        if all(any(word in texts[file] for file in included) for word in words):
            options.add(option.stem)
    return sorted(options)


def _keys(config_name: str, overrides: Sequence[str]) -> list[str]:
    """The dotted name of each setting and block; none if the config cannot be composed."""
    try:
        return list(dotted_keys(OmegaConf.to_container(_compose(config_name, overrides)[0])))
    except (HydraException, OmegaConfBaseException, yaml.YAMLError):
        return []


def _explain(error: Exception, config_name: str, overrides: Sequence[str]) -> str:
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
    if unknown := re.match(r"Could not override '(.*?)'", cause):
        return f"there is no setting '{unknown[1]}'; {_remedy(unknown[1], config_name, overrides)}"
    if cause.startswith("Additional config directory"):
        return f"{cause}; check --config-dir"
    if cause.startswith("Multiple values for"):
        return f"{cause.partition('.')[0]}; give it once, and without a +"
    if cause.startswith("Ambiguous value"):
        return f"{cause}; add -m to sweep, write [a,b] for a list, or quote the value"
    if isinstance(error, MissingMandatoryValue):
        return f"{error.full_key} has no default; give {error.full_key}=VALUE"
    return f"{cause}; overrides are written name=value (quote special characters), see --help"


def corpus_for(config: Config) -> Corpus:
    """Return the corpus of `config["data"]`, building whatever the cache lacks."""
    from topline.data_prep.prepare import prepare_corpus  # slow to import; --help need not wait

    return prepare_corpus(config["data"], jobs=config["jobs"], cluster=config["cluster"])

"""Build a system, built in or plugged in, from its name or its model file, without Hydra."""

import copy
import inspect
import re
import warnings
from collections.abc import Mapping
from functools import cache, reduce
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import yaml

from topline.errors import ToplineError, ToplineWarning, UsageError
from topline.files.config_folders import installed, own_config_folders
from topline.files.model_file import SUFFIX, ModelFile
from topline.models.system import System
from topline.settings import merge_settings, refuse_unknown, resolve_target, suggest

DEFAULT_SYSTEM = "salience"
# This system runs any melody network's model file, and ships no weights.
_FILES_ONLY = "network"
_NOT_SETTINGS = ("name", "finds", "train", "_target_")


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Reads `1e-3` as a number, as Hydra does and plain YAML 1.1 does not."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?[\d.]*\d\.?[eE][-+]?\d+$"), list("-+.0123456789")
)


def parse_yaml(text: str) -> Any:
    """Read a config, or one setting's value, as Hydra would.

    >>> parse_yaml("[1e-3, null]")
    [0.001, None]
    """
    return yaml.load(text, _Loader)


def system_names() -> list[str]:
    """Return the names of all systems, in alphabetical order.

    They are the built-in ones, those of installed packages, and those in the folders of
    `--config-dir` or `TOPLINE_CONFIG_PATH`.

    >>> "salience" in system_names()
    True
    """
    return sorted({*ready_names(), *_plug_in_configs()})


@cache
def built_in_names() -> tuple[str, ...]:
    """Return the melody systems in `conf/model`, without configs that only vary the training."""
    return tuple(name for name in _built_in_files() if _is_system(name, _built_in_config(name)))


def ready_names() -> tuple[str, ...]:
    """Return the built-in systems that run without a model file of the user's."""
    return tuple(name for name in built_in_names() if name != _FILES_ONLY)


def is_system(name: object) -> bool:
    """Return whether a system is called `name`. Plug-ins are read only if need be."""
    if not isinstance(name, str) or name.endswith(SUFFIX) or "/" in name:
        return False
    return name in built_in_names() or name in _plug_in_configs()


def system_target(name: str) -> str:
    """Return the `_target_` that builds one of `system_names()`."""
    return str(_config(name)["_target_"])


def load_model(path: Path) -> ModelFile:
    """Read a model file, and refuse it unless its system is one of `system_names()`."""
    model = ModelFile.load(path)
    if not is_system(model.system):
        raise ToplineError(
            f"{path}: a model for an unknown system, {model.system}; install the package that has "
            f"it, give --config-dir the folder that holds model/{model.system}.yaml, or upgrade "
            "Topline"
        )
    return model


def load_system(spec: str | Path | System, /, **settings: Any) -> System:
    """Build a system, whose `extract(audio, sample_rate)` returns a `Melody`.

    Args:
        spec: One of `system_names()`, the path of a model file, or a system, which is returned.
        **settings: Changes to the settings in `conf/model/NAME.yaml`, or to those that a model
            file keeps from its training. A dict changes only the keys that it holds.

    Raises:
        UsageError: The name or a setting is wrong.
        ToplineError: The model file cannot be used.

    >>> import numpy as np
    >>> system = load_system("salience", fmin_hz=80)
    >>> system.extract(np.zeros(16000, np.float32), 16000).voiced.any().item()
    False
    """
    if not isinstance(spec, str | Path):
        if not callable(getattr(spec, "extract", None)):
            raise UsageError(f"{spec!r} is not a system; give a name or a model file")
        if settings:
            raise UsageError("settings cannot change a system once built; give its name instead")
        return spec
    system_class, keywords = _resolve(spec, settings)
    try:
        return system_class(**keywords)
    except TypeError as error:
        if not settings:
            raise
        raise UsageError(
            f"{spec} refuses a setting ({error}); give {', '.join(settings)} like the defaults"
        ) from error


def system_settings(spec: str | Path, /, **settings: Any) -> dict[str, Any]:
    """All the settings with which `load_system` would build the system, as nested dicts.

    >>> system_settings("svm", smoothing="none")["smoothing"]
    'none'
    """
    return _resolve(spec, settings)[1]


def _resolve(spec: str | Path, settings: dict[str, Any]) -> tuple[type, dict[str, Any]]:
    name, model = str(spec), None
    if not is_system(name):
        path = Path(spec)
        if not path.exists() and path.suffix != SUFFIX and len(path.parts) < 2:
            remedy = suggest(name, system_names())
            if name in _built_in_files() and "finds" not in _built_in_config(name):
                remedy = f"no weights ship for it, so give a file from topline train model={name}"
            raise UsageError(f"no system or model file is called {path}; {remedy}")
        model = load_model(path)
        name, settings = model.system, {**settings, "model_file": str(spec)}
    config = copy.deepcopy(_config(name))
    if model is None and "model_file" in config:
        model = _model_of(name, settings.get("model_file", config["model_file"]))
    system_class = resolve_target(config["_target_"])
    parameters = inspect.signature(system_class).parameters.values()
    keywords = [each.name for each in parameters if each.kind is not each.VAR_KEYWORD]
    merged = {key: value for key, value in config.items() if key not in _NOT_SETTINGS}
    if "lead" in settings and "lead" not in (*merged, *keywords):
        if (lead := settings["lead"]) != "any":
            raise UsageError(f"{name}.lead is {lead!r}; give any, or use the system salience")
        settings = {key: value for key, value in settings.items() if key != "lead"}
    for layer in (model.settings.get("extraction", {}) if model else {}, settings):
        # A keyword of the class may be set even if the config does not list it.
        refuse_unknown(layer, sorted({*merged, *keywords}), name=name)
        merged = merge_settings(dict.fromkeys(layer) | merged, layer, owner=name)
    return system_class, merged


def _model_of(name: str, model_file: str | Path | None) -> ModelFile | None:
    """A plug-in may keep its weights in a format of its own, or use another system's files."""
    if name in built_in_names():
        return ModelFile.load(str(model_file), system=name) if model_file else None
    model = ModelFile.load(str(model_file)) if str(model_file).endswith(SUFFIX) else None
    return model if model and model.system == name else None


def _config(name: str) -> dict[str, Any]:
    return _built_in_config(name) if name in built_in_names() else _plug_in_configs()[name]


def _is_system(name: str, config: Mapping[str, Any]) -> bool:
    return config.get("name") == name and config.get("finds", "melody") == "melody"


@cache
def _built_in_files() -> dict[str, Traversable]:
    return _files_in(resources.files("topline.conf") / "model")


@cache
def _built_in_config(name: str) -> dict[str, Any]:
    return _with_defaults(name, _built_in_files())


def _plug_in_configs() -> dict[str, dict[str, Any]]:
    """As in Hydra's search path, the first file of a name counts, and Topline's come first."""
    files, own = dict(_built_in_files()), []
    for folder in own_config_folders():
        found = _files_in(folder / "model") if (folder / "model").is_dir() else {}
        own += [name for name in found if name not in files]
        files = found | files
    configs = {name: {"name": name, "_target_": to} for name, to in installed().classes.items()}
    for name in own:
        try:
            config = _with_defaults(name, files)
        except ToplineError as error:  # Hydra may still make sense of it, for training
            warnings.warn(f"{name} is left out: {error}", ToplineWarning, stacklevel=1)
            continue
        if _is_system(name, config) and "_target_" in config:
            weights = Path(str(files[name])).parents[1] / str(config.get("model_file"))
            configs[name] = config | ({"model_file": str(weights)} if weights.is_file() else {})
    return configs


def _files_in(folder: Traversable) -> dict[str, Traversable]:
    files = sorted(folder.iterdir(), key=lambda file: file.name)
    return {file.name[:-5]: file for file in files if re.fullmatch(r"[^.].*\.yaml", file.name)}


def _with_defaults(name: str, files: Mapping[str, Traversable]) -> dict[str, Any]:
    """A model's config, merged over the files that its `defaults` list names."""
    file, others = files[name], {key: each for key, each in files.items() if key != name}
    try:
        own = dict(parse_yaml(file.read_text(encoding="utf-8-sig")))
    except (OSError, TypeError, ValueError, yaml.YAMLError) as error:
        cause = " ".join(str(error).split())
        raise ToplineError(f"{file}: not a config ({cause}); write it as UTF-8 YAML") from error
    bases = [each for each in own.pop("defaults", ()) if isinstance(each, str) and each != "_self_"]
    if absent := [base for base in bases if base not in others]:
        raise ToplineError(f"{file}: its defaults name {absent[0]}; {suggest(absent[0], others)}")
    return reduce(merge_settings, [*(_with_defaults(base, others) for base in bases), own])

"""Build a system from its name or its model file, without Hydra."""

import copy
import inspect
import re
from collections.abc import Collection, Mapping
from functools import cache, reduce
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import yaml

from topline.errors import ToplineError, UsageError
from topline.models.model_file import SUFFIX, ModelFile
from topline.models.system import System
from topline.settings import refuse_unknown, resolve_target, suggest

DEFAULT_SYSTEM = "salience"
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
    """The names of the built-in systems, in alphabetical order.

    They are the files in `conf/model`, less those that only vary how a system is trained.

    >>> "salience" in system_names()
    True
    """
    files = (file.name for file in _config_folder().iterdir())
    stems = (name.removesuffix(".yaml") for name in files if name.endswith(".yaml"))
    named = (stem for stem in stems if _config(stem).get("name") == stem)
    return sorted(stem for stem in named if _config(stem).get("finds", "melody") == "melody")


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
    if name not in system_names():
        model = _load_model(Path(spec))
        name, settings = model.system, {**settings, "model_file": str(spec)}
    config = copy.deepcopy(_config(name))
    if model is None and "model_file" in config and settings.get("model_file"):
        model = ModelFile.load(str(settings["model_file"]), system=name)
    system_class = resolve_target(config["_target_"])
    parameters = inspect.signature(system_class).parameters.values()
    keywords = [each.name for each in parameters if each.kind is not each.VAR_KEYWORD]
    merged = {key: value for key, value in config.items() if key not in _NOT_SETTINGS}
    if "lead" in settings and "lead" not in (*merged, *keywords):
        if (lead := settings["lead"]) != "any":
            raise UsageError(f"{name}.lead is {lead!r}; give any, or use the system salience")
        settings = {key: value for key, value in settings.items() if key != "lead"}
    for layer in (model.settings.get("extraction", {}) if model else {}, settings):
        merged = _merge(merged, layer, owner=name, also_known=keywords)
    return system_class, merged


def _config_folder() -> Traversable:
    return resources.files("topline.conf") / "model"


@cache
def _config(name: str) -> dict[str, Any]:
    """A file of `conf/model`, laid over the files that its `defaults` list names."""
    own = parse_yaml((_config_folder() / f"{name}.yaml").read_text(encoding="utf-8"))
    bases = [each for each in own.pop("defaults", ()) if isinstance(each, str) and each != "_self_"]
    return reduce(_overlay, [*map(_config, bases), own])


def _overlay(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    blocks = (key for key in changes if all(isinstance(d.get(key), dict) for d in (base, changes)))
    return base | changes | {key: _overlay(base[key], changes[key]) for key in blocks}


def _load_model(path: Path) -> ModelFile:
    names = system_names()
    if not path.exists() and path.suffix != SUFFIX and len(path.parts) < 2:
        raise UsageError(f"no system or model file is called {path}; {suggest(str(path), names)}")
    model = ModelFile.load(path)
    if model.system not in names:
        raise ToplineError(
            f"{path}: a model for an unknown system, {model.system}; upgrade Topline"
        )
    return model


def _merge(
    defaults: Mapping[str, Any],
    settings: Mapping[str, Any],
    *,
    owner: str,
    also_known: Collection[str] = (),
) -> dict[str, Any]:
    merged = dict(defaults)
    refuse_unknown(settings, sorted({*defaults, *also_known}), name=owner)
    for key, value in settings.items():
        default = defaults.get(key)
        if default and isinstance(default, Mapping) and isinstance(value, Mapping):
            value = _merge(default, value, owner=f"{owner}.{key}")
        merged[key] = value
    return merged

"""Resolve the systems to evaluate: names, model files, MLflow runs, classes, saved estimates."""

import re
import sys
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from pathlib import Path
from typing import Any

from topline.errors import ToplineError, UsageError
from topline.files.model_file import ModelFile, shipped_model_path
from topline.lab.evaluation.clips import distinct
from topline.lab.tracking import fetch_model
from topline.models.system import System
from topline.settings import instantiate, merge_settings
from topline.systems import (
    built_in_names,
    is_system,
    load_model,
    load_system,
    system_names,
    system_settings,
)

Entry = str | Path | System | Mapping[str, Any]

_REGISTRY_PREFIX = "models:/"
_RUN_ID = re.compile(r"(?:runs:/+)?([0-9a-f]{32})(?:/.*)?")


@dataclass(frozen=True)
class Entrant:
    """A system under evaluation, in a form that any worker can build, or a folder of estimates.

    Attributes:
        label: Its unique name in the results.
        source: A system's name, a `_target_`, a System, or the folder.
        settings: The system's keyword arguments; for a folder, those of `read_annotation`.
        token: An identity that survives pickling, so that each worker builds the system once.
    """

    label: str
    source: Any = field(compare=False)
    settings: Mapping[str, Any] = field(compare=False)
    token: uuid.UUID = field(default_factory=uuid.uuid4)

    @property
    def estimates_folder(self) -> Path | None:
        """The folder of its saved estimates; None for a system that is run."""
        return self.source if isinstance(self.source, Path) else None

    @property
    def is_built_in(self) -> bool:
        """Whether it is one of Topline's systems, with any settings or model file."""
        return isinstance(self.source, str) and self.source in built_in_names()

    @property
    def is_named(self) -> bool:
        """Whether `load_system` knows it by name: it is built in, or a plug-in."""
        return is_system(self.source)

    def all_settings(self) -> Mapping[str, Any]:
        """Its settings, with the defaults of a named system filled in."""
        return system_settings(self.source, **self.settings) if self.is_named else self.settings

    def training_digests(self) -> set[str]:
        """The digests of the recordings that its model was trained on, if it has a model file."""
        path = self.all_settings().get("model_file") or getattr(self.source, "model_file", None)
        if not path and self.is_built_in:
            path = shipped_model_path(self.source)
        try:
            return set(ModelFile.load(str(path)).provenance.get("training_sha256", ()))
        except ToplineError:  # it has none, or one in a format of its own
            return set()


def resolve_entrants(
    entries: Sequence[Entry],
    *,
    settings: Mapping[str, Mapping[str, Any]],
    tracking: Mapping[str, Any],
) -> list[Entrant]:
    """Give each entry a distinct label and its merged settings.

    Args:
        entries: The `systems` of `evaluate`.
        settings: By system name or by label. An entry's own settings override those by name, and
            those by label override both.
        tracking: The MLflow store in which run ids and registered models are looked up.
    """
    if not entries:
        raise UsageError(f"no system to evaluate; choose from {', '.join(system_names())}")
    labels, sources, own_settings = zip(*(_parse(each, tracking) for each in entries), strict=True)
    entrants, reached = [], set()
    for label, source, own in zip(distinct(labels), sources, own_settings, strict=True):
        system = source if is_system(source) else label
        layers = [settings.get(system, {}), own, settings.get(label, {}) if label != system else {}]
        entrants.append(Entrant(label, source, _merged(layers, owner=label)))
        reached |= {system, label}
    if unused := sorted(settings.keys() - reached):
        choices = ", ".join(sorted(reached))
        raise UsageError(f"settings.{unused[0]} is for no system here; choose from {choices}")
    return entrants


@lru_cache(maxsize=32)
def build_system(entrant: Entrant) -> System:
    """The entrant's system, built once in each process."""
    if entrant.is_named:
        one_thread = {"threads": 1} if "threads" in system_settings(entrant.source) else {}
        return load_system(entrant.source, **{**one_thread, **entrant.settings})
    if not isinstance(entrant.source, str):
        return load_system(entrant.source, **entrant.settings)
    # Last on the path, so that the user's module is found but shadows no installed package.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    system = instantiate({"_target_": entrant.source, **entrant.settings})
    if not callable(getattr(system, "extract", None)):
        raise UsageError(f"{entrant.source} is not a system; give it extract(audio, sample_rate)")
    return system


def _parse(entry: Entry, tracking: Mapping[str, Any]) -> tuple[str, Any, dict[str, Any]]:
    """An entry's label, source and own settings."""
    settings = dict(entry) if isinstance(entry, Mapping) else {"system": entry}
    name = settings.pop("name", None)
    if "_target_" in settings:
        target = str(settings.pop("_target_"))
        return str(name or target.rpartition(".")[2]), target, settings
    spec = settings.pop("system", name)
    if spec is None:
        raise UsageError(f"the entry {entry} names no system; give it `system` or `_target_`")
    label, source, model_path = _locate(spec, tracking)
    if model_path:
        settings["model_file"] = str(model_path.absolute())
    return str(name or label), source, settings


def _locate(spec: Any, tracking: Mapping[str, Any]) -> tuple[str, Any, Path | None]:
    """A label, the source, and the model file if `spec` stands for one."""
    if callable(getattr(spec, "extract", None)):
        return type(spec).__name__, spec, None
    if is_system(spec):
        return spec, spec, None
    if str(spec).startswith(_REGISTRY_PREFIX):
        path = fetch_model(tracking, str(spec))
        label = re.sub(r"[/@]", "-", str(spec).removeprefix(_REGISTRY_PREFIX).strip("/"))
        return label, load_model(path).system, path
    path = Path(str(spec)).expanduser()
    if path.is_dir():
        return path.resolve().name, path.absolute(), None
    if path.is_file():
        return path.stem, load_model(path).system, path
    if run := _RUN_ID.fullmatch(str(spec)):
        path = fetch_model(tracking, run[1])
        return f"{path.stem}-{run[1][:8]}", load_model(path).system, path
    raise UsageError(
        f"{spec} is no system, model file, run id, models:/NAME/VERSION or folder of estimates; "
        f"check the path, or choose from {', '.join(system_names())}"
    )


def _merged(layers: Sequence[Any], *, owner: str) -> dict[str, Any]:
    for layer in layers:
        if not isinstance(layer, Mapping):
            raise UsageError(f"the settings of {owner} need names: +settings.{owner}.NAME={layer}")
    return reduce(merge_settings, layers, {})

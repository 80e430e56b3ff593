"""A data config, checked and turned into objects."""

import dataclasses
import difflib
import pkgutil
import types
import typing
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from topline.data_prep.sources.base import Source
from topline.errors import UsageError

Settings = TypeVar("Settings")

_MAX_SHIFT_SEMITONES = 12


@dataclass(frozen=True)
class SplitShares:
    """The shares of songs, or of singers, that are held out."""

    validation: float = 0.15
    test: float = 0.15

    def __post_init__(self) -> None:
        if min(self.validation, self.test) < 0 or self.validation + self.test >= 1:
            raise UsageError("data.splits: give shares from 0 that leave some songs to train on")


@dataclass(frozen=True)
class Resampling:
    """Each training clip also enters at ±1 … ±`max_semitones`, or at `shifts_per_clip` of those."""

    max_semitones: int = 0
    shifts_per_clip: int | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.max_semitones <= _MAX_SHIFT_SEMITONES or (self.shifts_per_clip or 0) < 0:
            raise UsageError(
                f"data.resampling: give max_semitones from 0 to {_MAX_SHIFT_SEMITONES}, "
                "and shifts_per_clip from 0, or null for all"
            )


@dataclass(frozen=True)
class DataConfig:
    """The keys of a file in `conf/data` that preparation reads."""

    sources: Sequence[Source]
    seed: int = 0
    splits: SplitShares = field(default_factory=SplitShares)
    resampling: Resampling = field(default_factory=Resampling)
    cache_dir: str | Path | None = None

    @classmethod
    def from_dict(cls, config: Mapping[str, Any]) -> "DataConfig":
        """Build from a resolved config. Its other keys are blocks that `sources` refers to."""
        if not config.get("sources"):
            raise UsageError("the data config has no sources; choose one, such as data=composed")
        known = {f.name: config[f.name] for f in dataclasses.fields(cls) if f.name in config}
        sources = [_build_source(block) for block in config["sources"]]
        return _build(cls, known | {"sources": sources}, where="data")


def _build_source(block: Mapping[str, Any]) -> Source:
    settings = dict(block)
    target = settings.pop("_target_", None)
    try:
        source_class = pkgutil.resolve_name(str(target))
    except (ImportError, AttributeError, ValueError) as error:
        raise UsageError(
            f"{target}: cannot import this source ({error}); check _target_"
        ) from error
    if not (isinstance(source_class, type) and issubclass(source_class, Source)):
        raise UsageError(f"{target}: not a source; subclass {Source.__module__}.Source")
    return _build(source_class, settings, where=f"{source_class.kind} source")


def _build(settings_class: type[Settings], values: Mapping[str, Any], *, where: str) -> Settings:
    """Build a dataclass, and those nested in it, refusing unknown keys and mistyped values."""
    hints = typing.get_type_hints(settings_class)
    fields = {f.name: f for f in dataclasses.fields(typing.cast(Any, settings_class))}
    arguments = {}
    for name, value in values.items():
        if name not in fields:
            close = difflib.get_close_matches(name, fields, n=1) or fields
            raise UsageError(f"{where}: there is no setting {name}; try {', '.join(close)}")
        hint = hints[name]
        if isinstance(hint, type) and dataclasses.is_dataclass(hint) and isinstance(value, Mapping):
            value = _build(hint, value, where=f"{where}, {name}")
        elif not _fits(value, hint):
            expected = hint.__name__ if isinstance(hint, type) else hint
            raise UsageError(f"{where}: {name} is {value!r}; give a value of type {expected}")
        arguments[name] = value
    for name, declared in fields.items():
        if name not in values and declared.default is declared.default_factory:  # both are MISSING
            raise UsageError(f"{where}: {name} is missing; set it")
    return settings_class(**arguments)


def _fits(value: Any, hint: Any) -> bool:
    """Whether a YAML value has the hinted type. Hints of other forms are left to their class."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return any(_fits(value, option) for option in arguments)
    if origin in (Sequence, list, tuple):
        return isinstance(value, list | tuple) and (
            origin is tuple or all(_fits(item, arguments[0]) for item in value)
        )
    if origin in (Mapping, dict):
        return isinstance(value, Mapping)
    if hint in (int, float):
        return isinstance(value, int | hint) and not isinstance(value, bool)
    return isinstance(value, hint) if isinstance(hint, type) and hint is not Any else True

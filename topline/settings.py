"""Declare and validate settings, and import the class that a config's `_target_` names.

A block of settings is a frozen dataclass. Each field's annotation gives its type and range, which
msgspec checks. Every error reads "NAME is VALUE; give WHAT IS ALLOWED".

    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Smoothing:
    ...     frames: Annotated[int, Range(ge=1, le=99)]
    ...     weight: Share = 0.5
    >>> parse_settings(Smoothing, {"frames": 11}, name="smoothing")
    Smoothing(frames=11, weight=0.5)
    >>> parse_settings(Smoothing, {"frames": 0}, name="smoothing")
    Traceback (most recent call last):
    topline.errors.UsageError: smoothing.frames is 0; give a whole number from 1 to 99
"""

import dataclasses
import difflib
import importlib
import inspect
import math
import pkgutil
import re
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import UnionType
from typing import (
    Annotated,
    Any,
    ClassVar,
    Literal,
    TypeVar,
    Union,
    get_args,
    get_origin,
    get_type_hints,
)

import msgspec
from msgspec import inspect as kinds

from topline.errors import ToplineError, UsageError, missing_package

Block = TypeVar("Block")

# Range(gt=, ge=, lt=, le=) for numbers, Range(min_length=, max_length=) for lists. Its
# `description` replaces the words that follow "give" in the error.
Range = msgspec.Meta

Switch = bool
Number = Annotated[float, Range(gt=-1e300, lt=1e300, description="a number")]
Positive = Annotated[float, Range(gt=0)]
NonNegative = Annotated[float, Range(ge=0)]
Share = Annotated[float, Range(ge=0, le=1)]
Count = Annotated[int, Range(ge=1)]
Whole = Annotated[int, Range(ge=0)]
Positives = Annotated[list[Positive], Range(min_length=1)]
MidiNote = Annotated[int, Range(ge=0, le=127)]


class CheckedSettings:
    """The base of a dataclass that checks its own fields, as `parse_settings` would.

    Such a class is its own `_target_`, and its constructor shows every setting.

    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Trainer(CheckedSettings):
    ...     settings_name = "model.train"
    ...     steps: Count
    >>> Trainer(steps=0)
    Traceback (most recent call last):
    topline.errors.UsageError: model.train.steps is 0; give a whole number from 1 up
    """

    settings_name: ClassVar[str]

    def __post_init__(self) -> None:
        hints = get_type_hints(type(self), include_extras=True)
        for key in (field.name for field in dataclasses.fields(self) if field.init):  # type: ignore[arg-type]
            value = check_setting(f"{self.settings_name}.{key}", getattr(self, key), hints[key])
            object.__setattr__(self, key, value)


def parse_settings(block: type[Block], values: Any, *, name: str) -> Block:
    """Check nested mappings against a dataclass, and build it.

    Values are stored as given: a whole number stays whole in a `float` field, so cache keys
    made from a block do not depend on its annotations.

    Args:
        block: The dataclass. A field may be another block, `X | None`, or a list of blocks.
            Fields with a default may be left out.
        values: The settings by name.
        name: What errors call the block, such as `svm` or `model.train`.

    Raises:
        UsageError: A setting is unknown, missing, of the wrong type or out of range.
    """
    fields = {each.name: each for each in dataclasses.fields(block) if each.init}  # type: ignore[arg-type]
    if not isinstance(values, Mapping):
        raise UsageError(f"{name} is {values!r}; give a block of settings: {', '.join(fields)}")
    refuse_unknown(values, fields, name=name)
    hints = get_type_hints(block, include_extras=True)
    for key, field in fields.items():
        if key not in values and field.default is field.default_factory:  # both are MISSING
            raise UsageError(f"{name}.{key} is not set; give {_allowed(hints[key])}")
    checked = {key: check_setting(f"{name}.{key}", values[key], hints[key]) for key in values}
    try:
        return block(**checked)
    except UsageError as error:  # from `require`, which does not know its block's name
        if str(error).partition(" is ")[0].partition(".")[0] in fields:
            raise UsageError(f"{name}.{error}") from None
        raise


def settings_among(arguments: Mapping[str, Any], block: type[Block], *, name: str) -> Block:
    """`parse_settings` on those of a constructor's `locals()` that are fields of `block`.

    For a field whose default is a list or a block, None stands for that default.
    """
    given = {
        each.name: arguments[each.name]
        for each in dataclasses.fields(block)  # type: ignore[arg-type]
        if arguments[each.name] is not None or each.default_factory is dataclasses.MISSING
    }
    return parse_settings(block, given, name=name)


def check_setting(name: str, value: Any, hint: Any) -> Any:
    """Return one value, with any blocks in it built, if it has the type and range of `hint`.

    >>> check_setting("threads", 0, Count | None)
    Traceback (most recent call last):
    topline.errors.UsageError: threads is 0; give a whole number from 1 up, or null
    """
    for option in _options(hint):
        item = (*get_args(option), None)[0]
        if _is_block(option):
            if isinstance(value, Mapping):
                return parse_settings(option, value, name=name)
            if isinstance(value, option):
                return value
        elif get_origin(option) in (list, Sequence) and _is_block(item):
            if isinstance(value, list | tuple):
                return [check_setting(f"{name}[{i}]", each, item) for i, each in enumerate(value)]
        elif _fits(value, option):
            return value
    raise UsageError(f"{name} is {value!r}; give {_allowed(hint)}")


def require(block: object, name: str, holds: bool, allowed: str) -> None:
    """In a block's `__post_init__`, refuse the setting `name` unless a condition holds.

    It is for what an annotation cannot say, such as one setting lying below another.
    `parse_settings` puts the block's own name in front of the message.
    """
    if not holds:
        raise UsageError(f"{name} is {getattr(block, name)!r}; give {allowed}")


def refuse_unknown(given: Collection[str], known: Collection[str], *, name: str) -> None:
    """Refuse the first of the `given` settings that the block `name` does not have."""
    for key in given:
        if key not in known:
            raise UsageError(f"{name} has no setting {key}; {suggest(str(key), known)}")


def merge_settings(
    base: Mapping[str, Any], changes: Mapping[str, Any], *, owner: str | None = None
) -> dict[str, Any]:
    """Return `base` overridden by `changes`. Nested blocks are merged key by key.

    Args:
        base, changes: Nested mappings. Neither is changed.
        owner: If given, refuse a key that a block of `base` lacks, and call `base` this in the
            error. An empty block takes any key.

    >>> merge_settings({"band": {"low": 1, "high": 2}}, {"band": {"high": 3}})
    {'band': {'low': 1, 'high': 3}}
    """
    if owner and base:
        refuse_unknown(changes, sorted(base), name=owner)
    merged = {**base, **changes}
    for key, change in changes.items():
        if isinstance(change, Mapping) and isinstance(base.get(key), Mapping):
            merged[key] = merge_settings(base[key], change, owner=owner and f"{owner}.{key}")
    return merged


@contextmanager
def advising_settings(prefix: str = "") -> Iterator[None]:
    """Reword errors and warnings to name config settings instead of command-line options.

    "--time-unit s or ms (time_unit= in Python)" becomes "PREFIXtime_unit=s or ms".
    """

    def reworded(message: object) -> str:
        advice = r"--[a-z-]+ ([^;()]*?) ?\((\w+)= in Python\)"
        return re.sub(advice, rf"{prefix}\2=\1", str(message))

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    except ToplineError as error:
        error.args = (reworded(error),)
        raise
    finally:
        for warning in caught:
            warnings.warn(reworded(warning.message), warning.category, stacklevel=3)


def suggest(mistyped: str, known: Collection[str]) -> str:
    """The remedy for an unknown name.

    >>> suggest("fmin", ["fmin_hz", "hop_s"])
    'did you mean fmin_hz?'
    """
    if close := difflib.get_close_matches(mistyped, known, n=1, cutoff=0.7):
        return f"did you mean {close[0]}?"
    return f"choose from {', '.join(known)}" if known else "leave it out"


def resolve_target(target: Any) -> Any:
    """Import the class or function that a config's `_target_` names.

    >>> resolve_target("fractions.Fraction")
    <class 'fractions.Fraction'>
    """
    name = str(target)
    try:
        _import_parents(name)
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        if isinstance(error, ModuleNotFoundError) and name.startswith("topline."):
            raise missing_package(error) from error
        raise UsageError(
            f"cannot import {target} ({error}); check the _target_ and PYTHONPATH"
        ) from error


def instantiate(block: Mapping[str, Any]) -> Any:
    """Call a block's `_target_` with its other keys. Nested blocks stay plain dicts.

    >>> instantiate({"_target_": "fractions.Fraction", "numerator": 3, "denominator": 4})
    Fraction(3, 4)
    """
    settings = dict(block)
    name = settings.pop("_target_")
    target = resolve_target(name)
    if isinstance(target, type) and issubclass(target, CheckedSettings):
        return parse_settings(target, settings, name=target.settings_name)
    try:
        inspect.signature(target).bind(**settings)
    except TypeError as error:
        raise UsageError(f"{name}: {error}; list the settings with --cfg job") from error
    return target(**settings)


def _import_parents(name: str) -> None:
    """Raise for a module's missing dependency, which `pkgutil` would report as a wrong name."""
    try:
        importlib.import_module(name.rpartition(".")[0] or name)
    except ModuleNotFoundError as error:
        if not name.startswith(str(error.name)):
            raise


def _is_block(hint: Any) -> bool:
    return isinstance(hint, type) and dataclasses.is_dataclass(hint)


def _options(hint: Any) -> tuple[Any, ...]:
    """The members of a union. msgspec itself refuses some unions, such as `str | Path`."""
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def _fits(value: Any, hint: Any) -> bool:
    try:
        msgspec.convert(_plain(value), hint)
    except msgspec.ValidationError:
        return False
    except TypeError:  # a type that msgspec does not support is left to its class to check
        pass
    return True


def _plain(value: Any) -> Any:
    """NumPy's numbers and OmegaConf's containers as Python's own, which is all msgspec takes."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str | bytes | range):
        return [_plain(each) for each in value]
    value = value.item() if getattr(value, "shape", None) == () else value
    # As NaN, an infinity falls outside every range, even an open one.
    return math.nan if isinstance(value, float) and math.isinf(value) else value


def _allowed(hint: Any) -> str:
    """What an annotation allows, in words."""
    if get_origin(hint) is Literal:  # msgspec would sort the choices
        return f"one of {', '.join(map(str, get_args(hint)))}"
    if len(options := _options(hint)) > 1:
        return ", or ".join(map(_allowed, options))
    return _describe(kinds.type_info(hint))


def _describe(kind: kinds.Type) -> str:
    match kind:
        case kinds.Metadata():
            return (kind.extra_json_schema or {}).get("description") or _describe(kind.type)
        case kinds.IntType():
            return "a whole number" + _bounds(kind)
        case kinds.FloatType():
            return "a number" + _bounds(kind)
        case kinds.LiteralType():
            return f"one of {', '.join(map(str, kind.values))}"
        case kinds.UnionType():
            return ", or ".join(map(_describe, kind.types))
        case kinds.TupleType():
            return f"[{', '.join(map(_describe, kind.item_types))}]"
        case kinds.CollectionType():
            size = f" of {kind.min_length}" if kind.min_length else ""
            more = " or more" if size and kind.max_length != kind.min_length else ""
            return f"a list{size}{more}, each {_describe(kind.item_type)}"
        case kinds.DataclassType():
            return f"a block of settings: {', '.join(each.name for each in kind.fields)}"
        case kinds.DictType() if not isinstance(kind.value_type, kinds.AnyType):
            return f"a block in which each value is {_describe(kind.value_type)}"
        case kinds.CustomType():
            return f"a {kind.cls.__name__.lower()}"
    return _WORDS.get(type(kind), "a value of another type")


_WORDS: dict[type, str] = {
    kinds.BoolType: "true or false",
    kinds.StrType: "text",
    kinds.NoneType: "null",
    kinds.DictType: "a block of settings",
}


def _bounds(kind: kinds.IntType | kinds.FloatType) -> str:
    if kind.ge is not None and kind.lt is None:
        return f" from {kind.ge:g} " + ("up" if kind.le is None else f"to {kind.le:g}")
    limits = {"above": kind.gt, "from": kind.ge, "below": kind.lt, "up to": kind.le}
    return " and".join(f" {word} {limit:g}" for word, limit in limits.items() if limit is not None)

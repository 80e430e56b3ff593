"""Settings as frozen dataclasses, filled from a system's YAML and checked against their types."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, is_dataclass
from numbers import Integral, Real
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin, get_type_hints

from topline.errors import UsageError

Block = TypeVar("Block")


@dataclass(frozen=True)
class _Rule:
    wanted: str
    holds: Callable[[Any], bool]


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _is_whole(value: Any) -> bool:
    return _is_number(value) and isinstance(value, Integral)


def _is_positive(value: Any) -> bool:
    return _is_number(value) and value > 0


def _is_positive_list(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) > 0 and all(map(_is_positive, value))


Switch = Annotated[bool, _Rule("true or false", lambda v: isinstance(v, bool))]
Positive = Annotated[float, _Rule("a number above 0", _is_positive)]
NonNegative = Annotated[float, _Rule("a number from 0 up", lambda v: _is_number(v) and v >= 0)]
Share = Annotated[float, _Rule("a number from 0 to 1", lambda v: _is_number(v) and 0 <= v <= 1)]
Count = Annotated[int, _Rule("a whole number from 1 up", lambda v: _is_whole(v) and v >= 1)]
Whole = Annotated[int, _Rule("a whole number from 0 up", lambda v: _is_whole(v) and v >= 0)]
Positives = Annotated[list[float], _Rule("a list of numbers above 0", _is_positive_list)]


def parse_settings(block: type[Block], values: Any, *, name: str) -> Block:
    """Build the dataclass `block` from nested mappings. `name` opens every error message."""
    hints = get_type_hints(block, include_extras=True)
    choices = ", ".join(hints)
    if not isinstance(values, Mapping):
        raise UsageError(f"{name} is {values!r}; give a block of settings: {choices}")
    if unknown := [key for key in values if key not in hints]:
        raise UsageError(f"{name} has no setting {unknown[0]!r}; choose from {choices}")
    if missing := [key for key in hints if key not in values]:
        raise UsageError(f"{name}.{missing[0]} is not set; start from the file in conf/model")
    return block(**{key: _parse(hint, values[key], f"{name}.{key}") for key, hint in hints.items()})


def _parse(hint: Any, value: Any, name: str) -> Any:
    if isinstance(hint, type) and is_dataclass(hint):
        return parse_settings(hint, value, name=name)
    if get_origin(hint) is Literal:
        rule = _Rule(f"one of {', '.join(map(str, get_args(hint)))}", get_args(hint).__contains__)
    else:
        (rule,) = hint.__metadata__
    if not rule.holds(value):
        raise UsageError(f"{name} is {value!r}; give {rule.wanted}")
    return value


@dataclass(frozen=True)
class FrameSettings:
    """What every frame-based system has: a rate, a frame grid and a pitch range."""

    analysis_rate_hz: Count
    frame_s: Positive
    hop_s: Positive
    fmin_hz: Positive
    fmax_hz: Positive

    def __post_init__(self) -> None:
        if not 1 <= self.hop <= self.length:
            raise UsageError(f"hop_s is {self.hop_s:g}; give a time from one sample up to frame_s")
        # A frame must hold two periods, and a period four samples.
        lowest_hz, highest_hz = 2 / self.frame_s, self.analysis_rate_hz / 4
        too_narrow = self.fmax_hz < self.fmin_hz * 2 ** (1 / 12)
        if too_narrow or self.fmin_hz < lowest_hz or self.fmax_hz > highest_hz:
            raise UsageError(
                f"cannot search from {self.fmin_hz:g} to {self.fmax_hz:g} Hz; set fmin_hz at least "
                f"a semitone below fmax_hz, within {math.ceil(lowest_hz)} to {int(highest_hz)} Hz"
            )

    @property
    def length(self) -> int:
        """Samples in a frame."""
        return round(self.frame_s * self.analysis_rate_hz)

    @property
    def hop(self) -> int:
        """Samples between frames."""
        return round(self.hop_s * self.analysis_rate_hz)

    @property
    def grid_s(self) -> float:
        """The exact time between frames: `hop_s` to the nearest sample."""
        return self.hop / self.analysis_rate_hz

    def frames(self, duration_s: float) -> int:
        """A duration in frames, at least one."""
        return max(round(duration_s / self.grid_s), 1)

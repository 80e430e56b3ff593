"""Check `fmin_hz` and `fmax_hz` against the pitches that a system can find."""

import math
import warnings
from typing import Any

from topline.errors import ToplineWarning, UsageError
from topline.settings import require

_SEMITONE = 2 ** (1 / 12)


def require_pitch_range(settings: Any, lowest_hz: float, highest_hz: float) -> None:
    """Refuse a block whose `fmin_hz` and `fmax_hz` are out of bounds, or under a semitone apart."""
    low_hz, high_hz = settings.fmin_hz, settings.fmax_hz
    require(settings, "fmax_hz", high_hz <= highest_hz, f"at most {int(highest_hz)} Hz")
    allowed = f"at least {math.ceil(lowest_hz)} Hz, and a semitone below fmax_hz ({high_hz:g})"
    require(settings, "fmin_hz", lowest_hz <= low_hz <= high_hz / _SEMITONE, allowed)


def warn_beyond_reach(
    system: str,
    asked_hz: tuple[float | None, float | None],
    possible_hz: tuple[float, float],
) -> None:
    """Warn of an `fmin_hz` or `fmax_hz` over a semitone beyond what `system` can find.

    Args:
        system: The name that opens the message.
        asked_hz: `fmin_hz` and `fmax_hz`; None for no limit.
        possible_hz: The lowest and the highest pitch that the system can report.

    Raises:
        UsageError: The two ranges have nothing in common.

    >>> warn_beyond_reach("svm", (110, None), (98, 2093))
    """
    (low_hz, high_hz), (lowest_hz, highest_hz) = asked_hz, possible_hz
    limit = f"{system} finds pitches only from {lowest_hz:.0f} to {highest_hz:.0f} Hz"
    for name, value_hz, is_outside in (
        ("fmin_hz", low_hz, low_hz and low_hz > highest_hz),
        ("fmax_hz", high_hz, high_hz and high_hz < lowest_hz),
    ):
        if is_outside:
            raise UsageError(f"{name} is {value_hz:g}, but {limit}; give a frequency in that range")
    for name, value_hz in (("fmin_hz", low_hz), ("fmax_hz", high_hz)):
        if value_hz and not lowest_hz / _SEMITONE <= value_hz <= highest_hz * _SEMITONE:
            message = f"{name} is {value_hz:g}, but {limit}; for more, choose another system"
            warnings.warn(message, ToplineWarning, stacklevel=3)

"""Tell what each column of a table holds: from its name, or else from its numbers."""

import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from topline.annotations.fields import typical
from topline.errors import ToplineError, ToplineWarning, UsageError

# The first role that shares a word with a name is its role, so "end time" is an offset.
_ROLE_WORDS = {
    "confidence": {"confidence", "conf", "probability", "prob", "periodicity", "salience"},
    "voiced": {"voiced", "voicing"},
    "offset": {"offset", "offsets", "end", "stop", "off"},
    "duration": {"duration", "durations", "dur", "length"},
    "time": {"time", "times", "timestamp", "t", "onset", "onsets", "start", "seconds", "sec", "ms"},
    "": {"bend", "name", "label", "velocity"},
    "midi": {"midi", "semitone", "semitones"},
    "pitch": {"frequency", "frequencies", "freq", "hz", "f0", "pitch", "value", "melody", "note"},
}
_UNIT_WORDS = {
    "time": {"ms": {"ms", "msec", "millis", "milliseconds"}, "s": {"s", "sec", "secs", "seconds"}},
    "pitch": {"cents": {"cent", "cents"}, "hz": {"hz", "frequency", "frequencies", "freq"}},
    "midi": {"midi": _ROLE_WORDS["midi"]},
}
_LONGEST_HOP_S = 0.05
_LOWEST_PITCH = 20  # as Hz or as a MIDI number; no note lasts this many seconds


class Column(NamedTuple):
    """A role from `_ROLE_WORDS`, "" for none, and the unit if the name states one."""

    role: str
    unit: str | None = None


def header_columns(cells: list[str]) -> list[Column] | None:
    """The columns that a row names, or None unless they include a time and a pitch."""
    names: list[str] = []
    for cell in cells:
        if names and cell.startswith(("(", "[")):  # a unit, cut from its name at the space
            names[-1] += cell
        elif cell != "#":
            names.append(cell)
    columns = [_column(name) for name in names]
    # A bare "note" beside a pitch column is a name or a remark.
    if sum(column.role in ("pitch", "midi") for column in columns) > 1:
        named = zip(names, columns, strict=True)
        columns = [Column("") if name.lower() == "note" else column for name, column in named]
    roles = {column.role for column in columns}
    return columns if "time" in roles and roles & {"pitch", "midi"} else None


def named_columns(names: str) -> list[Column]:
    """Parse the user's comma-separated column names, such as "onset,duration,midi"."""
    cells = [name.strip() for name in names.split(",")]
    columns = header_columns(cells)
    if columns is None or any(name != "_" and not _column(name).role for name in cells):
        raise UsageError(
            f"columns cannot be {names!r}; list time or onset, frequency or midi, and any of "
            "offset, duration, confidence, voiced and _"
        )
    return columns


def guess_columns(values: np.ndarray, path: Path) -> list[Column]:
    """Recognise the usual layouts of a table that has no header; `values` is (rows, columns)."""
    filled = ~np.isnan(values).all(axis=0)
    # Sonic Annotator starts each row with a file name.
    start = 0 if filled[0] else 1
    if not filled[start + 1] and not (np.diff(values[:, start]) > 0).all():
        raise ToplineError(f"{path}: has one column and no times; add them, or name it *.pv")
    roles = ["time", "pitch"]
    if filled[start + 2]:
        roles = _three_roles(values[:, start : start + 3], path)
    if roles[-1] == "confidence":
        is_flag = [np.isin(column, (0, 1)).all() for column in values.T[start + 2 : start + 4]]
        roles[2:] = (
            ["confidence", "voiced"] if is_flag[1] else ["voiced" if is_flag[0] else roles[2]]
        )
    return [Column(role) for role in [""] * start + roles]


def _column(name: str) -> Column:
    words = set(re.findall(r"f0|[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    role = next((role for role, known in _ROLE_WORDS.items() if words & known), "")
    units = _UNIT_WORDS.get(role, {})
    return Column(role, next((unit for unit, known in units.items() if words & known), None))


def _three_roles(values: np.ndarray, path: Path) -> list[str]:
    times, second, third = values.T
    steps = np.diff(times)
    step = typical(steps)

    def could_be_durations(lengths: np.ndarray) -> bool:
        """Notes of a melody take up much of the time to the next onset, and seldom more."""
        if not (lengths >= 0).all() or not lengths.any():
            return False
        if step == 0:
            return True
        return (
            step > _LONGEST_HOP_S
            and 0.1 <= typical(lengths[:-1][steps > 0] / steps[steps > 0]) <= 2
        )

    layouts = []
    if typical(np.abs(third)) >= _LOWEST_PITCH:
        if could_be_durations(second - times):
            return ["time", "offset", "pitch"]
        if could_be_durations(second):
            layouts.append(["time", "duration", "pitch"])
    if typical(np.abs(second)) >= _LOWEST_PITCH and could_be_durations(third):
        layouts.append(["time", "pitch", "duration"])
    if len(layouts) == 1:
        return layouts[0]
    is_contour = not layouts and (step <= _LONGEST_HOP_S or np.ptp(steps[steps > 0]) <= 0.25 * step)
    if is_contour and np.nanmin(third) >= 0 and np.nanmax(third) <= 1:
        return ["time", "pitch", "confidence"]
    remedy = "name them with --columns (columns= in Python), such as time,frequency"
    if is_contour and 0 < step <= _LONGEST_HOP_S:
        message = f"{path}: only the first two columns are read; to choose others, {remedy}"
        warnings.warn(message, ToplineWarning, stacklevel=1)
        return ["time", "pitch"]
    raise ToplineError(f"{path}: cannot tell what the columns hold; {remedy} or onset,offset,midi")

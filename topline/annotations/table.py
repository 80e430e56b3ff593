"""Read the numbers of an annotation table."""

import warnings
from array import array
from collections.abc import Iterator
from itertools import chain
from math import inf, nan
from pathlib import Path

import numpy as np

from topline.annotations.columns import Column, guess_columns, header_columns, named_columns
from topline.annotations.fields import Fields
from topline.errors import ToplineError, ToplineWarning
from topline.files.text import MISSING_CELLS, numbered_rows

# MIR-1K's pitch vectors: one MIDI number a line, the first of them one hop in.
PV_HOP_S = 0.02

_MIN_WIDTH = 6
_WORDS = {**dict.fromkeys(MISSING_CELLS, nan), "true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}

_Row = tuple[int, list[str]]


def read_table(path: Path, *, columns: str | None) -> Fields:
    """Read a contour or a note list. Its header names the columns, or else `columns` may."""
    given = named_columns(columns) if columns else None
    is_pv = path.suffix.lower() == ".pv"
    rows = numbered_rows(path, delimiter=" " if is_pv else None)
    header, first_row = _skip_preamble(rows, is_pv=is_pv)
    # A melody may have no notes, but not no frames.
    if first_row is None and not {"offset", "duration"} & {each.role for each in header or ()}:
        raise ToplineError(f"{path}: no rows of times and pitches; give an annotation file")
    layout = header or given
    width = max(len(layout or ()), _MIN_WIDTH)
    values, stray_text = _numbers(chain([first_row] if first_row else [], rows), width)
    if is_pv and np.isnan(values[:, 1]).all():
        _refuse_text(path, stray_text, [0])
        times = (np.arange(len(values)) + 1) * PV_HOP_S
        in_hz = (np.abs(values[:, 0]) >= 128).any()
        return Fields(times, values[:, 0], time_unit="s", pitch_unit="hz" if in_hz else "midi")
    layout = layout or guess_columns(values, path)
    _refuse_text(path, stray_text, [index for index, each in enumerate(layout) if each.role])
    return _fields(values, layout, path)


def _number(cell: str) -> float | None:
    try:
        value = float(cell)
    except ValueError:
        return _WORDS.get(cell.lower())
    return None if abs(value) == inf else value


def _skip_preamble(rows: Iterator[_Row], *, is_pv: bool) -> tuple[list[Column] | None, _Row | None]:
    """Pass titles and comments; return the header's columns and the first row of data."""
    header = None
    for row in rows:
        cells = row[1]
        numbers = [_number(cell) for cell in cells]
        filled = sum(number is not None and not np.isnan(number) for number in numbers)
        # A lone number above the data is a count or a year, unless it is the first time, 0.
        lone_number = (
            filled == 1 and None not in numbers and (is_pv or len(cells) > 1 or not numbers[0])
        )
        mostly_numbers = filled >= 2 and numbers[:3].count(None) <= (len(cells) > 2)
        # pandas heads unnamed columns with their indices.
        indices = cells in (["0", "1"], ["0", "1", "2"])
        if (lone_number or mostly_numbers) and not indices and not cells[0].startswith("#"):
            return header, row
        header = header_columns(cells) or header
    return header, None


def _numbers(rows: Iterator[_Row], width: int) -> tuple[np.ndarray, dict[int, tuple[int, str]]]:
    """Return the values, shape (rows, width), and each column's first text with its line."""
    values = array("d")
    stray_text: dict[int, tuple[int, str]] = {}
    for line, cells in rows:
        if cells[0].startswith("#"):
            continue
        for index, cell in enumerate(cells[:width]):
            number = _number(cell)
            if number is None:
                stray_text.setdefault(index, (line, cell))
            values.append(nan if number is None else number)
        values.extend([nan] * (width - len(cells)))
    return np.frombuffer(values).reshape(-1, width), stray_text


def _refuse_text(path: Path, stray_text: dict[int, tuple[int, str]], used: list[int]) -> None:
    if faults := [stray_text[index] for index in used if index in stray_text]:
        line, cell = min(faults)
        raise ToplineError(
            f"{path}: line {line} has {cell[:40]!r} where a number belongs; mend or remove it"
        )


def _fields(values: np.ndarray, layout: list[Column], path: Path) -> Fields:
    index = {column.role: at for at, column in reversed(list(enumerate(layout)))}
    pitch_role = "pitch" if "pitch" in index else "midi"
    timeless = np.isnan(values[:, index["time"]])
    if lost := np.count_nonzero(values[timeless, index[pitch_role]] > 0):
        message = f"{path}: {lost} of its rows have a pitch but no time, and are left out"
        warnings.warn(message, ToplineWarning, stacklevel=1)
    by_role = {role: values[~timeless, at] for role, at in index.items()}
    voiced = by_role.get("voiced")
    offsets = by_role.get("offset")
    if offsets is None and np.nan_to_num(by_role.get("duration", 0)).any():
        offsets = by_role["time"] + by_role["duration"]
    return Fields(
        by_role["time"],
        by_role[pitch_role],
        offsets=offsets,
        midi=by_role.get("midi") if pitch_role == "pitch" else None,
        confidence=by_role.get("confidence"),
        voiced=None if voiced is None or np.isnan(voiced).all() else voiced,
        time_unit=layout[index["time"]].unit,
        pitch_unit=layout[index[pitch_role]].unit,
    )

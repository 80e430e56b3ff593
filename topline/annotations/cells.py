"""Find the header and the numbers of a table, whether it runs down columns or along rows."""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest
from math import inf, isnan, nan
from pathlib import Path

import numpy as np

from topline.annotations.columns import Column, header_columns
from topline.errors import ToplineError
from topline.files.text import MISSING_CELLS, SPREADSHEET_ERROR, TextTable, is_comment

_MIN_WIDTH = 6
# Time, pitch, confidence and voicing.
_MOST_LONG_ROWS = 4
_WIDEST_TABLE_OF_FEW_ROWS = 16
_WORDS = {**dict.fromkeys(MISSING_CELLS, nan), "true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}

_Row = tuple[int, list[str]]


@dataclass
class Cells:
    """What a table holds.

    Attributes:
        values: Shape (rows, columns), with at least six columns. NaN where there is no number.
        lines: The line number of each row.
        stray_text: For each column that holds text, the first such cell and its line.
        header: The columns that a header names.
        passed_over: The rows above the data that were taken for titles, with their numbers.
    """

    values: np.ndarray
    lines: np.ndarray
    stray_text: dict[int, tuple[int, str]] = field(default_factory=dict)
    header: list[Column] | None = None
    passed_over: list[tuple[int, list[float]]] = field(default_factory=list)


def read_cells(path: Path, *, is_pv: bool, min_width: int) -> Cells:
    """Read a table, skipping any titles and comments.

    Args:
        path: The text file.
        is_pv: Whether it is a `.pv` pitch vector, which may have a single column or row.
        min_width: Pad the values with NaN to at least this many columns.
    """
    long_rows = range(1 if is_pv else 2, _MOST_LONG_ROWS + 1)
    table = TextTable(path, delimiter=" " if is_pv else None, long_rows=long_rows)
    rows = table.rows()
    header, passed_over, first = _skip_preamble(rows, is_pv=is_pv)
    width = max(len(header or ()), min_width, _MIN_WIDTH)
    data = _without_comments(chain(first, rows))
    opening = list(islice(data, _MOST_LONG_ROWS + 1))
    if header is None and _runs_along_rows(opening, path, is_pv=is_pv):
        return _transposed(opening, path, width)
    cells = _plain_numbers(table, opening, width) or _numbers(chain(opening, data), width)
    cells.header, cells.passed_over = header, passed_over
    return cells


def _number(cell: str) -> float | None:
    try:
        value = float(cell)
    except ValueError:
        return _WORDS.get(cell.lower())
    return None if abs(value) == inf else value


def _without_comments(rows: Iterable[_Row]) -> Iterator[_Row]:
    return (row for row in rows if not is_comment(row[1][0]))


def _skip_preamble(
    rows: Iterator[_Row], *, is_pv: bool
) -> tuple[list[Column] | None, list[tuple[int, list[float]]], list[_Row]]:
    """Return the header's columns, the titles below it, and a list with the first row of data."""
    header = None
    passed_over: list[tuple[int, list[float]]] = []
    for line, cells in rows:
        if not is_comment(cells[0]) and _is_data(cells, is_pv=is_pv):
            return header, passed_over, [(line, cells)]
        if named := header_columns(cells[:1000]):
            header, passed_over = named, []
        elif not is_comment(cells[0]):
            passed_over.append((line, [_number(cell) or nan for cell in cells[:1000]]))
    return header, passed_over, []


def _is_data(cells: list[str], *, is_pv: bool) -> bool:
    if cells in (["0", "1"], ["0", "1", "2"]):  # how pandas heads unnamed columns
        return False
    numbers = [nan if SPREADSHEET_ERROR.match(cell) else _number(cell) for cell in cells[:1000]]
    filled = sum(number is not None and not isnan(number) for number in numbers)
    if is_pv and len(cells) == 1:  # every line is a frame, even one without a pitch
        return numbers[0] is not None and cells[0].strip("-") != ""
    if filled == 1:
        # A lone number above the data is a count or a year, unless it is the first time, 0.
        return None not in numbers and (len(cells) > 1 or not numbers[0])
    return filled >= 2 and numbers[:3].count(None) <= (len(cells) > 2)


def _runs_along_rows(rows: list[_Row], path: Path, *, is_pv: bool) -> bool:
    """Whether these are all the rows, and the first holds the times, as MATLAB writes them."""
    if not 0 < len(rows) <= _MOST_LONG_ROWS:
        return False
    line, first = rows[0]
    if len(rows) == 1 and is_pv:
        return len(first) > 2
    if len(rows) > 1 and _is_labelled(rows) and header_columns([cells[0] for _, cells in rows]):
        return True
    times = np.array([_number(cell) for cell in first], dtype=float)
    times = times[~np.isnan(times)]
    steps = np.diff(times)
    rises = len(rows) > 1 and len(steps) > 1 and bool((steps > 0).all())
    if len(times) <= _WIDEST_TABLE_OF_FEW_ROWS:
        # An onset, an offset and a pitch rise too, but never by equal or by small steps.
        return rises and bool(steps.max() < 1 or np.ptp(steps) < 0.1 * steps.min())
    if not rises:
        raise ToplineError(
            f"{path}: line {line} is a row of {len(first):,} values; save a column of times and "
            "a column of pitches, or a row of rising times above a row of pitches"
        )
    return True


def _is_labelled(rows: list[_Row]) -> bool:
    return all(_number(cells[0]) is None for _, cells in rows)


def _transposed(rows: list[_Row], path: Path, width: int) -> Cells:
    lines = [line for line, _ in rows]
    length = len(rows[0][1])
    for line, row in rows:
        if len(row) != length and any(row[length:] or rows[0][1][len(row) :]):
            raise ToplineError(
                f"{path}: line {line} has {len(row):,} values and line {lines[0]} has {length:,}; "
                "give each time one pitch"
            )
    columns = zip_longest(*(row for _, row in rows), fillvalue="")
    labels = [row[0] for _, row in rows]
    is_labelled = _is_labelled(rows)
    cells = _numbers(((lines[0], list(c)) for c in islice(columns, is_labelled, None)), width)
    cells.stray_text = {at: (lines[at], text) for at, (_, text) in cells.stray_text.items()}
    cells.header = header_columns(labels) if is_labelled else None
    return cells


def _plain_numbers(table: TextTable, opening: list[_Row], width: int) -> Cells | None:
    """A fast path for all-numeric tables, ten times as fast as `_numbers`; None for any other."""
    if not opening or (values := table.plain_numbers(first_line=opening[0][0])) is None:
        return None
    padded = np.full((len(values), width), nan)
    padded[:, : values.shape[1]] = values[:, :width]
    return Cells(padded, opening[0][0] + np.arange(len(values)))


def _numbers(rows: Iterable[_Row], width: int) -> Cells:
    values, lines = array("d"), array("q")
    stray_text: dict[int, tuple[int, str]] = {}
    for line, cells in rows:
        lines.append(line)
        for index, cell in enumerate(cells[:width]):
            number = _number(cell)
            if number is None:
                stray_text.setdefault(index, (line, cell))
            values.append(nan if number is None else number)
        values.extend([nan] * (width - len(cells)))
    return Cells(np.frombuffer(values).reshape(-1, width), np.array(lines), stray_text)

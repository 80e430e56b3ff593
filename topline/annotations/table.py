"""Read an annotation table: give its columns their roles, and report rows that cannot be used."""

import warnings
from pathlib import Path

import numpy as np

from topline.annotations.cells import Cells, read_cells
from topline.annotations.columns import Column, guess_columns, named_columns
from topline.annotations.fields import Fields
from topline.annotations.pitch_vectors import pitch_vector_fields
from topline.errors import ToplineError, ToplineWarning

_LINES_NAMED = 5
_YEARS = range(1900, 2100)


def read_table(path: Path, *, columns: str | None, duration_s: float | None) -> Fields:
    """Read a contour or a note list.

    Args:
        path: The text file.
        columns: Comma-separated column names, used if there is no header. None guesses them.
        duration_s: The audio's length, if it is known. It determines the hop of a `.pv` file.
    """
    given = named_columns(columns) if columns else None
    is_pv = path.suffix.lower() == ".pv"
    cells = read_cells(path, is_pv=is_pv, min_width=len(given or ()))
    # A melody may have no notes, but not no frames.
    if not len(cells.values) and not {"offset", "duration"} & {c.role for c in cells.header or ()}:
        raise ToplineError(f"{path}: no rows of times and pitches; give an annotation file")
    if is_pv and np.isnan(cells.values[:, 1]).all():
        _refuse_text(path, cells, [0])
        return pitch_vector_fields(cells.values[:, 0], path, duration_s)
    layout = cells.header or given or guess_columns(_complete_rows(cells.values), path)
    _refuse_text(path, cells, [index for index, each in enumerate(layout) if each.role])
    return _fields(cells, layout, path)


def _complete_rows(values: np.ndarray) -> np.ndarray:
    """The rows to judge the layout by: those with a time, if the first column holds the times."""
    has_first = ~np.isnan(values[:, 0])
    return values[has_first] if has_first.any() else values


def _refuse_text(path: Path, cells: Cells, used: list[int]) -> None:
    if faults := [cells.stray_text[index] for index in used if index in cells.stray_text]:
        line, cell = min(faults)
        raise ToplineError(
            f"{path}: line {line} has {cell[:40]!r} where a number belongs; mend or remove it"
        )


def _fields(cells: Cells, layout: list[Column], path: Path) -> Fields:
    index = {column.role: at for at, column in reversed(list(enumerate(layout)))}
    pitch_roles = [role for role in ("pitch", "midi") if role in index]
    filled = [role for role in pitch_roles if not np.isnan(cells.values[:, index[role]]).all()]
    pitch_role = (filled or pitch_roles)[0]
    timed = _timed_rows(cells, index["time"], index[pitch_role], path)
    by_role = {role: cells.values[timed, at] for role, at in index.items()}
    voiced = by_role.get("voiced")
    offsets = by_role.get("offset")
    if offsets is None and np.nan_to_num(by_role.get("duration", 0)).any():
        offsets = by_role["time"] + by_role["duration"]
    pitchless = cells.lines[timed][np.isnan(by_role[pitch_role])]
    if len(pitchless) and not filled:
        span = f"lines {pitchless[0]} to {pitchless[-1]}"
        _warn(path, f"the pitch column has no values in {span}; read as no melody")
    elif len(pitchless) and offsets is not None:
        _warn(path, f"no pitch for the note on {_named(pitchless)}; left out")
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


def _timed_rows(cells: Cells, time_at: int, pitch_at: int, path: Path) -> np.ndarray:
    """Which rows have a time. A warning names the lines of those that have a pitch without one."""
    times, pitches = cells.values[:, time_at], cells.values[:, pitch_at]
    timeless = np.isnan(times)
    if len(times) and timeless.all():
        span = f"lines {cells.lines[0]} to {cells.lines[-1]}"
        raise ToplineError(f"{path}: the time column has no values in {span}; fill it in")
    sung = pitches[pitches > 0]
    low, high = (sung.min() / 2, sung.max() * 2) if len(sung) else (np.inf, 0)
    # Where spaces split the cells, a row without its time may have its pitch in the time's place.
    is_late = np.append(np.diff(times) < 0, np.diff(times[-2:], prepend=np.nan)[-1:] > low / 2)
    shifted = is_late & np.isnan(pitches) & (low <= times) & (times <= high)
    lost = cells.lines[(timeless & (pitches > 0)) | shifted].tolist()
    lost += [line for line, row in cells.passed_over if _holds_pitch(row, pitch_at, low, high)]
    if lost:
        _warn(path, f"no time for the pitch on {_named(np.sort(lost))}; left out")
    return ~timeless & ~shifted


def _holds_pitch(row: list[float], pitch_at: int, low: float, high: float) -> bool:
    """Whether a row above the data has a likely pitch in its place, or in its only cell."""
    if len(row) == 1:
        return low <= row[0] <= high and row[0] not in _YEARS
    return pitch_at < len(row) and low <= row[pitch_at] <= high


def _named(lines: np.ndarray) -> str:
    more = f" and {len(lines) - _LINES_NAMED} more" if len(lines) > _LINES_NAMED else ""
    listed = ", ".join(map(str, lines[:_LINES_NAMED]))
    return f"line{'s' * (len(lines) > 1)} {listed}{more}"


def _warn(path: Path, message: str) -> None:
    warnings.warn(f"{path}: {message}", ToplineWarning, stacklevel=1)

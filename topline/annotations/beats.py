"""Read a list of beats."""

import math
import re
from pathlib import Path

import numpy as np

from topline.errors import ToplineError
from topline.files.text import is_comment, numbered_rows

_BEAT_RANGE_S = (0.1, 6.0)
_MAX_BEATS_PER_BAR = 16
# What a header may call the time's column, most specific first.
_TIME_NAMES = (r"time|times|timestamp|seconds|secs?|ms|t", r"onsets?|start|s")
_LAYOUT = "give a row for each beat: its time in seconds, and optionally its place in the bar"


def read_beats(path: str | Path) -> tuple[np.ndarray, np.ndarray | None]:
    r"""Read rows of a time in seconds and, optionally, a position in the bar counted from 1.

    Sonic Visualiser's labels (`3.1` is the first beat of bar 3) and Audacity's label tracks are
    understood. Labels that only count the beats, or that are words, give no positions. A header may
    put the time in any column, and state that it is in ms.

    Returns:
        The times in seconds, and the positions or None; each of shape (beats,).

    >>> _ = Path("song.beats.txt").write_text("0.5\t3\n1.0\t1\n1.5\t2\n")
    >>> read_beats("song.beats.txt")
    (array([0.5, 1. , 1.5]), array([3, 1, 2]))
    """
    times_s: list[float] = []
    labels = []
    rows = list(numbered_rows(path))
    time_column, unit_s = _time_column([cells for _, cells in rows])
    for line, cells in rows:
        if is_comment(cells[0]) or cells[0] == "\\":  # Audacity's row of a label's frequencies
            continue
        time = cells[time_column] if time_column < len(cells) else ""
        if math.isfinite(time_s := _number(time) * unit_s):
            if time_s < 0 or (times_s and time_s <= times_s[-1]):
                raise ToplineError(f"{path}, line {line}: the times must rise from 0; {_LAYOUT}")
            times_s.append(time_s)
            labels.append(cells[time_column + 1 :] + cells[:time_column][::-1])
        elif times_s or any(math.isfinite(_number(cell)) for cell in cells):
            raise ToplineError(f"{path}, line {line}: {time!r} is not a time; {_LAYOUT}")
    if len(times_s) < 2:
        raise ToplineError(f"{path}: has fewer than two beats; {_LAYOUT}")
    beat_s = np.median(np.diff(times_s))
    if not _BEAT_RANGE_S[0] <= beat_s <= _BEAT_RANGE_S[1]:
        raise ToplineError(f"{path}: its beats would be {beat_s:.3g} s apart; {_LAYOUT}")
    for column in range(min(map(len, labels))):
        if (places := _places([row[column] for row in labels])) is not None:
            return np.array(times_s), places
    if any(row and _number(row[0]) == 1 for row in labels[1:]) and len(set(map(tuple, labels))) > 1:
        raise ToplineError(f"{path}: the places in the bar must count 1, 2, 3 …; {_LAYOUT}")
    return np.array(times_s), None


def _time_column(rows: list[list[str]]) -> tuple[int, float]:
    """The index of the time's column, and its unit in seconds."""
    is_data = [
        not is_comment(row[0]) and any(math.isfinite(_number(c)) for c in row) for row in rows
    ]
    data = [row for row, has_numbers in zip(rows, is_data, strict=True) if has_numbers]
    if not data:
        return 0, 1.0
    for row in reversed(rows[: is_data.index(True)]):
        names = _column_names(row)
        if len(names) != len(data[0]):  # a title
            continue
        for pattern in _TIME_NAMES:
            for column, words in enumerate(names):
                if any(re.fullmatch(pattern, word) for word in words) and "signature" not in words:
                    return column, 0.001 if {"ms", "milliseconds"} & {*words} else 1.0
    # With no header, integers before a column of rising decimals are beat numbers, not times.
    if all(len(row) > 1 and row[0].isdecimal() for row in data):
        second = [row[1] for row in data]
        values = np.array([_number(cell) for cell in second])
        if (np.diff(values) > 0).all() and (values % 1).any() and _places(second) is None:
            return 1, 1.0
    return 0, 1.0


def _column_names(header: list[str]) -> list[list[str]]:
    """The words of each column's name. Where spaces split the cells, `#` and `(s)` stand alone."""
    names: list[list[str]] = []
    for cell in header[header[0] == "#" :]:
        words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", cell)]
        if names and cell.startswith(("(", "[")):
            names[-1] += words
        else:
            names.append(words)
    return names


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def _places(labels: list[str]) -> np.ndarray | None:
    """The labels as positions in the bar, if they count up and go back to 1."""
    for readings in (labels, [label.rpartition(".")[2] for label in labels]):
        places = np.array([_number(label) for label in readings])
        counts_on = (np.diff(places) == 1) | (places[1:] == 1)
        whole = places.min() >= 1 and (places % 1 == 0).all()
        if whole and counts_on.all() and 1 < places.max() <= _MAX_BEATS_PER_BAR:
            return places.astype(int) if 1 in places[1:] else None
    return None

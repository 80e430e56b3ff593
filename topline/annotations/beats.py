"""Read a list of beats."""

import math
from pathlib import Path

import numpy as np

from topline.errors import ToplineError
from topline.files.text import is_comment, numbered_rows

_BEAT_RANGE_S = (0.1, 6.0)
_MAX_BEATS_PER_BAR = 16
_LAYOUT = "give a row for each beat: its time in seconds, and optionally its place in the bar"


def read_beats(path: str | Path) -> tuple[np.ndarray, np.ndarray | None]:
    r"""Read rows of a time in seconds and, optionally, a place in the bar counted from 1.

    Sonic Visualiser's labels (`3.1` is the first beat of bar 3) and Audacity's label tracks are
    understood. Labels that only count the beats, or that are words, give no places.

    Returns:
        The times, and the places or None; each of shape (beats,).

    >>> _ = Path("song.beats.txt").write_text("0.5\t3\n1.0\t1\n1.5\t2\n")
    >>> read_beats("song.beats.txt")
    (array([0.5, 1. , 1.5]), array([3, 1, 2]))
    """
    times_s: list[float] = []
    labels = []
    for line, cells in numbered_rows(path):
        if is_comment(cells[0]) or cells[0] == "\\":  # Audacity's row of a label's frequencies
            continue
        if math.isfinite(time_s := _number(cells[0])):
            if time_s < 0 or (times_s and time_s <= times_s[-1]):
                raise ToplineError(f"{path}, line {line}: the times must rise from 0; {_LAYOUT}")
            times_s.append(time_s)
            labels.append(cells[1:])
        elif times_s or any(math.isfinite(_number(cell)) for cell in cells):
            raise ToplineError(f"{path}, line {line}: {cells[0]!r} is not a time; {_LAYOUT}")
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


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def _places(labels: list[str]) -> np.ndarray | None:
    """The labels as places in the bar, if they count up and go back to 1."""
    for readings in (labels, [label.rpartition(".")[2] for label in labels]):
        places = np.array([_number(label) for label in readings])
        counts_on = (np.diff(places) == 1) | (places[1:] == 1)
        whole = places.min() >= 1 and (places % 1 == 0).all()
        if whole and counts_on.all() and 1 < places.max() <= _MAX_BEATS_PER_BAR:
            return places.astype(int) if 1 in places[1:] else None
    return None

"""Read the lead singer's vocal activity: a table of start and end times."""

import math
import re
from pathlib import Path

import numpy as np

from topline.errors import ToplineError
from topline.files.text import is_comment, numbered_rows

_COLUMN_WORDS = {
    **dict.fromkeys(["start", "onset", "begin"], "start"),
    **dict.fromkeys(["end", "offset", "stop"], "end"),
    **dict.fromkeys(["duration", "length"], "duration"),
}
# Spans that run to this multiple of the audio's length are probably in another unit.
_MAX_OVERRUN = 2


def read_voice_spans(path: Path, *, duration_s: float) -> np.ndarray:
    """Return the start and end of each span in seconds, shape (spans, 2).

    The first two columns are the start and the end, unless a header names them, or a duration.
    Other columns, such as lyrics, are ignored. A header with no rows means that nobody sings.
    """
    header: dict[str, int] = {}
    spans_s: list[tuple[float, float]] = []
    for line, cells in numbered_rows(path):
        if not spans_s and (named := _named_columns(cells)):
            header = named
            continue
        columns = header or {"start": 0, "end": 1}
        start_s = _seconds(cells, columns["start"])
        if "end" in columns:
            end_s = _seconds(cells, columns["end"])
        else:
            end_s = start_s + _seconds(cells, columns["duration"])
        is_title = not (header or spans_s) and math.isnan(start_s) and math.isnan(end_s)
        if is_title or is_comment(cells[0]):
            continue
        if not 0 <= start_s <= end_s < math.inf:
            raise ToplineError(
                f"{path}, line {line}: {', '.join(cells)!r} is not a span; "
                "give a start and a later end, in seconds"
            )
        spans_s.append((start_s, end_s))
    if not spans_s and not header:
        raise ToplineError(f"{path}: no spans; give rows of start and end in seconds")
    spans = np.array(spans_s).reshape(-1, 2)
    if spans.max(initial=0) > _MAX_OVERRUN * duration_s:
        raise ToplineError(
            f"{path}: the spans run to {spans.max():g} s, but the recording lasts "
            f"{duration_s:.1f} s; give this recording's spans, in seconds"
        )
    return spans


def _named_columns(cells: list[str]) -> dict[str, int]:
    """Where the start and the end or duration are, if this row is a header."""
    columns: dict[str, int] = {}
    for index, cell in enumerate(cells):
        for word in re.findall(r"[a-z]+", cell.lower()):
            if word in _COLUMN_WORDS:
                columns.setdefault(_COLUMN_WORDS[word], index)
    is_header = "start" in columns and len(set(columns.values())) > 1
    return columns if is_header else {}


def _seconds(cells: list[str], column: int) -> float:
    try:
        return float(cells[column])
    except (IndexError, ValueError):
        return math.nan

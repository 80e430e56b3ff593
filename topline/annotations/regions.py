"""Read a table of regions: the boxes in time and frequency that guide the tracker."""

import math
import re
from pathlib import Path

from topline.errors import ToplineError, UsageError
from topline.files.text import MISSING_CELLS, is_comment, numbered_rows
from topline.regions import KINDS, Region

MAX_REGIONS = 10_000

_COLUMNS = ("start", "end", "fmin", "fmax", "kind")
_FORM = "write start, end, fmin, fmax and kind, as in 1.5,4.0,200,400,melody"


def read_regions(path: str | Path) -> list[Region]:
    """Read rows of `start, end, fmin, fmax, kind` in seconds and Hz, under an optional header.

    Empty or missing frequencies mean no limit, and a missing kind means `melody`. A header may
    give the columns in another order. A file may hold up to `MAX_REGIONS`.

    Example:
        >>> _ = Path("regions.csv").write_text("1.5,4.0,200,400,melody")
        >>> read_regions("regions.csv")[0].fmax_hz
        400.0
    """
    regions: list[Region] = []
    columns: tuple[str, ...] = _COLUMNS
    for line, cells in numbered_rows(path):
        if not regions and (named := _named_columns(cells)):
            columns = named
        elif not is_comment(cells[0]) and (regions or sum(map(_is_number, cells)) >= 2):
            if len(regions) == MAX_REGIONS:
                raise ToplineError(
                    f"{path}: has over the limit of {MAX_REGIONS:,} regions; join neighbouring "
                    "ones, or check that this is not a pitch track"
                )
            try:
                regions.append(_region(cells, columns))
            except UsageError as error:
                raise ToplineError(f"{path}, line {line}: {error}") from error
    if not regions:
        raise ToplineError(f"{path}: holds no region; {_FORM}")
    return regions


def _named_columns(cells: list[str]) -> tuple[str, ...] | None:
    """`Start (s)`, `#start` and `fmin_hz` all name their columns."""
    names = tuple(re.split(r"[^a-z]", cell.lower().lstrip("# "))[0] for cell in cells)
    return names if {"start", "end", "fmin", "fmax"} <= set(names) else None


def _is_number(cell: str) -> bool:
    return re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf", cell.lower()) is not None


def _region(cells: list[str], columns: tuple[str, ...]) -> Region:
    row = {
        name: cell
        for name, cell in zip(columns, cells, strict=False)
        if cell.lower() not in MISSING_CELLS
    }
    # The kind may follow the times at once, and a header may call its column anything.
    kind = row.pop("kind", None) or next((c for c in cells if c.lower() in KINDS), None)
    if kind is None and "kind" not in columns and len(cells) > 4:
        kind = next((cell for cell in cells if cell and not _is_number(cell)), None)
    numbers = {name: row[name] for name in _COLUMNS[:4] if row.get(name, kind) != kind}
    if not {"start", "end"} <= set(numbers) or not all(map(_is_number, numbers.values())):
        raise UsageError(f"cannot read {', '.join(cells)!r}; {_FORM}")
    return Region(
        float(numbers["start"]),
        float(numbers["end"]),
        float(numbers.get("fmin", 0)),
        float(numbers.get("fmax", math.inf)),
        (kind or "melody").lower(),
    )

"""Boxes in time and frequency that guide the tracker (Balke et al. 2016, section 2)."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from topline.errors import ToplineError, UsageError
from topline.text import MISSING_CELLS, numbered_rows

KINDS = ("melody", "range", "absent")
_COLUMNS = ("start", "end", "fmin", "fmax", "kind")
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #REF!
_FORM = "write start, end, fmin, fmax and kind, as in 1.5,4.0,200,400,melody"


@dataclass(frozen=True)
class Region:
    """A box, and what it says.

    `melody`: the melody sounds throughout, inside the box. `range`: where it sounds, it is inside
    the box. `absent`: it is not inside the box; this wins where boxes disagree.
    """

    start_s: float
    end_s: float
    fmin_hz: float = 0.0
    fmax_hz: float = math.inf
    kind: str = "melody"

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise UsageError(f"{self.kind!r} is no kind of region; give {', '.join(KINDS)}")
        if not 0 <= self.start_s < self.end_s:
            raise UsageError(f"{self.start_s:g} to {self.end_s:g} s is no span; give start < end")
        if not 0 <= self.fmin_hz < self.fmax_hz:
            raise UsageError(f"{self.fmin_hz:g} to {self.fmax_hz:g} Hz is no band; give low < high")

    def covers(self, times_s: np.ndarray) -> np.ndarray:
        """Which times lie in the box, its edges included."""
        return (times_s >= self.start_s - 1e-9) & (times_s <= self.end_s + 1e-9)

    def admits(self, frequencies_hz: np.ndarray) -> np.ndarray:
        """Which frequencies lie in the box, its edges included."""
        return (frequencies_hz >= self.fmin_hz) & (frequencies_hz <= self.fmax_hz)


def allowed(
    regions: Sequence[Region], times_s: np.ndarray, frequencies_hz: np.ndarray
) -> np.ndarray:
    """Where the melody may lie, shape (times, k), for frequencies of shape (k,) or (times, k)."""
    frequencies_hz = np.broadcast_to(frequencies_hz, (len(times_s), frequencies_hz.shape[-1]))
    inside, banned = np.zeros((2, *frequencies_hz.shape), dtype=bool)
    boxed = np.zeros(len(times_s), dtype=bool)
    for region in regions:
        frames = region.covers(times_s)
        (banned if region.kind == "absent" else inside)[frames] |= region.admits(
            frequencies_hz[frames]
        )
        if region.kind != "absent":
            boxed |= frames
    return (inside | ~boxed[:, None]) & ~banned


def demanded(regions: Sequence[Region], times_s: np.ndarray) -> np.ndarray:
    """The times at which the melody must sound."""
    frames = np.zeros(len(times_s), dtype=bool)
    for region in regions:
        if region.kind == "melody":
            frames |= region.covers(times_s)
    return frames


def read_regions(path: str | Path) -> list[Region]:
    """Read rows of `start, end, fmin, fmax, kind` in seconds and Hz, under an optional header.

    Empty or missing frequencies mean no limit, and a missing kind means `melody`. A header may
    give the columns in another order.
    """
    regions: list[Region] = []
    columns: tuple[str, ...] = _COLUMNS
    for line, cells in numbered_rows(path):
        if not regions and (named := _named_columns(cells)):
            columns = named
        elif not _COMMENT.match(cells[0]) and (regions or sum(map(_is_number, cells)) >= 2):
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

"""Format results as Markdown tables that also read well in a terminal, and as strict JSON."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

MISSING = "-"


class Table(NamedTuple):
    """A table whose cells are already text. The first `text_columns` align left, the rest right.

    Example:
        >>> print(Table("", ["system", "OA"], [["hcs", percent(0.795)]]).markdown())
        | system |   OA |
        | ------ | ---: |
        | hcs    | 79.5 |
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1

    def markdown(self) -> str:
        """The title, if any, and the table with its columns padded to line up."""
        lines = [[_one_cell(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
        left = [index < self.text_columns for index in range(len(widths))]
        rule = [
            "-" * (w - 1) + ("-" if is_left else ":")
            for w, is_left in zip(widths, left, strict=True)
        ]
        lines.insert(1, rule)
        padded = (
            " | ".join(
                cell.ljust(width) if is_left else cell.rjust(width)
                for cell, width, is_left in zip(line, widths, left, strict=True)
            )
            for line in lines
        )
        table = "\n".join(f"| {line} |" for line in padded)
        return f"{self.title}\n\n{table}" if self.title else table


def decimal(value: float | None, places: int = 2) -> str:
    """A number with fixed places, or a dash if there is none."""
    return MISSING if value is None or not math.isfinite(value) else f"{value:,.{places}f}"


def percent(share: float | None) -> str:
    """A share from 0 to 1 as a percentage with one decimal and no % sign."""
    return MISSING if share is None else decimal(100 * share, 1)


def strict_json(content: Any, *, indent: int | None = None) -> str:
    """JSON that any parser reads: NaN and infinity become null."""
    separators = None if indent else (",", ":")
    return json.dumps(_finite(content), indent=indent, separators=separators, allow_nan=False)


def _finite(content: Any) -> Any:
    if isinstance(content, Mapping):
        return {key: _finite(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_finite(value) for value in content]
    return None if isinstance(content, float) and not math.isfinite(content) else content


def _one_cell(text: str) -> str:
    """Escape what would break a table: file names may hold bars, newlines and control codes."""
    return "".join(char if char.isprintable() else "?" for char in text).replace("|", r"\|")

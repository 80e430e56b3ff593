"""The results of an experiment's steps, as text for the terminal and as CSV."""

import csv
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from topline.files.atomic import atomic_path
from topline.files.tables import Table, decimal, percent
from topline.lab.sweeps.means import average
from topline.lab.sweeps.steps import Step
from topline.lab.sweeps.trials import Result, describe
from topline.metrics.display import MEASURES, Measure
from topline.metrics.statistics import Interval

Row = dict[str, Any]

_FRAME_ERRORS = ("train_error", "test_error", "validation_error", "generalization_gap")
_AMOUNTS = ("_seconds", "_s", "_frames")


def run_rows(results: Sequence[Result]) -> list[Row]:
    """Return a row for each run and system: the swept values, the run id and every metric."""
    return [
        {**result.varied, "system": system, "run_id": result.run_id, **metrics}
        for result in results
        for system, metrics in result.scores.items()
    ]


def mean_rows(step: Step, results: Sequence[Result]) -> list[Row]:
    """Return a row for each setting and system of a repeated step, and none for any other step.

    Each metric has three columns: its mean, `<metric>_low` and `<metric>_high`.
    """
    return [
        {**means.varied, "system": means.system, "runs": means.runs}
        | {
            name + suffix: value
            for name, interval in means.metrics.items()
            for suffix, value in zip(("", "_low", "_high"), interval, strict=True)
        }
        for means in (average(results, step.averaged_over) if step.averaged_over else ())
    ]


def write_csv(rows: Sequence[Mapping[str, Any]], path: Path) -> None:
    """Write rows that need not share their keys; a missing value is an empty cell."""
    with atomic_path(path) as partial, partial.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.DictWriter(stream, dict.fromkeys(key for row in rows for key in row))
        writer.writeheader()
        writer.writerows(rows)


def step_text(step: Step, results: Sequence[Result]) -> str:
    """Return a step's title, its table or its leaderboards, and a line for each failure."""
    parts = [step.title]
    if step.averaged_over:
        parts += [_means_table(step, results), _means_caption(step, results)]
    elif step.columns:
        parts.append(_runs_table(step, results))
    else:
        parts += [text for each in results for text in (describe(each.varied), each.leaderboard)]
    for result in results:
        parts += [f"failed [{describe(result.varied)}]: {line}" for line in result.failures]
    return "\n".join(filter(None, parts)) + "\n"


def _labels(step: Step, results: Sequence[Result]) -> list[str]:
    swept = dict.fromkeys(key for result in results for key in result.varied)
    return [key for key in swept if key not in step.averaged_over]


def _runs_table(step: Step, results: Sequence[Result]) -> str:
    labels = [*_labels(step, results), "system"]
    rows = [
        [*(row[label] for label in labels), *(_cell(name, row.get(name)) for name in step.columns)]
        for row in run_rows(results)
    ]
    return Table("", [*labels, *step.columns], rows, text_columns=len(labels)).markdown()


def _means_table(step: Step, results: Sequence[Result]) -> str:
    labels = _labels(step, results)
    rows = [
        [*(means.varied[label] for label in labels), means.system, str(means.runs)]
        + [_mean_cell(name, means.metrics.get(name)) for name in step.columns]
        for means in average(results, step.averaged_over)
    ]
    header = [*labels, "system", "runs", *step.columns]
    return Table("", header, rows, text_columns=len(labels) + 1).markdown()


def _means_caption(step: Step, results: Sequence[Result]) -> str:
    repeats = " and ".join(f"{key}s" for key in step.averaged_over)
    caption = f"\nMeans over {repeats}, ± half the width of the 95% interval."
    rows = average(results, step.averaged_over)
    if any(_is_too_wide(name, row.metrics.get(name)) for row in rows for name in step.columns):
        caption += (
            "\n† The runs are too few, or differ too much, to bound this mean: the interval is "
            f"wider than the values that it could take. Use more {repeats}."
        )
    return caption


def _mean_cell(metric: str, interval: Interval | None) -> str:
    if interval is None or math.isnan(interval.high):
        return _cell(metric, interval.mean if interval else None)
    if _is_too_wide(metric, interval):
        return f"{_cell(metric, interval.mean)} †"
    return f"{_cell(metric, interval.mean)} ± {_cell(metric, interval.high - interval.mean)}"


def _is_too_wide(metric: str, interval: Interval | None) -> bool:
    """Whether a proportion's interval is 1 or wider, or a count's or a time's reaches below 0."""
    if interval is None:
        return False
    measure = _measure(metric)
    if metric in _FRAME_ERRORS or (measure and measure.is_share):
        return interval.high - interval.low >= 1
    is_never_negative = (measure and not metric.startswith("gap_")) or metric.endswith(_AMOUNTS)
    return bool(is_never_negative) and interval.low < 0


def _measure(metric: str) -> Measure | None:
    return MEASURES.get(re.sub("^(validation|tuning|test|gap)_", "", metric))


def _cell(metric: str, value: float | str | None) -> str:
    if isinstance(value, str):
        return value
    if measure := _measure(metric):
        return measure.format(value)
    if metric in _FRAME_ERRORS:
        return percent(value)
    return decimal(value, 0 if value is None or float(value).is_integer() else 2)

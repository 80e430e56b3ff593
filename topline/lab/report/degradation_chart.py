"""The layout, in SVG units, of the chart of each system's score under each degradation."""

import math
from typing import NamedTuple

from topline.lab.evaluation import Evaluation
from topline.metrics.display import MEASURES

WIDTH, HEIGHT = 1120, 300
LEFT, RIGHT, TOP, BOTTOM = 46, 1110, 12, 270
_MAX_SPACING = 22


class Drop(NamedTuple):
    """A line from a system's undegraded score to its degraded one, and its tooltip."""

    label: str
    x: float
    y_undegraded: float
    y: float
    text: str


class DegradationChart(NamedTuple):
    """A panel for each degradation, as (left edge, centre, name). Ticks are (position, text)."""

    measure: str
    drops: list[Drop]
    panels: list[tuple[float, float, str]]
    y_ticks: list[tuple[float, str]]


def degradation_chart(evaluation: Evaluation) -> DegradationChart | None:
    """Chart the ranking measure if it is a proportion, or else accuracy; None if no scores."""
    key = evaluation.rank_by if MEASURES[evaluation.rank_by].is_share else evaluation.accuracy
    shares = {
        (name, label): (evaluation.scores[label][key], degraded.scores[label][key])
        for name, degraded in evaluation.degraded.items()
        for label in evaluation.ranking
        if math.isfinite(degraded.scores[label].get(key, math.nan))
    }
    if not shares:
        return None
    # The axis is cut to the scores' range, so that a loss of a point or two can be seen.
    lowest = min(math.floor(10 * min(map(min, shares.values()))), 9)
    highest = max(math.ceil(10 * max(map(max, shares.values()))), lowest + 1)

    def y_of(share: float) -> float:
        return round(BOTTOM - (10 * share - lowest) / (highest - lowest) * (BOTTOM - TOP), 1)

    width = (RIGHT - LEFT) / len(evaluation.degraded)
    centres = {name: LEFT + (i + 0.5) * width for i, name in enumerate(evaluation.degraded)}
    labels = list(dict.fromkeys(label for _, label in shares))
    spacing, text = min(width / (len(labels) + 1), _MAX_SPACING), MEASURES[key].format
    drops = [
        Drop(
            label,
            round(centres[name] + (labels.index(label) - (len(labels) - 1) / 2) * spacing, 1),
            y_of(before),
            y_of(after),
            f"{label}, {name}: from {text(before)} to {text(after)}",
        )
        for (name, label), (before, after) in shares.items()
    ]
    return DegradationChart(
        MEASURES[key].title,
        drops,
        [(centre - width / 2, centre, name) for name, centre in centres.items()],
        [(y_of(tens / 10), str(10 * tens)) for tens in range(lowest, highest + 1)],
    )

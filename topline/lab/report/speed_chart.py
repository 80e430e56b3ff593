"""The layout, in SVG units, of the chart of accuracy against speed."""

import math
from typing import NamedTuple

from topline.lab.evaluation import Evaluation

WIDTH, HEIGHT = 560, 340
LEFT, RIGHT, TOP, BOTTOM = 46, 544, 12, 296
_LINE_HEIGHT, _LETTER_WIDTH, _LABEL_GAP = 14, 7, 9


class Marker(NamedTuple):
    """A system's point, the ends of its interval, and where its label starts."""

    label: str
    x: float
    y: float
    y_low: float
    y_high: float
    label_x: float
    label_y: float


class SpeedChart(NamedTuple):
    """A marker for each timed system, and the axes' ticks as (position, text)."""

    markers: list[Marker]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


def speed_chart(evaluation: Evaluation) -> SpeedChart | None:
    """Accuracy against the logarithm of speed; None if no system was timed."""
    speeds = {label: evaluation.scores[label]["times_real_time"] for label in evaluation.ranking}
    decades = {label: math.log10(speed) for label, speed in speeds.items() if speed > 0}
    if not decades:
        return None
    first, last = math.floor(min(decades.values())), math.floor(max(decades.values())) + 1

    def x_of(decade: float) -> float:
        return LEFT + (decade - first) / (last - first) * (RIGHT - LEFT)

    markers: list[Marker] = []
    for label, decade in decades.items():
        mean, low, high = evaluation.intervals[label][evaluation.accuracy]
        x, y = x_of(decade), _y_of(mean)
        ends = (y, y) if math.isnan(low) else (_y_of(low), _y_of(high))
        markers.append(Marker(label, x, y, *ends, *_label_place(label, x, y, markers)))
    return SpeedChart(
        markers,
        [(x_of(decade), f"{10**decade:,}×") for decade in range(first, last + 1)],
        [(_y_of(percent / 100), str(percent)) for percent in range(0, 101, 20)],
    )


def _y_of(share: float) -> float:
    return BOTTOM - share * (BOTTOM - TOP)


def _label_place(label: str, x: float, y: float, placed: list[Marker]) -> tuple[float, float]:
    """Right of the point if it fits, else left; then down until it clears the other labels."""
    width = len(label) * _LETTER_WIDTH
    left = x + _LABEL_GAP if x + _LABEL_GAP + width < WIDTH else max(0, x - _LABEL_GAP - width)
    for other in sorted(placed, key=lambda marker: marker.label_y):
        other_right = other.label_x + len(other.label) * _LETTER_WIDTH
        crosses = left < other_right and other.label_x < left + width
        if crosses and abs(other.label_y - y) < _LINE_HEIGHT:
            y = other.label_y + _LINE_HEIGHT
    return left, y

"""The project's targets, and whether a run met them."""

import importlib
import math
from collections.abc import Mapping
from typing import NamedTuple

from topline.cli.benchmark.bench import CONTEST_SET, NOT_MEASURED, Figures
from topline.cli.benchmark.parts import PARTS
from topline.files.tables import Table, decimal

_MET, _MISSED = "met", "MISSED"


class Target(NamedTuple):
    """A bound on one of a system's figures."""

    system: str
    figure: str
    title: str
    bound: float
    is_ceiling: bool = False
    places: int = 1

    def verdict(self, value: float) -> str:
        """Whether a measurement, unrounded, is within the bound."""
        if math.isnan(value):
            return NOT_MEASURED
        is_met = value < self.bound if self.is_ceiling else value >= self.bound
        return _MET if is_met else _MISSED


def _accuracy(
    system: str, name: str, raw_pitch: float, overall: float | None = None
) -> list[Target]:
    bounds = {"raw_pitch_accuracy": raw_pitch, "overall_accuracy": overall}
    return [
        Target(system, f"{name} {key}", f"{key.replace('_', ' ')} on {name} (%)", bound)
        for key, bound in bounds.items()
        if bound is not None
    ]


def _metric_1(system: str, bound: float, *, melodic: bool = True) -> Target:
    figure = f"{CONTEST_SET} contest_metric_1{'_melodic' if melodic else ''}"
    frames = "melodic" if melodic else "all"
    return Target(system, figure, f"metric 1 on {CONTEST_SET}, {frames} frames (%)", bound)


def _speed(system: str, bound: float) -> Target:
    return Target(system, "speed", "times Melodia's speed", bound, places=2)


def _song_memory(system: str) -> Target:
    return Target(system, "song peak_mb", "memory on ten minutes (MB)", 1000, True, places=0)


TARGETS = (
    *_accuracy("salience", CONTEST_SET, 92.2, 89.2),
    *_accuracy("salience", "mir1k", 92.9, 89.3),
    *_accuracy("salience", "medleydb", 89.9, 83),
    *_accuracy("salience", "bach10", 93.49, 88.49),
    Target("salience", "vocadito A1 note_f1", "note F1 on vocadito, annotator 1", 0.82, places=3),
    Target("salience", "vocadito A2 note_f1", "note F1 on vocadito, annotator 2", 0.86, places=3),
    Target("salience", "rendered note_f1", "note F1 on rendered MIDI", 0.8, places=3),
    Target("salience", "song speed", "times Melodia's speed, whole process", 6, places=2),
    Target("salience", "clip wall_s", "wall time on 20 seconds (s)", 1.5, True, places=2),
    Target("salience", "hour peak_mb", "memory on an hour (MB)", 180, True, places=0),
    _song_memory("salience"),
    *_accuracy("svm", CONTEST_SET, 72),
    _speed("svm", 10),
    Target("svm", "same notes", "frames with scikit-learn's note (%)", 100, places=2),
    Target("svm", "training wall_s", "training on 60,000 frames (s)", 120, True, places=0),
    Target("svm", "training memory growth", "memory at ten times the frames (ratio)", 2, True, 2),
    _song_memory("svm"),
    *_accuracy("hcs", CONTEST_SET, 77),
    _speed("hcs", 3),
    _song_memory("hcs"),
    _metric_1("paiva", 70),
    _metric_1("paiva", 66, melodic=False),
    _speed("paiva", 1 / 3),
    _song_memory("paiva"),
    _metric_1("bello", 49),
    _speed("bello", 3),
    _song_memory("bello"),
    _metric_1("prefest", 40),
    _speed("prefest", 1),
    _song_memory("prefest"),
)


def all_targets() -> list[Target]:
    """The targets above, and those that the parts' modules declare."""
    names = dict.fromkeys(part.module for part in PARTS.values())
    modules = (importlib.import_module(f"{__package__}.{name}") for name in names)
    return [*TARGETS, *(target for module in modules for target in getattr(module, "TARGETS", ()))]


def targets_table(figures: Figures, kinds: Mapping[str, str] | None = None) -> Table:
    """The targets of the parts that ran. The title also counts those of the other parts.

    `kinds` gives, for the label of a model file, the system whose targets it has to meet.
    """
    rows, unmeasured = [], 0
    for target in all_targets():
        values = {
            label: value
            for (label, figure), value in figures.items()
            if figure == target.figure and target.system in (label, (kinds or {}).get(label))
        }
        unmeasured += all(map(math.isnan, values.values()))
        bound = f"{'<' if target.is_ceiling else '≥'} {round(target.bound, 2):,g}"
        rows += [
            [label, target.title, bound, decimal(value, target.places), target.verdict(value)]
            for label, value in values.items()
        ]
    met, missed = (sum(row[-1] == verdict for row in rows) for verdict in (_MET, _MISSED))
    title = f"Targets: {met} met, {missed} missed, {unmeasured} not measured"
    return Table(title, ["System", "Figure", "Target", "Measured", "Result"], rows, text_columns=2)

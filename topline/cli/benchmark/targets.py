"""The project's targets, and whether a run met them."""

from typing import NamedTuple

from topline.cli.benchmark.bench import CONTEST_SET, Figures
from topline.files.tables import Table, decimal


class Target(NamedTuple):
    """A bound on one of a system's figures."""

    system: str
    figure: str
    title: str
    bound: float
    is_ceiling: bool = False
    places: int = 1

    def is_met(self, value: float) -> bool:
        """Whether a measurement, unrounded, is within the bound."""
        return value < self.bound if self.is_ceiling else value >= self.bound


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
    *_accuracy("salience", CONTEST_SET, 92, 86),
    *_accuracy("salience", "mir1k", 90, 85),
    *_accuracy("salience", "medleydb", 88, 80),
    *_accuracy("salience", "bach10", 83, 80),
    Target("salience", "vocadito note_f1", "note F1 on vocadito, the lower of two", 0.8, places=3),
    Target("salience", "song speed", "times Melodia's speed, whole process", 6, places=2),
    Target("salience", "clip wall_s", "wall time on 20 seconds (s)", 1.5, True, places=2),
    Target("salience", "hour peak_mb", "memory on an hour (MB)", 500, True, places=0),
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


def targets_table(figures: Figures) -> Table:
    """Each target that the run measured, met or not. The title counts those it did not."""
    measured = [
        (t, figures[t.system, t.figure]) for t in TARGETS if (t.system, t.figure) in figures
    ]
    rows = [
        [
            target.system,
            target.title,
            f"{'<' if target.is_ceiling else '≥'} {round(target.bound, 2):,g}",
            decimal(value, target.places),
            "met" if target.is_met(value) else "MISSED",
        ]
        for target, value in measured
    ]
    met = sum(target.is_met(value) for target, value in measured)
    title = f"Targets: {met} met, {len(rows) - met} missed, {len(TARGETS) - len(rows)} not measured"
    return Table(title, ["System", "Figure", "Target", "Measured", "Result"], rows, text_columns=2)

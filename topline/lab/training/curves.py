"""The learning curve of any trainer, as metrics and as a plot."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from matplotlib.figure import Figure

from topline.errors import ToplineError, ToplineWarning
from topline.lab.tracking import Run
from topline.models.training import LearningPoint

_SPLITS = ("train", "test", "validation")


class CurveLog:
    """Logs each point of a run's learning curve once: as it is measured, or else at the end."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._logged_sizes: set[int] = set()
        self._has_warned = False

    def log_live(self, point: LearningPoint) -> None:
        """Log a point during training. Store errors only warn, so that training goes on."""
        with self._despite_faults():
            self._log(point)

    def log_step(self, step: int, metrics: dict[str, float]) -> None:
        """Log per-step metrics, such as the loss and the learning rate. Store errors only warn."""
        with self._despite_faults():
            self._run.log_metrics(metrics, step=step)

    def finish(self, curve: Sequence[LearningPoint]) -> dict[str, float]:
        """Log the remaining points and the plot, and return the metrics of the last point."""
        if not curve:
            return {}
        for point in [point for point in curve if point.size not in self._logged_sizes]:
            self._log(point)
        self._run.log_figure(plot_learning_curve(curve), "learning_curve")
        return point_metrics(curve[-1])

    @contextmanager
    def _despite_faults(self) -> Iterator[None]:
        try:
            yield
        except ToplineError as error:
            if not self._has_warned:
                warnings.warn(f"training goes on, but {error}", ToplineWarning, stacklevel=1)
            self._has_warned = True

    def _log(self, point: LearningPoint) -> None:
        self._run.log_metrics(point_metrics(point), step=int(point.size))
        self._logged_sizes.add(point.size)


def point_metrics(point: LearningPoint) -> dict[str, float]:
    """Return the three error rates, and the generalisation gap: test minus training error.

    >>> point_metrics(LearningPoint(1000, 0.25, 0.75, 0.5))["generalization_gap"]
    0.5
    """
    errors = {f"{split}_error": getattr(point, f"{split}_error") for split in _SPLITS}
    return {**errors, "generalization_gap": point.test_error - point.train_error}


def plot_learning_curve(curve: Sequence[LearningPoint]) -> Figure:
    """Plot frame error against training size, a line for each split that has frames."""
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    for split in _SPLITS:
        errors = np.array([getattr(point, f"{split}_error") for point in curve])
        if np.isfinite(errors).any():
            axes.plot([point.size for point in curve], 100 * errors, marker="o", label=split)
    axes.set(xlabel="training frames", ylabel="frame error (%)", ylim=(0, None))
    axes.grid(alpha=0.3)
    axes.legend()
    return figure

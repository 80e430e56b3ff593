"""The learning curve of any trainer, as metrics and as a plot."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from topline.models.training import LearningPoint

_SPLITS = ("train", "test", "validation")


def point_metrics(point: LearningPoint) -> dict[str, float]:
    """The three error rates, and the gap: test error less training error."""
    errors = {f"{split}_error": getattr(point, f"{split}_error") for split in _SPLITS}
    return {**errors, "generalization_gap": point.test_error - point.train_error}


def plot_learning_curve(curve: Sequence[LearningPoint]) -> Figure:
    """Frame error against training size, a line for each split that has frames."""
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

"""Any fitted scikit-learn classifier, in the place of the bank of SVMs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

# A forest gives some notes a probability of 0, which no smoothing could overrule.
_PROBABILITY_FLOOR = 1e-4


@dataclass(frozen=True, eq=False)
class EstimatorBank:
    """Gives a scikit-learn classifier or pipeline the `margins` of a bank of SVMs.

    >>> from sklearn.neighbors import NearestCentroid
    >>> fitted = NearestCentroid().fit([[0], [1], [4], [5]], [60, 60, 62, 62])
    >>> np.sign(EstimatorBank(fitted).margins(np.array([[4.0]]))).tolist()
    [[-1.0], [1.0]]
    """

    estimator: Any

    @property
    def name(self) -> str:
        """The class name of the classifier, which is the last step of a pipeline."""
        steps = getattr(self.estimator, "steps", None)
        return type(steps[-1][1] if steps else self.estimator).__name__

    def margins(self, frames: np.ndarray) -> np.ndarray:
        """Each class's score minus the best other's: from (frames, size) to (classes, frames)."""
        scores = self._scores(frames)
        second, best = np.partition(scores, -2, axis=1)[:, -2:].T
        return np.where(best == scores.T, best - second, scores.T - best).astype(np.float32)

    def _scores(self, frames: np.ndarray) -> np.ndarray:
        """Log probabilities, or else decision values, or else 1 for the predicted class."""
        estimator = self.estimator
        if hasattr(estimator, "predict_proba"):
            return np.log(estimator.predict_proba(frames).astype(float) + _PROBABILITY_FLOOR)
        if hasattr(estimator, "decision_function"):
            values = estimator.decision_function(frames)
            return values if values.ndim == 2 else np.column_stack([-values, values]) / 2
        return (estimator.predict(frames)[:, None] == estimator.classes_).astype(float)

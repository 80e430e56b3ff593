"""Stretches of consecutive frames."""

import numpy as np


def true_runs(mask: np.ndarray) -> np.ndarray:
    """Return the (start, stop) index of each run of true values, shape (runs, 2); stop excluded."""
    edges = np.diff(np.asarray(mask, dtype=np.int8), prepend=0, append=0)
    return np.flatnonzero(edges).reshape(-1, 2)

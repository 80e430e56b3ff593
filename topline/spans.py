"""Runs of consecutive frames."""

import numpy as np


def true_runs(mask: np.ndarray) -> np.ndarray:
    """Find the runs of true values in a mask of shape (frames,).

    Returns:
        Shape (runs, 2): the first index of each run, and the index after its last.

    >>> true_runs(np.array([True, True, False, True])).tolist()
    [[0, 2], [3, 4]]
    """
    edges = np.diff(np.asarray(mask, dtype=np.int8), prepend=0, append=0)
    return np.flatnonzero(edges).reshape(-1, 2)

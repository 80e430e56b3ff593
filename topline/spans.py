"""Vectorised operations on runs of frames, and on sliding windows.

Stretches of frames are concatenated into one ragged array. `edges` always holds each stretch's
first frame, and then the total: shape (stretches + 1,).
"""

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


def owners(edges: np.ndarray) -> np.ndarray:
    """The index of the stretch that each frame belongs to, shape (frames,).

    >>> owners(np.array([0, 2, 5]))
    array([0, 0, 1, 1, 1])
    """
    return np.repeat(np.arange(len(edges) - 1), np.diff(edges))


def gather(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Concatenate ranges of frames.

    Args:
        starts: Each range's first frame, shape (stretches,).
        stops: The frame after its last, shape (stretches,).

    Returns:
        The frame indices, shape (frames,), and the `edges` of the ranges among them.

    >>> gather(np.array([1, 7]), np.array([3, 8]))
    (array([1, 2, 7]), array([0, 2, 3]))
    """
    edges = np.append(0, np.cumsum(stops - starts))
    return np.arange(edges[-1]) + np.repeat(starts - edges[:-1], stops - starts), edges


def medians(midi: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The median of each stretch, by one sort. Of two middle values it takes the higher.

    Takes MIDI numbers of shape (frames,), and returns shape (stretches,).

    >>> medians(np.array([60.0, 62, 70, 50, 52]), np.array([0, 2, 5]))
    array([62., 52.])
    """
    apart = 2.0 ** np.ceil(np.log2(np.ptp(midi) + 1))
    ordered = np.sort(midi + apart * owners(edges))
    return ordered[(edges[:-1] + edges[1:]) // 2] - apart * np.arange(len(edges) - 1)


def window_maxima(values: np.ndarray, length: int) -> np.ndarray:
    """The sliding-window maximum, from shape (n,) to (n - length + 1,).

    >>> window_maxima(np.array([1, 5, 2, 0, 3]), 3)
    array([5, 5, 3])
    """
    covered = 1
    while covered < length:
        step = min(covered, length - covered)
        values, covered = np.maximum(values[:-step], values[step:]), covered + step
    return values


def maxima_beside(values: np.ndarray, reach: int, skip: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The maxima of the `reach` frames before and after each frame, except the `skip` nearest.

    All three arrays have shape (frames,). Beyond the ends, the values count as 0.
    """
    largest = window_maxima(np.pad(values, reach), max(reach - skip, 1))
    return largest[: len(values)], largest[-len(values) :]


def is_peak(values: np.ndarray, reach: int = 1) -> np.ndarray:
    """Whether each frame, shape (frames,), is the highest within `reach`; of equals, the first.

    >>> np.flatnonzero(is_peak(np.array([1, 5, 5, 0, 3])))
    array([1, 4])
    """
    before, after = maxima_beside(values, reach)
    return (values > before) & (values >= after)

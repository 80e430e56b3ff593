"""Work on many stretches of frames at once, laid end to end in one array.

`edges` always holds each stretch's first frame, and then the total: shape (stretches + 1,).
"""

import numpy as np


def owners(edges: np.ndarray) -> np.ndarray:
    """The stretch that each frame belongs to.

    >>> owners(np.array([0, 2, 5]))
    array([0, 0, 1, 1, 1])
    """
    return np.repeat(np.arange(len(edges) - 1), np.diff(edges))


def gather(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The frames of all these stretches in a row, and the edges between them there.

    >>> gather(np.array([1, 7]), np.array([3, 8]))
    (array([1, 2, 7]), array([0, 2, 3]))
    """
    edges = np.append(0, np.cumsum(stops - starts))
    return np.arange(edges[-1]) + np.repeat(starts - edges[:-1], stops - starts), edges


def medians(midi: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The median pitch of each stretch, by one sort. Of two middle frames it takes the higher.

    >>> medians(np.array([60.0, 62, 70, 50, 52]), np.array([0, 2, 5]))
    array([62., 52.])
    """
    apart = 2.0 ** np.ceil(np.log2(np.ptp(midi) + 1))
    ordered = np.sort(midi + apart * owners(edges))
    return ordered[(edges[:-1] + edges[1:]) // 2] - apart * np.arange(len(edges) - 1)


def window_maxima(values: np.ndarray, length: int) -> np.ndarray:
    """The largest of each `length` values in a row, shape (values - length + 1,).

    >>> window_maxima(np.array([1, 5, 2, 0, 3]), 3)
    array([5, 5, 3])
    """
    covered = 1
    while covered < length:
        step = min(covered, length - covered)
        values, covered = np.maximum(values[:-step], values[step:]), covered + step
    return values

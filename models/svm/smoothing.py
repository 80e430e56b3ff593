"""Smoothing over time: a running median, and an HMM learned from the training melodies."""

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def running_median(values: np.ndarray, length: int) -> np.ndarray:
    """The median of the `length` values around each; `length` is odd and the ends are held."""
    windows = sliding_window_view(np.pad(values, length // 2, mode="edge"), length)
    return np.partition(windows, length // 2, axis=1)[:, length // 2]


def learn_transitions(
    melodies: Iterable[np.ndarray], notes: np.ndarray, *, chroma: bool
) -> np.ndarray:
    """Log probabilities of moving from one class to another in a frame, shape (from, to).

    Each melody is its voiced frames' MIDI notes. Intervals are counted rather than pairs of notes,
    so that a key heard in training is no likelier than another. Every interval counts once more
    than it was seen, so that none is impossible.
    """
    span = 12 if chroma else 256
    counts = np.ones(span)
    for melody in melodies:
        counts += np.bincount(np.diff(melody) % span, minlength=span)
    weights = counts[(notes[None, :] - notes[:, None]) % span]
    return np.log(weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def viterbi(log_emissions: np.ndarray, log_transitions: np.ndarray) -> np.ndarray:
    """The likeliest state of each frame, from arrays of shape (frames, states) and (from, to)."""
    best = log_emissions.astype(np.float64)
    log_transitions = log_transitions.astype(np.float64)
    candidates = np.empty_like(log_transitions)
    for previous, current in zip(best[:-1, :, None], best[1:], strict=True):
        np.add(previous, log_transitions, out=candidates)
        current += np.maximum.reduce(candidates)
    # Finding the one predecessor that matters on the way back is cheaper than storing them all.
    into = np.ascontiguousarray(log_transitions.T)
    path = [best[-1].argmax()]
    for scores in best[-2::-1]:
        path.append((scores + into[path[-1]]).argmax())
    return np.array(path[::-1])

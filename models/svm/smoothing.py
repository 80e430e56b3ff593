"""Smoothing over time: an HMM learned from the training melodies."""

from collections.abc import Iterable

import numpy as np

# Rescaling this often prevents underflow in the product of the forward and backward messages, since
# a frame's best emission is 1 and no transition is under 1e-12.
_RESCALE_FRAMES = 8


def learn_transitions(
    melodies: Iterable[np.ndarray], notes: np.ndarray, *, chroma: bool
) -> np.ndarray:
    """Log probabilities of moving from one class to another in a frame, shape (from, to).

    Intervals are counted rather than pairs of notes, so that the HMM is invariant to transposition.
    Add-one (Laplace) smoothing keeps every interval possible.

    Args:
        melodies: The MIDI notes of each melody's voiced frames, shape (frames,).
        notes: The MIDI note of each class, shape (classes,).
        chroma: Count intervals modulo an octave.
    """
    span = 12 if chroma else 256
    counts = np.ones(span)
    for melody in melodies:
        counts += np.bincount(np.diff(melody) % span, minlength=span)
    weights = counts[(notes[None, :] - notes[:, None]) % span]
    return np.log(weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def state_posteriors(log_emissions: np.ndarray, log_transitions: np.ndarray) -> np.ndarray:
    """Each state's posterior, shape (frames, states), by the forward-backward algorithm.

    The arguments have shapes (frames, states) and (from, to). Posterior decoding gets more frames
    right, in expectation, than Viterbi's path, and a step is one small matrix product.
    """
    emissions = np.exp(log_emissions - log_emissions.max(axis=1, keepdims=True), dtype=np.float64)
    transitions = np.exp(log_transitions, dtype=np.float64)
    from_past = _messages(emissions, transitions)
    from_future = _messages(emissions[::-1], np.ascontiguousarray(transitions.T))[::-1]
    posteriors = from_past * emissions * from_future
    return posteriors / posteriors.sum(axis=1, keepdims=True)


def _messages(emissions: np.ndarray, transitions: np.ndarray) -> np.ndarray:
    """Up to a factor, each state's probability given only the frames before it."""
    messages = np.empty(emissions.shape)
    message = np.ones(emissions.shape[1])
    for frame, emission in enumerate(emissions):
        if frame % _RESCALE_FRAMES == 0:
            message /= message.sum()
        messages[frame] = message
        message = (message * emission).dot(transitions)
    return messages

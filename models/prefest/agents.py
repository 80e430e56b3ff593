"""Stage 4: tracking agents, which pick the most dominant and stable F0."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from topline.settings import NonNegative, Share, Whole


@dataclass(frozen=True)
class AgentSettings:
    """The `agents` block of `conf/model/prefest.yaml`."""

    past_frames: Whole
    future_frames: Whole
    max_step_semitones: NonNegative
    min_probability: Share


def track_agents(
    probabilities: np.ndarray, settings: AgentSettings, *, reach: int
) -> tuple[np.ndarray, np.ndarray]:
    """Track the most dominant and stable F0.

    An agent starts on each local maximum, and takes from each neighbouring frame the highest
    maximum within `reach` bins. Its score is their mean, divided by one more than its gaps.

    Args:
        probabilities: Of each F0, shape (frames, F0s).

    Returns:
        The F0 index of each frame's best agent, and its score from 0 to 1. Both are (frames,).
    """
    is_maximum = probabilities == maximum_filter1d(probabilities, 3, axis=1)
    maxima = probabilities * (is_maximum & (probabilities >= settings.min_probability))
    past, future = settings.past_frames, settings.future_frames
    nearby = np.pad(maximum_filter1d(maxima, 2 * reach + 1, axis=1), ((past, future), (0, 0)))
    total, divisor = maxima.copy(), np.ones_like(maxima)
    for offset in (*range(past), *range(past + 1, past + future + 1)):
        neighbour = nearby[offset : offset + len(maxima)]
        total += neighbour
        divisor += neighbour == 0
    scores = (maxima > 0) * total / divisor / (past + 1 + future)
    return scores.argmax(axis=1), scores.max(axis=1)

"""A lead's performance and its labels."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Take:
    """Audio at the corpus rate, with labels as in `Clip`; `onsets_s` is None where unknown."""

    audio: np.ndarray
    f0_hz: np.ndarray
    onsets_s: np.ndarray | None

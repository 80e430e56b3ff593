"""One line's performance and its labels."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class Take:
    """Audio at the studio's rate, with labels as in `Clip`; `onsets_s` is None where unknown."""

    audio: np.ndarray
    f0_hz: np.ndarray
    onsets_s: np.ndarray | None

    def scaled(self, factor: float | np.ndarray) -> "Take":
        """The same performance, louder or softer."""
        return replace(self, audio=self.audio * factor)

"""One line's performance and its labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from topline.data_prep.studio.signals import to_frame
from topline.midi.song import SongNote

_ATTACK_FRAMES = 5


@dataclass(frozen=True, eq=False)
class Take:
    """One performed line.

    Attributes:
        audio: Mono at the studio's rate, shape (samples,).
        f0_hz: A label every 10 ms, shape (frames,): Hz, 0 for a rest, NaN for unknown.
        onsets_s: Its note onsets, shape (notes,); None if they are unknown.
        notes: The written notes that it performs; None if it follows no score.
    """

    audio: np.ndarray
    f0_hz: np.ndarray
    onsets_s: np.ndarray | None
    notes: Sequence[SongNote] | None = None

    def scaled(self, factor: float | np.ndarray) -> "Take":
        """The take with its audio times `factor`: a scalar, or of shape (samples,)."""
        return replace(self, audio=self.audio * factor)

    def with_notes(self, notes: Sequence[SongNote] | None) -> "Take":
        """Attach the written `notes`, except those whose whole attack is labelled as a rest."""
        if notes is None:
            return self
        heard = [n for n in notes if self.f0_hz[to_frame(n.onset_s) :][:_ATTACK_FRAMES].any()]
        return replace(self, onsets_s=np.array([note.onset_s for note in heard]), notes=heard)

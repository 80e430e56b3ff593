"""What note finders take and give."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np


@dataclass(frozen=True)
class Note:
    """One note of a melody.

    Attributes:
        onset: When it starts, in seconds.
        offset: When it ends, in seconds.
        midi: The note that was meant, as a MIDI number; 60 is middle C.
        frequency: Its pitch as heard, in Hz.
        confidence: From 0 to 1. From a note model, the probability that the onset and the name are
            right; from the rules, the mean confidence that the melody sounds.

    >>> Note(onset=0.5, offset=1.0, midi=69, frequency=442.0).confidence
    1.0
    """

    onset: float
    offset: float
    midi: int
    frequency: float
    confidence: float = 1.0


class PitchTrack(Protocol):
    """The arrays of a `Melody`, which describes them. Each has shape (frames,)."""

    @property
    def times(self) -> np.ndarray: ...
    @property
    def frequencies(self) -> np.ndarray: ...
    @property
    def voiced(self) -> np.ndarray: ...
    @property
    def confidence(self) -> np.ndarray: ...
    @property
    def onset_strength(self) -> np.ndarray | None: ...
    @property
    def loudness_db(self) -> np.ndarray | None: ...

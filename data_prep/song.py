"""A MIDI song in seconds, with ticks, tempo and controller conventions already resolved."""

from dataclasses import dataclass, field
from typing import NamedTuple


class SongNote(NamedTuple):
    """A note as keyed. The sustain pedal stays in the part's controls."""

    onset_s: float
    offset_s: float
    midi: int
    velocity: int


class Bend(NamedTuple):
    """From `time_s` on, the part sounds `semitones` away from its notes."""

    time_s: float
    semitones: float


class Control(NamedTuple):
    """A MIDI controller change, such as volume (7), expression (11) or sustain (64)."""

    time_s: float
    number: int
    value: int


@dataclass
class Part:
    """One instrument. Each list is sorted by time."""

    notes: list[SongNote]
    program: int = 0
    is_drum: bool = False
    name: str = ""
    bends: list[Bend] = field(default_factory=list)
    controls: list[Control] = field(default_factory=list)


@dataclass
class Song:
    """Parts that sound together."""

    parts: list[Part]
    beats_s: list[float] = field(default_factory=list)

    @property
    def duration_s(self) -> float:
        """When the last note ends."""
        return max((note.offset_s for part in self.parts for note in part.notes), default=0.0)

"""A MIDI song in seconds, with ticks, tempo and controller conventions already resolved."""

from dataclasses import dataclass, field
from typing import NamedTuple

MODULATION, VOLUME, PAN, EXPRESSION, SUSTAIN, REVERB, CHORUS = 1, 7, 10, 11, 64, 91, 93
# Notes struck within this time are one chord.
CHORD_SPREAD_S = 0.04


class SongNote(NamedTuple):
    """A note from key down to key up. The sustain pedal stays in the part's controls."""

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
    """One instrument. Each list is sorted by time.

    `track` and `channel` count from 1 and say where in a file the part was; 0 means unknown.
    A channel that changes its program gives one part for each program.
    """

    notes: list[SongNote]
    program: int = 0
    is_drum: bool = False
    name: str = ""
    bends: list[Bend] = field(default_factory=list)
    controls: list[Control] = field(default_factory=list)
    track: int = 0
    channel: int = 0


@dataclass
class Song:
    """Parts that sound together, with the times of the beats, bars and sung syllables."""

    parts: list[Part]
    beats_s: list[float] = field(default_factory=list)
    downbeats_s: list[float] = field(default_factory=list)
    lyrics_s: list[float] = field(default_factory=list)

    @property
    def duration_s(self) -> float:
        """When the last note ends."""
        return max((note.offset_s for part in self.parts for note in part.notes), default=0.0)

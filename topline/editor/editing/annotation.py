"""An annotation: a contour on a 10 ms grid, the boxes that guide it, and its notes."""

import math
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal

import msgspec
import numpy as np

from topline.melody import Melody, Note
from topline.models.salience.system import HOP_S
from topline.regions import Region

# `hz` is signed as in MIREX. The `unboxed_` fields are what returns when a box is taken away.
FRAME = np.dtype(
    [
        ("hz", "<f4"),
        ("confidence", "<f4"),
        ("unboxed_hz", "<f4"),
        ("unboxed_confidence", "<f4"),
        ("by_hand", "?"),
    ]
)
MAX_HZ = 20_000
Seconds = Annotated[float, msgspec.Meta(ge=0, le=1e6)]
Hertz = Annotated[float, msgspec.Meta(ge=0, le=MAX_HZ)]
MidiNumber = Annotated[int, msgspec.Meta(ge=0, le=127)]


class Box(msgspec.Struct, frozen=True):
    """A `Region` with an identity. With no `fmax_hz`, it is open at the top."""

    id: Annotated[int, msgspec.Meta(ge=0, le=2**31)]
    kind: Literal["melody", "range", "absent"]
    start_s: Seconds
    end_s: Seconds
    fmin_hz: Hertz = 0
    fmax_hz: Hertz | None = None

    @property
    def region(self) -> Region:
        """The box as the tracker takes it."""
        fmax_hz = math.inf if self.fmax_hz is None else self.fmax_hz
        return Region(self.start_s, self.end_s, self.fmin_hz, fmax_hz, self.kind)


class EditedNote(msgspec.Struct, frozen=True):
    """A `Note`, and whether the annotator made it."""

    onset: Seconds
    offset: Seconds
    midi: int
    frequency: float
    confidence: float = 1.0
    by_hand: bool = False


class Grid(msgspec.Struct, frozen=True):
    """What the annotator says of the rhythm, as on the command line; None leaves it to be found."""

    tempo_bpm: float | None = None
    metre: str | None = None
    key: str | None = None


class Choices(msgspec.Struct, frozen=True):
    """What holds for the whole song. `reference` names the melody that the work started from."""

    lead: str
    reference: str | None = None
    grid: Grid = Grid()
    done: bool = False


@dataclass
class Annotation:
    """One annotator's melody for one recording. The notes are in order and never overlap."""

    frames: np.ndarray
    choices: Choices
    boxes: list[Box] = field(default_factory=list)
    notes: list[EditedNote] = field(default_factory=list)

    @property
    def whole(self) -> range:
        """All the frames."""
        return range(len(self.frames))

    @property
    def duration_s(self) -> float:
        """The time at which the last frame ends."""
        return len(self.frames) * HOP_S

    def copy(self) -> "Annotation":
        """A copy that can be edited without changing this one."""
        return replace(self, frames=self.frames.copy(), boxes=[*self.boxes], notes=[*self.notes])

    def passage(self, start_s: float, end_s: float) -> range:
        """The frames from `start_s` to `end_s`, both included."""
        first, last = math.ceil(start_s / HOP_S - 1e-7), math.floor(end_s / HOP_S + 1e-7)
        return self.whole[first : last + 1]

    def at(self, passage: range) -> np.ndarray:
        """A view of the frames of a passage."""
        return self.frames[passage.start : passage.stop]

    def melody(self, passage: range | None = None) -> Melody:
        """The contour and notes of the whole song, or the bare contour of a passage."""
        frames = self.frames if passage is None else self.at(passage)
        times = ((passage.start if passage else 0) + np.arange(len(frames))) * HOP_S
        contour = Melody(times, np.abs(frames["hz"]), frames["hz"] > 0, frames["confidence"])
        if passage is not None:
            return contour
        notes = (Note(n.onset, n.offset, n.midi, n.frequency, n.confidence) for n in self.notes)
        return replace(contour, own_notes=tuple(notes))

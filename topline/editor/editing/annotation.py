"""An annotation: a contour on a 10 ms grid, the boxes that guide it, and its notes."""

import math
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from topline.melody import Melody, Note
from topline.models.neural.system import HOP_S
from topline.regions import Region

# One 10 ms frame. Changing this layout changes the work file's version.
FRAME = np.dtype(
    [
        ("hz", "<f4"),  # the contour, in signed Hz
        ("confidence", "<f4"),
        ("unboxed_hz", "<f4"),  # the contour that returns when the boxes are deleted
        ("unboxed_confidence", "<f4"),
        ("by_hand", "?"),  # the annotator drew, erased or shifted the contour
        ("checked", "?"),  # the annotator marked the frame as fine
        ("cleared_midi", "u1"),  # the contour's pitch when its note was deleted; else 0
        ("start_hz", "<f4"),  # the contour that the annotator was given to correct
    ]
)
MAX_HZ = 20_000
Seconds = Annotated[float, msgspec.Meta(ge=0, le=1e6)]
Hertz = Annotated[float, msgspec.Meta(ge=0, le=MAX_HZ)]
MidiNumber = Annotated[int, msgspec.Meta(ge=0, le=127)]


class Box(msgspec.Struct, frozen=True):
    """A `Region` with an id. If `fmax_hz` is None, it has no upper limit."""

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

    @property
    def duration_s(self) -> float:
        """Its length in seconds."""
        return self.offset - self.onset


class Grid(msgspec.Struct, frozen=True):
    """The annotator's tempo, metre, key and first downbeat. Each that is None is estimated."""

    tempo_bpm: float | None = None
    metre: str | None = None
    key: str | None = None
    downbeat_s: Seconds | None = None

    @property
    def rhythm_options(self) -> dict[str, Any]:
        """The keywords for `find_rhythm` and `ExportOptions`."""
        return {"tempo_bpm": self.tempo_bpm, "metre": self.metre, "key": self.key}


class Choices(msgspec.Struct, frozen=True):
    """The settings that hold for the whole song.

    Attributes:
        reference: The file or system whose melody the work started from, in place of the tracker's.
        system: The name of the salience model that tracked the melody.
        blind: Whether the work started empty, with other melodies hidden.
    """

    lead: str
    reference: str | None = None
    grid: Grid = Grid()
    done: bool = False
    system: str = "salience"
    blind: bool = False


@dataclass
class Annotation:
    """One annotator's melody for one recording.

    Attributes:
        frames: `FRAME`s, shape (frames,). Frame i is at i × 10 ms.
        notes: Sorted by onset, and never overlapping.
    """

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

    def melody(self) -> Melody:
        """The contour and the notes."""
        hz, times = self.frames["hz"], np.arange(len(self.frames)) * HOP_S
        notes = (Note(n.onset, n.offset, n.midi, n.frequency, n.confidence) for n in self.notes)
        return Melody(times, np.abs(hz), hz > 0, self.frames["confidence"], own_notes=tuple(notes))

"""The edits that the page can ask for. Each arrives as JSON, whose `action` names its class."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, ClassVar

import msgspec
import numpy as np

from topline.editor.analysis.cache import Analysis
from topline.editor.analysis.tracker import Line, Tracker
from topline.editor.editing import contour, notes
from topline.editor.editing.annotation import (
    MAX_HZ,
    Annotation,
    Box,
    EditedNote,
    Grid,
    MidiNumber,
    Seconds,
)
from topline.editor.editing.notes import changed
from topline.errors import UsageError
from topline.export import ExportOptions
from topline.melody import Melody
from topline.models.salience.system import HOP_S
from topline.pitch import midi_to_hz

_MIDI_RANGE = (12, 127)


@dataclass(frozen=True)
class Sources:
    """What edits draw on. `other_melody` gives a reference or a system's melody, on the grid."""

    analysis: Analysis
    other_melody: Callable[[str], Melody]

    def tracker(self, annotation: Annotation) -> Tracker:
        """The tracker for the annotation's lead, or for the default if the model lacks that."""
        lead, system = annotation.choices.lead, self.analysis.system
        return Tracker(self.analysis, lead if lead in system.leads else system.lead)


class Edit(msgspec.Struct, tag_field="action", forbid_unknown_fields=True):
    """One step of the history. `title` completes "Undo …"."""

    title: ClassVar[str]

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        """Change the annotation in place, or raise a `UsageError` that says why not."""
        raise NotImplementedError


class _PassageEdit(Edit):
    start_s: Seconds
    end_s: Seconds

    def frames_of(self, annotation: Annotation) -> range:
        if not (passage := annotation.passage(self.start_s, self.end_s)):
            raise UsageError("the selection is empty; drag over a passage first")
        return passage

    def notes_of(self, annotation: Annotation, *, at_least: int = 1) -> slice:
        chosen = notes.overlapping(annotation.notes, self.start_s, self.end_s)
        if len(annotation.notes[chosen]) < at_least:
            raise UsageError(f"select {'a note' if at_least == 1 else 'two or more notes'} first")
        return chosen


class PutBox(Edit):
    """Add a box, or replace the one that has its id."""

    title = "the box"
    box: Box

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        if not annotation.passage(self.box.region.start_s, self.box.end_s):
            raise UsageError("the box covers no frame of the recording; draw a wider one")
        old = next((box for box in annotation.boxes if box.id == self.box.id), None)
        contour.change_box(annotation, old, self.box, sources.tracker(annotation))


class DeleteBox(Edit):
    """Delete a box, and bring back the contour that it replaced."""

    title = "deleting the box"
    id: int

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        old = next((box for box in annotation.boxes if box.id == self.id), None)
        contour.change_box(annotation, old, None, sources.tracker(annotation))


class Draw(Edit):
    """Set the signed Hz of the frames from `start` on: a pencil stroke, or a candidate line."""

    title = "the new line"
    start: Annotated[int, msgspec.Meta(ge=0)]
    hz: list[Annotated[float, msgspec.Meta(ge=-MAX_HZ, le=MAX_HZ)]]

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        passage = annotation.whole[self.start : self.start + len(self.hz)]
        hz = np.array(self.hz[: len(passage)])
        contour.draw(annotation, passage, hz, sources.tracker(annotation))


class Silence(_PassageEdit):
    """Say that a passage has no melody, and so no notes."""

    title = "erasing"

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        passage = self.frames_of(annotation)
        frames = annotation.at(passage)
        contour.lay(frames, Line(0 - np.abs(frames["hz"]), np.zeros(len(frames))), by_hand=True)
        notes.overwrite(annotation.notes, *notes.span_s(passage), [])


class ShiftOctave(_PassageEdit):
    """Move the contour and the notes of a passage by whole octaves."""

    title = "the octave shift"
    octaves: Annotated[int, msgspec.Meta(ge=-4, le=4)]

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        passage = self.frames_of(annotation)
        frames = annotation.at(passage)
        hz = frames["hz"] * 2.0**self.octaves
        if not (hz > 0).any():
            raise UsageError("the selection has no melody to move")
        lowest_hz, highest_hz = midi_to_hz(_MIDI_RANGE)
        if hz[hz > 0].min() < lowest_hz or hz.max() > highest_hz:
            raise UsageError(
                f"that would leave the range of {lowest_hz:.0f} to {highest_hz:.0f} Hz"
            )
        contour.lay(frames, Line(hz, hz > 0), by_hand=True)
        notes.transpose(annotation.notes, *notes.span_s(passage), 12 * self.octaves)


class PutNote(Edit):
    """Add a note, in place of the one that starts at `replaces_s`. Its neighbours give way."""

    title = "the note"
    onset: Seconds
    offset: Seconds
    midi: MidiNumber
    replaces_s: Seconds | None = None

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        onset, offset = round(self.onset, 6), round(min(self.offset, annotation.duration_s), 6)
        if offset - onset < HOP_S / 2:
            raise UsageError("a note must last at least 10 ms, inside the recording")
        note = EditedNote(onset, offset, self.midi, float(midi_to_hz(self.midi)))
        for old in [each for each in annotation.notes if each.onset == self.replaces_s]:
            annotation.notes.remove(old)
            note = notes.transposed(old, self.midi - old.midi)
        note = changed(note, onset=onset, offset=offset, confidence=1.0, by_hand=True)
        notes.overwrite(annotation.notes, onset, offset, [note])


class SplitNote(Edit):
    """Split the note that sounds at a time."""

    title = "the split"
    at_s: Seconds

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        at_s = round(round(self.at_s / HOP_S) * HOP_S, 6)
        across = notes.overlapping(annotation.notes, at_s, at_s)
        annotation.notes[across] = [changed(n, by_hand=True) for n in annotation.notes[across]]
        if not notes.cut(annotation.notes, at_s):
            raise UsageError("no note sounds at the cursor; click inside one first")


class MergeNotes(_PassageEdit):
    """Make one note of those in a passage."""

    title = "the merge"

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        chosen = self.notes_of(annotation, at_least=2)
        annotation.notes[chosen] = [changed(notes.merged(annotation.notes[chosen]), by_hand=True)]


class TransposeNotes(_PassageEdit):
    """Move the notes in a passage up or down. The contour stays."""

    title = "moving notes"
    semitones: int

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        chosen = self.notes_of(annotation)
        if not all(0 <= note.midi + self.semitones <= 127 for note in annotation.notes[chosen]):
            raise UsageError("that would leave the range of MIDI")
        annotation.notes[chosen] = [
            changed(notes.transposed(note, self.semitones), by_hand=True)
            for note in annotation.notes[chosen]
        ]


class DeleteNotes(_PassageEdit):
    """Delete the notes in a passage. The contour stays."""

    title = "deleting notes"

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        del annotation.notes[self.notes_of(annotation)]


class SwitchLead(Edit):
    """Follow another line. A contour that came from a reference is kept."""

    title = "the change of lead"
    lead: str

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        if self.lead not in (leads := sources.analysis.system.leads):
            raise UsageError(f"this model has no lead {self.lead!r}; give {' or '.join(leads)}")
        annotation.choices = changed(annotation.choices, lead=self.lead)
        if annotation.choices.reference is None:
            contour.track_again(annotation, sources.tracker(annotation))


class StartFrom(Edit):
    """Replace everything with a reference or another system's melody."""

    title = "starting afresh"
    name: str

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        melody = sources.other_melody(self.name)
        line = Line(melody.signed_frequencies, melody.confidence)
        contour.lay(annotation.frames, line, by_hand=False)
        annotation.choices = changed(annotation.choices, reference=self.name)
        annotation.boxes, annotation.notes = [], notes.edited_notes(melody.notes())


class SetGrid(Edit):
    """Overrule the tempo, the metre or the key."""

    title = "the tempo, metre and key"
    grid: Grid

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        ExportOptions(**msgspec.structs.asdict(self.grid)).check(["beats"])
        annotation.choices = changed(annotation.choices, grid=self.grid)


class MarkDone(Edit):
    """Mark the song as finished, or as not finished."""

    title = "the mark"
    done: bool

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        annotation.choices = changed(annotation.choices, done=self.done)


AnyEdit = (
    PutBox
    | DeleteBox
    | Draw
    | Silence
    | ShiftOctave
    | PutNote
    | SplitNote
    | MergeNotes
    | TransposeNotes
    | DeleteNotes
    | SwitchLead
    | StartFrom
    | SetGrid
    | MarkDone
)

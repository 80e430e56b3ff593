"""The edits that the page can ask for. Each arrives as JSON, whose `action` names its class."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, ClassVar

import msgspec
import numpy as np
from msgspec.structs import replace

from topline.editor.analysis.cache import CachedAnalysis
from topline.editor.analysis.tracker import Contour, Tracker
from topline.editor.editing import contour, notes, segmenting
from topline.editor.editing.annotation import (
    MAX_HZ,
    Annotation,
    Box,
    EditedNote,
    Grid,
    MidiNumber,
    Seconds,
)
from topline.errors import UsageError
from topline.export import ExportOptions
from topline.melody import Melody
from topline.models.neural.system import HOP_S
from topline.pitch import midi_to_hz

_MIDI_RANGE = (12, 127)


@dataclass(frozen=True)
class Sources:
    """The inputs that edits need.

    Attributes:
        system_name: The name of the salience model that made `analysis`.
        other_melody: Gives the melody of a reference or a system, on the annotation's frames.
    """

    analysis: CachedAnalysis
    system_name: str
    other_melody: Callable[[str], Melody]

    def tracker(self, annotation: Annotation) -> Tracker:
        """The tracker for the annotation's lead, or for the default if the model lacks that."""
        lead, system = annotation.choices.lead, self.analysis.system
        return Tracker(self.analysis, lead if lead in system.leads else system.lead)


class Edit(msgspec.Struct, tag_field="action", forbid_unknown_fields=True):
    """One step of the history.

    Attributes:
        title: Its name in the message "Undid …".
        changes_melody: Whether it outdates the exported references.
    """

    title: ClassVar[str]
    changes_melody: ClassVar[bool] = True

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
        if annotation.choices.blind and self.box.kind == "range":
            raise UsageError(
                "a range box lets the network decide the rests, which blind work leaves to you; "
                "draw a melody box"
            )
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
        unvoiced = Contour(0 - np.abs(frames["hz"]), np.zeros(len(frames)))
        contour.set_contour(frames, unvoiced, by_hand=True)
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
        contour.set_contour(frames, Contour(hz, hz > 0), by_hand=True)
        cleared = frames["cleared_midi"]
        cleared[cleared > 0] = (cleared[cleared > 0].astype(int) + 12 * self.octaves).clip(1, 255)
        notes.transpose(annotation.notes, *notes.span_s(passage), 12 * self.octaves)


class PutNote(Edit):
    """Add a note, or replace the one that starts at `replaces_s`. Overlapped notes are trimmed."""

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
        earlier = list(annotation.notes)
        for old in [each for each in earlier if each.onset == self.replaces_s]:
            annotation.notes.remove(old)
            note = notes.transposed(old, self.midi - old.midi)
        note = notes.set_by_hand(replace(note, onset=onset, offset=offset))
        notes.overwrite(annotation.notes, onset, offset, [note])
        segmenting.remember_removed(annotation, earlier)


class SplitNote(Edit):
    """Split the note that sounds at a time."""

    title = "the split"
    at_s: Seconds

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        at_s = round(round(self.at_s / HOP_S) * HOP_S, 6)
        across = notes.overlapping(annotation.notes, at_s, at_s)
        annotation.notes[across] = map(notes.set_by_hand, annotation.notes[across])
        if not notes.split(annotation.notes, at_s):
            raise UsageError("no note sounds at the cursor; click inside one first")


class MergeNotes(_PassageEdit):
    """Make one note of those in a passage."""

    title = "the merge"

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        chosen = self.notes_of(annotation, at_least=2)
        annotation.notes[chosen] = [notes.set_by_hand(notes.merged(annotation.notes[chosen]))]


class TransposeNotes(_PassageEdit):
    """Move the notes in a passage up or down. The contour stays."""

    title = "moving notes"
    semitones: int

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        chosen = self.notes_of(annotation)
        if not all(0 <= note.midi + self.semitones <= 127 for note in annotation.notes[chosen]):
            raise UsageError("that would leave the range of MIDI")
        annotation.notes[chosen] = [
            notes.set_by_hand(notes.transposed(note, self.semitones))
            for note in annotation.notes[chosen]
        ]


class DeleteNotes(_PassageEdit):
    """Delete the notes in a passage. The contour stays."""

    title = "deleting notes"

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        earlier = list(annotation.notes)
        del annotation.notes[self.notes_of(annotation)]
        segmenting.remember_removed(annotation, earlier)


class MarkFine(_PassageEdit):
    """Say that a passage is right as it is, so that it is no longer doubted."""

    title = "marking it as fine"
    changes_melody = False

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        chosen = notes.overlapping(annotation.notes, self.start_s, self.end_s)
        checked = annotation.notes[chosen] = [
            replace(note, confidence=1.0) for note in annotation.notes[chosen]
        ]
        annotation.at(self.frames_of(annotation))["checked"] = True
        annotation.frames["checked"] |= notes.covered_frames(checked, len(annotation.frames))


class SwitchLead(Edit):
    """Follow another line. Blind work, and work that started from a reference, stay as they are."""

    title = "the change of lead"
    lead: str

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        if self.lead not in (leads := sources.analysis.system.leads):
            raise UsageError(f"this model has no lead {self.lead!r}; give {' or '.join(leads)}")
        annotation.choices = replace(annotation.choices, lead=self.lead)
        if annotation.choices.reference is None and not annotation.choices.blind:
            annotation.choices = replace(annotation.choices, system=sources.system_name)
            contour.track_again(annotation, sources.tracker(annotation))


class StartFrom(Edit):
    """Replace everything with a reference or another system's melody."""

    title = "starting afresh"
    name: str

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        melody = sources.other_melody(self.name)
        contour.start_from(annotation, Contour(melody.signed_frequencies, melody.confidence))
        annotation.choices = replace(annotation.choices, reference=self.name)
        if melody.own_notes is None:
            segmenting.resegment_song(annotation, sources.tracker(annotation))
        else:
            annotation.notes = notes.edited_notes(melody.own_notes)


class SetGrid(Edit):
    """Overrule the tempo, the metre, the key or the first downbeat."""

    title = "the tempo, metre, key or downbeat"
    changes_melody = False
    grid: Grid

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        ExportOptions(**self.grid.rhythm_options).check(["beats"])
        if (self.grid.downbeat_s or 0) > annotation.duration_s:
            raise UsageError(
                f"the first downbeat is at {self.grid.downbeat_s:g} s; "
                f"give a time within the song's {annotation.duration_s:.0f} s"
            )
        annotation.choices = replace(annotation.choices, grid=self.grid)


class MarkDone(Edit):
    """Mark the song as finished, or as not finished."""

    title = "the mark"
    done: bool

    def apply(self, annotation: Annotation, sources: Sources) -> None:
        annotation.choices = replace(annotation.choices, done=self.done)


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
    | MarkFine
    | SwitchLead
    | StartFrom
    | SetGrid
    | MarkDone
)

"""Keep the notes in step with the contour, and change none outside the passage edited."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import replace

import msgspec
import numpy as np

from topline.editor.analysis.tracker import Tracker
from topline.editor.editing.annotation import Annotation, EditedNote
from topline.melody import Note
from topline.models.salience.system import HOP_S
from topline.pitch import hz_to_midi

changed = msgspec.structs.replace
_CONTEXT_FRAMES = 100
_TUNING_REACH_S = 10
# Times that differ by less are the same; it is far below a frame.
_SAME_S = 1e-4


def edited_notes(notes: Iterable[Note]) -> list[EditedNote]:
    """Convert notes to one line: where two overlap, the earlier one ends at the later's onset."""
    ordered = sorted(notes, key=lambda note: (note.onset, note.midi))
    ends = [*(note.onset for note in ordered[1:]), np.inf]
    line = (
        EditedNote(
            round(n.onset, 6), round(min(n.offset, end), 6), n.midi, n.frequency, n.confidence
        )
        for n, end in zip(ordered, ends, strict=False)
    )
    return [note for note in line if note.offset - note.onset > _SAME_S]


def segmented(annotation: Annotation, passage: range, tracker: Tracker) -> list[EditedNote]:
    """Cut the contour of a passage into notes."""
    onset_strength = tracker.onset_strength(passage)
    return edited_notes(replace(annotation.melody(passage), onset_strength=onset_strength).notes())


def renew(annotation: Annotation, passages: Sequence[range], tracker: Tracker) -> None:
    """Find the notes of each passage anew, in the tuning of the notes around it."""
    if not passages:
        return
    first, stop = max(passages[0].start - _CONTEXT_FRAMES, 0), passages[-1].stop + _CONTEXT_FRAMES
    notes, found = annotation.notes, segmented(annotation, annotation.whole[first:stop], tracker)
    for start_s, end_s in map(span_s, passages):
        fresh = within(found, start_s, end_s)
        if around := notes[overlapping(notes, start_s - _TUNING_REACH_S, end_s + _TUNING_REACH_S)]:
            tuning = np.median(hz_to_midi([n.frequency for n in around]) - [n.midi for n in around])
            fresh = [changed(n, midi=round(hz_to_midi(n.frequency) - tuning)) for n in fresh]
        overwrite(notes, start_s, end_s, fresh)
        for at_s in (start_s, end_s):
            if found[overlapping(found, at_s, at_s)]:
                _rejoin(notes, at_s)


def span_s(passage: range) -> tuple[float, float]:
    """The onset and offset of a note that fills a passage."""
    return round(passage.start * HOP_S, 6), round(passage.stop * HOP_S, 6)


def overlapping(notes: Sequence[EditedNote], start_s: float, end_s: float) -> slice:
    """Which notes sound at some time between `start_s` and `end_s`."""
    first = bisect_right(notes, start_s + _SAME_S, key=lambda note: note.offset)
    return slice(
        first, max(bisect_left(notes, end_s - _SAME_S, key=lambda note: note.onset), first)
    )


def cut(notes: list[EditedNote], at_s: float) -> bool:
    """Split the note that sounds across a time, and return whether there was one."""
    across = overlapping(notes, at_s, at_s)
    if found := notes[across]:
        notes[across] = [changed(found[0], offset=at_s), changed(found[0], onset=at_s)]
    return bool(found)


def within(notes: list[EditedNote], start_s: float, end_s: float) -> list[EditedNote]:
    """The notes that sound from `start_s` to `end_s`, cut off at both."""
    return [
        changed(note, onset=max(note.onset, start_s), offset=min(note.offset, end_s))
        for note in notes[overlapping(notes, start_s, end_s)]
    ]


def overwrite(
    notes: list[EditedNote], start_s: float, end_s: float, others: Sequence[EditedNote]
) -> None:
    """Put `others` in place of whatever sounds from `start_s` to `end_s`."""
    cut(notes, start_s)
    cut(notes, end_s)
    notes[overlapping(notes, start_s, end_s)] = others


def transpose(notes: list[EditedNote], start_s: float, end_s: float, semitones: int) -> None:
    """Move what sounds from `start_s` to `end_s`. A note that now continues another joins it."""
    moved = [transposed(note, semitones) for note in within(notes, start_s, end_s)]
    overwrite(notes, start_s, end_s, moved)
    _rejoin(notes, start_s)
    _rejoin(notes, end_s)


def transposed(note: EditedNote, semitones: int) -> EditedNote:
    """The note moved up or down, in its own tuning."""
    return changed(
        note, midi=note.midi + semitones, frequency=note.frequency * 2 ** (semitones / 12)
    )


def merged(notes: Sequence[EditedNote]) -> EditedNote:
    """One note that spans them all, at the pitch of the longest."""
    longest = max(notes, key=lambda note: note.offset - note.onset)
    return changed(longest, onset=notes[0].onset, offset=notes[-1].offset)


def _rejoin(notes: list[EditedNote], at_s: float) -> None:
    meeting = overlapping(notes, at_s - 3 * _SAME_S, at_s + 3 * _SAME_S)
    if len(pair := notes[meeting]) == 2 and pair[0].midi == pair[1].midi:
        notes[meeting] = [merged(pair)]

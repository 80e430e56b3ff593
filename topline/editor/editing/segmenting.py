"""Cut the notes again after the contour has changed, and keep the annotator's note edits.

Two kinds of edit are kept: notes that were set by hand, and rests where a note was deleted,
shortened or moved away (`cleared_midi` in `FRAME`).
"""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from topline.editor.analysis.tracker import Contour, Tracker
from topline.editor.editing import notes
from topline.editor.editing.annotation import Annotation, EditedNote
from topline.pitch import hz_to_midi
from topline.spans import true_runs

# 30 s on each side: the tuning and the pitch classes in use are estimated from this context.
_CONTEXT_FRAMES = 3000
# A deleted note stays deleted while the contour is this close to where it was.
_SAME_PITCH_SEMITONES = 1.5
# A shorter remainder of a note that lies mostly under an edit is the edited note, found again.
_OWN_NOTE_S = 0.25
_MIN_SHARED_NOTES = 5


def segment(annotation: Annotation, passage: range, tracker: Tracker) -> list[EditedNote]:
    """Cut the contour in a range of frames into notes.

    A line that was drawn is cut by its shape: it holds no slides for a model to see through, and
    the onsets that the network heard there are another line's.
    """
    frames = annotation.at(passage)
    contour = Contour(frames["hz"], frames["confidence"])
    found = notes.edited_notes(tracker.notes(passage, contour))
    if not frames["by_hand"].any():
        return found
    by_shape = notes.edited_notes(tracker.notes(passage, contour, as_drawn=True))
    for first, stop in (passage.start + true_runs(frames["by_hand"])).tolist():
        span_s = notes.snapped_span(by_shape, *notes.span_s(range(first, stop)))
        if drawn := [n for n in notes.within(by_shape, *span_s) if n.duration_s > notes.SLIVER_S]:
            notes.overwrite(found, *span_s, drawn)
            for edge_s in span_s:
                notes.rejoin(found, edge_s)
    return found


def resegment_passages(annotation: Annotation, passages: Sequence[range], tracker: Tracker) -> None:
    """Replace the automatic notes in some ranges of frames, which are in order."""
    if not passages:
        return
    first, stop = max(passages[0].start - _CONTEXT_FRAMES, 0), passages[-1].stop + _CONTEXT_FRAMES
    context, line = annotation.whole[first:stop], annotation.notes
    around = line[notes.overlapping(line, *notes.span_s(context))]
    by_hand = [note for note in around if note.by_hand]
    found = _named_like(segment(annotation, context, tracker), around)

    frames = annotation.at(context)
    cleared = np.abs(hz_to_midi(frames["hz"]) - frames["cleared_midi"]) <= _SAME_PITCH_SEMITONES
    found = _without_overlaps(found, by_hand, _spans_s(cleared, context.start))
    automatic = [note for note in line if not note.by_hand]
    for passage in passages:
        start_s, end_s = notes.snapped_span(automatic, *notes.span_s(passage))
        notes.overwrite(automatic, start_s, end_s, notes.within(found, start_s, end_s))
        for at_s in (start_s, end_s):
            if found[notes.overlapping(found, at_s, at_s)]:
                notes.rejoin(automatic, at_s)
    whole_notes = {*line, *found}
    automatic = [n for n in automatic if n.duration_s > notes.SLIVER_S or n in whole_notes]
    annotation.notes = _in_order([*automatic, *(note for note in line if note.by_hand)])


def resegment_song(annotation: Annotation, tracker: Tracker) -> None:
    """Replace all automatic notes, except those that lie mostly in edited or checked frames."""
    frames, line = annotation.frames, annotation.notes
    cleared = frames["cleared_midi"] > 0
    decided = notes.mean_by_note(line, frames["by_hand"] | frames["checked"] | cleared)
    kept = [n for n, share in zip(line, decided, strict=True) if n.by_hand or share > 0.5]
    rests = cleared | ((frames["by_hand"] | frames["checked"]) & (frames["hz"] <= 0))
    found = segment(annotation, annotation.whole, tracker)
    annotation.notes = _in_order([*kept, *_without_overlaps(found, kept, _spans_s(rests, 0))])


def remember_removed(annotation: Annotation, earlier_notes: Sequence[EditedNote]) -> None:
    """Mark the frames that had one of `earlier_notes`, and have no note now, as cleared."""
    frames = annotation.frames
    had, has = (notes.covered_frames(n, len(frames)) for n in (earlier_notes, annotation.notes))
    midi = np.nan_to_num(hz_to_midi(frames["hz"][had & ~has]))
    frames["cleared_midi"][had & ~has] = np.rint(midi).clip(1, 255)


def _named_like(found: list[EditedNote], existing: list[EditedNote]) -> list[EditedNote]:
    """Transpose `found` to agree with the existing notes wherever both have the same note.

    For a song tuned about a quarter tone off, two runs may name all notes a semitone apart.
    """
    earlier = {note.onset: note for note in existing if not note.by_hand}
    shifts = [
        old.midi - new.midi
        for new in found
        if (old := earlier.get(new.onset)) and abs(old.frequency / new.frequency - 1) < 0.01
    ]
    shift = round(float(np.median(shifts))) if len(shifts) >= _MIN_SHARED_NOTES else 0
    return [replace(note, midi=note.midi + shift) for note in found]


def _without_overlaps(
    found: list[EditedNote], kept: Sequence[EditedNote], rests_s: Sequence[notes.Span]
) -> list[EditedNote]:
    """What remains of `found` outside the `kept` notes and the rests, without short remainders."""
    parts = list(found)
    for start_s, end_s in (*((note.onset, note.offset) for note in kept), *rests_s):
        notes.overwrite(parts, start_s, end_s, [])
    wholes = (found[notes.overlapping(found, part.onset, part.offset)][0] for part in parts)
    return [
        part
        for part, whole in zip(parts, wholes, strict=True)
        if part.duration_s >= min(_OWN_NOTE_S, whole.duration_s / 2)
    ]


def _spans_s(mask: np.ndarray, first_frame: int) -> list[notes.Span]:
    return [notes.span_s(range(*run)) for run in (first_frame + true_runs(mask)).tolist()]


def _in_order(line: list[EditedNote]) -> list[EditedNote]:
    return sorted(line, key=lambda note: note.onset)

"""Operations on a monophonic list of notes, sorted by onset. All times are in seconds."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence

import numpy as np
from msgspec.structs import replace

from topline.editor.editing.annotation import EditedNote
from topline.melody import Note
from topline.models.neural.system import HOP_S
from topline.pitch import hz_to_midi

Span = tuple[float, float]
# Times closer than this count as equal. It is far below one frame.
TIME_TOLERANCE_S = 1e-4
# When an edit cuts into a note and leaves less than this, the remainder is a sliver.
SLIVER_S = 0.06 - TIME_TOLERANCE_S


def edited_notes(notes: Iterable[Note]) -> list[EditedNote]:
    """Make notes monophonic: where two overlap, the earlier one ends at the later one's onset."""
    ordered = sorted(notes, key=lambda note: (note.onset, note.midi))
    ends = [*(note.onset for note in ordered[1:]), np.inf]
    line = (
        EditedNote(
            round(n.onset, 6), round(min(n.offset, end), 6), n.midi, n.frequency, n.confidence
        )
        for n, end in zip(ordered, ends, strict=False)
    )
    return [note for note in line if note.duration_s > TIME_TOLERANCE_S]


def span_s(passage: range) -> Span:
    """The onset and offset of a note that fills a range of frames."""
    return round(passage.start * HOP_S, 6), round(passage.stop * HOP_S, 6)


def frame_ranges(notes: Sequence[EditedNote], frame_count: int) -> np.ndarray:
    """Each note's first frame and the frame after its last, shape (notes, 2)."""
    spans_s = np.array([(note.onset, note.offset) for note in notes]).reshape(-1, 2)
    return np.ceil((spans_s - TIME_TOLERANCE_S) / HOP_S).astype(int).clip(0, frame_count)


def covered_frames(notes: Sequence[EditedNote], frame_count: int) -> np.ndarray:
    """Whether a note sounds in each frame, shape (frame_count,)."""
    starts, stops = (
        np.bincount(edges, minlength=frame_count + 1)
        for edges in frame_ranges(notes, frame_count).T
    )
    return np.cumsum(starts - stops)[:-1] > 0


def mean_by_note(notes: Sequence[EditedNote], values: np.ndarray) -> np.ndarray:
    """Average `values`, shape (frames,), over each note. Returns shape (notes,)."""
    starts, stops = frame_ranges(notes, len(values)).T
    totals = np.append(0, np.cumsum(values, dtype=float))
    return (totals[stops] - totals[starts]) / np.maximum(stops - starts, 1)


def median_sharpness(notes: Sequence[EditedNote]) -> float:
    """How far the notes' frequencies lie above their MIDI numbers, in semitones; 0 for none."""
    sharpness = hz_to_midi([note.frequency for note in notes]) - [note.midi for note in notes]
    return float(np.median(np.nan_to_num(sharpness))) if notes else 0.0


def overlapping(notes: Sequence[EditedNote], start_s: float, end_s: float) -> slice:
    """The indices of the notes that sound at some time between `start_s` and `end_s`."""
    first = bisect_right(notes, start_s + TIME_TOLERANCE_S, key=lambda note: note.offset)
    stop = bisect_left(notes, end_s - TIME_TOLERANCE_S, key=lambda note: note.onset)
    return slice(first, max(stop, first))


def within(notes: Sequence[EditedNote], start_s: float, end_s: float) -> list[EditedNote]:
    """The notes that sound from `start_s` to `end_s`, clipped to that span."""
    return [
        replace(note, onset=max(note.onset, start_s), offset=min(note.offset, end_s))
        for note in notes[overlapping(notes, start_s, end_s)]
    ]


def split(notes: list[EditedNote], at_s: float) -> bool:
    """Split the note that sounds across a time, in place. Return whether there was one."""
    across = overlapping(notes, at_s, at_s)
    if found := notes[across]:
        notes[across] = [replace(found[0], offset=at_s), replace(found[0], onset=at_s)]
    return bool(found)


def overwrite(
    notes: list[EditedNote], start_s: float, end_s: float, others: Sequence[EditedNote]
) -> None:
    """Replace whatever sounds from `start_s` to `end_s` with `others`, leaving no slivers."""
    chosen = overlapping(notes, start_s, end_s)
    before, after = (
        [
            part
            for note in notes[chosen]
            for part in within([note], *side)
            if not _is_sliver(part, note)
        ]
        for side in ((-np.inf, start_s), (end_s, np.inf))
    )
    notes[chosen] = [*before, *others, *after]


def snapped_span(notes: Sequence[EditedNote], start_s: float, end_s: float) -> Span:
    """Widen a span to the ends of the automatic notes of which it would leave only a sliver."""
    for note in notes[overlapping(notes, start_s, end_s)]:
        if not note.by_hand and 0 < start_s - note.onset < SLIVER_S:
            start_s = note.onset
        if not note.by_hand and 0 < note.offset - end_s < SLIVER_S:
            end_s = note.offset
    return start_s, end_s


def transpose(notes: list[EditedNote], start_s: float, end_s: float, semitones: int) -> None:
    """Transpose what sounds from `start_s` to `end_s`, in place.

    A note across either end is split there, unless one part would be a sliver. It then moves, or
    stays, with its longer part.
    """
    for at_s in (start_s, end_s):
        for note in notes[overlapping(notes, at_s, at_s)]:
            if min(at_s - note.onset, note.offset - at_s) > SLIVER_S:
                split(notes, at_s)
    chosen = overlapping(notes, start_s, end_s)
    notes[chosen] = [
        transposed(note, semitones) if start_s <= (note.onset + note.offset) / 2 < end_s else note
        for note in notes[chosen]
    ]
    rejoin(notes, start_s)
    rejoin(notes, end_s)


def transposed(note: EditedNote, semitones: int) -> EditedNote:
    """The note moved up or down. It stays as sharp or flat as it was."""
    return replace(
        note, midi=note.midi + semitones, frequency=note.frequency * 2 ** (semitones / 12)
    )


def set_by_hand(note: EditedNote) -> EditedNote:
    """The note marked as the annotator's, so that it is never doubted or cut again."""
    return replace(note, by_hand=True, confidence=1.0)


def merged(notes: Sequence[EditedNote]) -> EditedNote:
    """One note that spans them all, at the pitch of the longest."""
    longest = max(notes, key=lambda note: note.duration_s)
    return replace(longest, onset=notes[0].onset, offset=notes[-1].offset)


def rejoin(notes: list[EditedNote], at_s: float) -> None:
    """Merge two automatic notes of one pitch that meet at a time, in place."""
    meeting = overlapping(notes, at_s - 3 * TIME_TOLERANCE_S, at_s + 3 * TIME_TOLERANCE_S)
    pair = notes[meeting]
    if len(pair) == 2 and pair[0].midi == pair[1].midi and not any(n.by_hand for n in pair):
        notes[meeting] = [merged(pair)]


def _is_sliver(part: EditedNote, whole: EditedNote) -> bool:
    """A short note that the annotator made survives while it keeps half of its length."""
    is_kept = whole.by_hand and part.duration_s >= whole.duration_s / 2
    return part.duration_s < SLIVER_S and not is_kept

"""Find the notes and rests that are probably wrong, for the annotator to step through."""

from typing import NamedTuple

import numpy as np

from topline.editor.analysis.tracker import joined_runs
from topline.editor.editing import notes
from topline.editor.editing.annotation import Annotation

# A note is doubtful if it is less likely to be right than this.
MIN_NOTE_CONFIDENCE = 0.65
# A rest is doubtful if its moving average of the error probability stays above this.
_MAX_REST_DOUBT = 0.3
_REST_WINDOW_FRAMES = 25


class Doubt(NamedTuple):
    """A doubtful note, or with `is_note` false a rest in which a melody may have been missed."""

    start_s: float
    end_s: float
    is_note: bool


def find_doubts(annotation: Annotation, frame_doubt: np.ndarray) -> list[Doubt]:
    """List what the annotator has not yet decided and is probably wrong, in order of time.

    A note's probability of being right is its `confidence`, or the network's mean probability for
    the contour under it if that is lower.

    Args:
        frame_doubt: `Tracker.doubt` of the annotation's contour, shape (frames,).
    """
    if annotation.choices.blind:
        return []
    line, open_doubt = annotation.notes, np.where(_decided_frames(annotation), 0, frame_doubt)
    doubts = [
        Doubt(note.onset, note.offset, is_note=True)
        for note, doubt in zip(line, notes.mean_by_note(line, open_doubt).tolist(), strict=True)
        if not note.by_hand and min(note.confidence, 1 - doubt) < MIN_NOTE_CONFIDENCE
    ]
    in_rests = np.where(notes.covered_frames(line, len(open_doubt)), 0, open_doubt)
    for start, stop in _lasting_runs(in_rests).tolist():
        doubts.append(Doubt(*notes.span_s(range(start, stop)), is_note=False))
    return sorted(doubts)


def _decided_frames(annotation: Annotation) -> np.ndarray:
    """Whether an edit or a box has decided each frame, shape (frames,)."""
    frames = annotation.frames
    decided = frames["by_hand"] | frames["checked"] | (frames["cleared_midi"] > 0)
    decided |= frames["hz"] != frames["unboxed_hz"]
    for box in annotation.boxes:
        if box.kind == "melody" or (box.kind == "absent" and not box.fmin_hz and not box.fmax_hz):
            passage = annotation.passage(box.start_s, box.end_s)
            decided[passage.start : passage.stop] = True
    return decided


def _lasting_runs(doubt: np.ndarray) -> np.ndarray:
    """The first and the past-the-end frame of each run of lasting doubt, shape (runs, 2)."""
    window = np.full(_REST_WINDOW_FRAMES, 1 / _REST_WINDOW_FRAMES)
    average = np.convolve(doubt, window)[_REST_WINDOW_FRAMES // 2 :][: len(doubt)]
    runs = joined_runs((average > _MAX_REST_DOUBT) & (doubt > 0), gap=0)
    return runs[runs[:, 1] - runs[:, 0] >= _REST_WINDOW_FRAMES]

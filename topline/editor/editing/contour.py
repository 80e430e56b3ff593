"""Change the contour: under boxes, by hand, or all of it."""

import numpy as np

from topline.editor.analysis.tracker import Line, Tracker, differs, joined_runs
from topline.editor.editing import notes
from topline.editor.editing.annotation import Annotation, Box
from topline.models.salience.system import HOP_S
from topline.regions import Region, allowed, demanded

# Smaller changes of pitch leave the notes alone.
_NEW_NOTE_SEMITONES = 0.4
_NEW_NOTE_GAP_FRAMES = 20


def lay(frames: np.ndarray, line: Line, *, by_hand: bool) -> None:
    """Make `line` the contour of some frames, with and without boxes."""
    frames["hz"] = frames["unboxed_hz"] = line.hz
    frames["confidence"] = frames["unboxed_confidence"] = line.confidence
    frames["by_hand"] = by_hand


def draw(annotation: Annotation, passage: range, hz: np.ndarray, tracker: Tracker) -> None:
    """Set a passage's signed Hz by hand. The notes follow."""
    frames = annotation.at(passage)
    before_hz = frames["hz"].copy()
    lay(frames, Line(hz, hz > 0), by_hand=True)
    renew = differs(before_hz, frames["hz"], semitones=_NEW_NOTE_SEMITONES)
    notes.renew(annotation, _passages(renew, passage.start), tracker)


def change_box(annotation: Annotation, old: Box | None, new: Box | None, tracker: Tracker) -> None:
    """Add, move or delete a box, and track again only the frames for which that is news."""
    boxes = [box for box in annotation.boxes if box != old] + ([new] if new else [])
    annotation.boxes = sorted(boxes, key=lambda box: box.id)
    spans = [annotation.passage(box.region.start_s, box.end_s) for box in (old, new) if box]
    covers = np.zeros(len(annotation.frames), np.int8)
    for span in spans:
        covers[span.start : span.stop] += 1
    same_rule = (
        old
        and new
        and all(getattr(old, name) == getattr(new, name) for name in ("kind", "fmin_hz", "fmax_hz"))
    )
    for start, stop in joined_runs(covers == 1 if same_rule else covers > 0, gap=0).tolist():
        passage = range(start, stop)
        before_hz = annotation.at(passage)["hz"].copy()
        _obey_boxes(annotation, passage, tracker)
        renew = differs(before_hz, annotation.at(passage)["hz"], semitones=_NEW_NOTE_SEMITONES)
        notes.renew(annotation, _passages(renew, start), tracker)


def track_again(annotation: Annotation, tracker: Tracker) -> None:
    """Track the whole song anew. Boxes still hold, and what was made by hand stays."""
    frames, line = annotation.frames, tracker.track(annotation.whole)
    before, free = frames.copy(), ~frames["by_hand"]
    frames["unboxed_hz"][free] = line.hz[free]
    frames["unboxed_confidence"][free] = line.confidence[free]
    _obey_boxes(annotation, annotation.whole, tracker)
    frames[~free] = before[~free]
    fresh = notes.segmented(annotation, annotation.whole, tracker)
    kept = [notes.span_s(range(*run)) for run in joined_runs(~free, gap=0).tolist()]
    kept += [(note.onset, note.offset) for note in annotation.notes if note.by_hand]
    for span in kept:
        notes.overwrite(fresh, *span, notes.within(annotation.notes, *span))
    annotation.notes = fresh


def _obey_boxes(annotation: Annotation, passage: range, tracker: Tracker) -> None:
    """Start from the contour without boxes, and let the tracker decide where a box says so.

    It decides all of a `melody` or `range` box but the frames that were set by hand and fit the
    box. An `absent` box changes only the frames inside it.
    """
    frames = annotation.at(passage)
    frames["hz"], frames["confidence"] = frames["unboxed_hz"], frames["unboxed_confidence"]
    regions = [box.region for box in annotation.boxes]
    times_s = np.arange(passage.start, passage.stop) * HOP_S
    here = [
        each
        for each in regions
        if each.start_s <= times_s[-1] + HOP_S and each.end_s >= times_s[0] - HOP_S
    ]
    fits = np.where(
        frames["hz"] > 0,
        allowed(here, times_s, frames["hz"][:, None])[:, 0],
        ~demanded(here, times_s),
    )
    decided = ~fits | (_guided(here, times_s) & ~frames["by_hand"])
    for start, stop in joined_runs(decided, gap=round(2 / HOP_S)).tolist():
        line = tracker.track(passage[start:stop], regions)
        chosen = decided[start:stop]
        frames["hz"][start:stop][chosen] = line.hz[chosen]
        frames["confidence"][start:stop][chosen] = line.confidence[chosen]


def _guided(regions: list[Region], times_s: np.ndarray) -> np.ndarray:
    guided = np.zeros(len(times_s), dtype=bool)
    for region in regions:
        if region.kind != "absent":
            guided |= region.covers(times_s)
    return guided


def _passages(mask: np.ndarray, first_frame: int) -> list[range]:
    runs = first_frame + joined_runs(mask, gap=_NEW_NOTE_GAP_FRAMES)
    return [range(start, stop) for start, stop in runs.tolist()]

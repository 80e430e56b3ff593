"""Change the contour: under boxes, by hand, or all of it."""

import numpy as np

from topline.editor.analysis.tracker import Contour, Tracker, differs, joined_runs
from topline.editor.editing import segmenting
from topline.editor.editing.annotation import Annotation, Box
from topline.models.neural.system import HOP_S
from topline.regions import Region, allowed, demanded

# Smaller changes of pitch leave the notes alone.
_NEW_NOTE_SEMITONES = 0.4
_NEW_NOTE_GAP_FRAMES = 20


def set_contour(frames: np.ndarray, contour: Contour, *, by_hand: bool) -> None:
    """Write a contour into `FRAME`s of the same length, both with and without the boxes."""
    frames["hz"] = frames["unboxed_hz"] = contour.hz
    frames["confidence"] = frames["unboxed_confidence"] = contour.confidence
    frames["by_hand"] = by_hand


def start_from(annotation: Annotation, contour: Contour) -> None:
    """Discard all edits and notes, and record a contour for the whole song as the starting one."""
    annotation.frames = np.zeros_like(annotation.frames)
    set_contour(annotation.frames, contour, by_hand=False)
    annotation.frames["start_hz"] = contour.hz
    annotation.boxes, annotation.notes = [], []


def draw(annotation: Annotation, passage: range, hz: np.ndarray, tracker: Tracker) -> None:
    """Set a passage's signed Hz, shape (len(passage),), by hand. The automatic notes follow."""
    frames = annotation.at(passage)
    before_hz, was_cleared = frames["hz"].copy(), frames["cleared_midi"] > 0
    set_contour(frames, Contour(hz, hz > 0), by_hand=True)
    frames["cleared_midi"] = 0  # a new line asks for notes, even where others were deleted
    changed = was_cleared | differs(before_hz, frames["hz"], semitones=_NEW_NOTE_SEMITONES)
    segmenting.resegment_passages(annotation, _passages(changed, passage.start), tracker)


def change_box(annotation: Annotation, old: Box | None, new: Box | None, tracker: Tracker) -> None:
    """Add, move or delete a box, and track again only the frames whose constraints change."""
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
    before_hz = annotation.frames["hz"].copy()
    for start, stop in joined_runs(covers == 1 if same_rule else covers > 0, gap=0).tolist():
        _obey_boxes(annotation, range(start, stop), tracker)
    changed = annotation.frames["hz"] != before_hz
    changed[changed] = differs(
        before_hz[changed], annotation.frames["hz"][changed], semitones=_NEW_NOTE_SEMITONES
    )
    annotation.frames["checked"][changed] = False
    segmenting.resegment_passages(annotation, _passages(changed, 0), tracker)


def track_again(annotation: Annotation, tracker: Tracker) -> None:
    """Track the whole song anew. Boxes still hold, and what was edited or checked stays."""
    frames, tracked = annotation.frames, tracker.track_song(annotation.whole)
    before, kept = frames.copy(), frames["by_hand"] | frames["checked"]
    frames["unboxed_hz"][~kept] = tracked.hz[~kept]
    frames["unboxed_confidence"][~kept] = tracked.confidence[~kept]
    _obey_boxes(annotation, annotation.whole, tracker)
    frames[kept] = before[kept]
    frames["start_hz"] = tracked.hz
    segmenting.resegment_song(annotation, tracker)


def _obey_boxes(annotation: Annotation, passage: range, tracker: Tracker) -> None:
    """Recompute a passage's contour from the unboxed contour and the boxes.

    The tracker decides all frames of a `melody` or `range` box, except those that were set by hand
    and lie inside it. An `absent` box changes only the frames whose pitch lies inside it.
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

"""Convert the annotation and the history of a version 1 work file to the present `FRAME`.

Version 1 recorded neither the starting contour nor where notes were deleted. Both are recovered by
undoing the whole history and replaying it.
"""

import zlib

import numpy as np
from msgspec.structs import replace

from topline.editor.editing.annotation import FRAME, Annotation
from topline.editor.editing.history import Step, step_between
from topline.editor.editing.segmenting import remember_removed

FRAME_V1 = np.dtype(
    [
        ("hz", "<f4"),
        ("confidence", "<f4"),
        ("unboxed_hz", "<f4"),
        ("unboxed_confidence", "<f4"),
        ("by_hand", "?"),
    ]
)


def widened_frames(content: bytes) -> np.ndarray:
    """Decode `FRAME_V1` records as `FRAME`s, shape (frames,), with zeros in the new fields."""
    old = np.frombuffer(content, FRAME_V1)
    frames = np.zeros(len(old), FRAME)
    frames[list(FRAME_V1.names or ())] = old
    return frames


def replayed(
    present: Annotation, undo: list[Step], redo: list[Step]
) -> tuple[Annotation, list[Step], list[Step]]:
    """Fill in the new fields throughout a history.

    Args:
        present: The saved annotation, with `widened_frames`.
        undo, redo: Its steps as version 1 stored them.

    Returns:
        The annotation, and its undo and redo steps.
    """
    state, forward = present.copy(), [_widened_step(step) for step in redo]
    for step in reversed(undo):
        earlier = _widened_step(step).applied(state)
        forward.append(step_between(earlier, state, step.title))
        state = earlier
    _set_start(state)

    present, new_undo, new_redo = state, list[Step](), list[Step]()
    for step in reversed(forward):
        later = step.applied(state)
        _fill_new_fields(state, later, step.title)
        if len(new_undo) < len(undo):
            new_undo.append(step_between(later, state, step.title))
            present = later
        else:
            new_redo.insert(0, step_between(state, later, step.title))
        state = later
    return present, new_undo, new_redo


def _widened_step(step: Step) -> Step:
    frames = widened_frames(zlib.decompress(step.frames))
    return replace(step, frames=zlib.compress(frames.tobytes(), 1))


def _set_start(annotation: Annotation) -> None:
    frames = annotation.frames
    frames["start_hz"] = np.where(frames["by_hand"], frames["start_hz"], frames["unboxed_hz"])


def _fill_new_fields(before: Annotation, after: Annotation, title: str) -> None:
    """Record what the edit records today. Version 1 names an edit only by its title."""
    frames = after.frames
    frames["start_hz"] = before.frames["start_hz"]
    if title != "starting afresh":
        frames["cleared_midi"] = before.frames["cleared_midi"]
    if title in ("starting afresh", "the change of lead"):
        _set_start(after)
    elif title in ("deleting notes", "the note"):
        remember_removed(after, before.notes)
    elif title == "the new line":
        frames["cleared_midi"][frames["unboxed_hz"] != before.frames["unboxed_hz"]] = 0

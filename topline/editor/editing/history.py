"""Undo and redo. A step stores the data that an edit replaced, so undoing needs no tracker."""

import zlib
from collections.abc import Sequence
from typing import Generic, TypeVar

import msgspec
import numpy as np

from topline.editor.editing.annotation import FRAME, Annotation, Box, Choices, EditedNote

MAX_STEPS = 1000
# Every save writes the history too, so it must stay small.
MAX_BYTES = 12_000_000
_ITEM_BYTES = 130

Item = TypeVar("Item")


class Splice(msgspec.Struct, Generic[Item]):
    """Put `items` in place of the items of a list from `start` to `stop`."""

    start: int
    stop: int
    items: list[Item]

    def applied(self, sequence: Sequence[Item]) -> list[Item]:
        """The list after the splice."""
        return [*sequence[: self.start], *self.items, *sequence[self.stop :]]


class Step(msgspec.Struct):
    """The difference between two annotations. `frames` are `FRAME`s, compressed by zlib."""

    title: str
    first_frame: int
    frames: bytes
    notes: Splice[EditedNote]
    boxes: Splice[Box]
    choices: Choices

    def applied(self, annotation: Annotation) -> Annotation:
        """The annotation after the step."""
        frames, patch = annotation.frames.copy(), np.frombuffer(zlib.decompress(self.frames), FRAME)
        frames[self.first_frame : self.first_frame + len(patch)] = patch
        boxes, notes = self.boxes.applied(annotation.boxes), self.notes.applied(annotation.notes)
        return Annotation(frames, self.choices, boxes, notes)


def step_between(source: Annotation, target: Annotation, title: str) -> Step:
    """The smallest step from `source` to `target`."""
    passage = changed_frames(source, target)
    frames = zlib.compress(target.at(passage).tobytes(), 1)
    notes, boxes = _splice(source.notes, target.notes), _splice(source.boxes, target.boxes)
    return Step(title, passage.start, frames, notes, boxes, target.choices)


def changed_frames(source: Annotation, target: Annotation) -> range:
    """The shortest passage outside which two annotations have the same frames."""
    # Comparing bytes is many times faster than comparing records field by field.
    different = np.flatnonzero(source.frames.view(np.uint8) != target.frames.view(np.uint8))
    if not len(different):
        return range(0)
    return range(int(different[0]) // FRAME.itemsize, int(different[-1]) // FRAME.itemsize + 1)


def trimmed(steps: list[Step]) -> list[Step]:
    """The latest steps that fit `MAX_STEPS` and `MAX_BYTES`, and always the very last."""
    latest = steps[-MAX_STEPS:]
    sizes = [len(s.frames) + _ITEM_BYTES * len(s.notes.items) for s in reversed(latest)]
    return latest[-max(int((np.cumsum(sizes) <= MAX_BYTES).sum()), 1) :]


def _splice(source: Sequence[Item], target: Sequence[Item]) -> Splice[Item]:
    shorter = min(len(source), len(target))
    head = next((i for i in range(shorter) if source[i] != target[i]), shorter)
    tail = next((i for i in range(shorter - head) if source[~i] != target[~i]), shorter - head)
    return Splice(head, len(source) - tail, list(target[head : len(target) - tail]))

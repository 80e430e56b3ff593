"""How an exported reference came about, according to the work file beside it."""

import re
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from topline.annotations import read_annotation
from topline.editor.analysis.tracker import differs
from topline.editor.editing import notes
from topline.editor.editing.annotation import Annotation
from topline.editor.editing.work import Work, read_work
from topline.errors import ToplineError
from topline.files.digests import file_sha256

Status = Literal["done", "not done", "stale", "changed elsewhere"]
_CHANGED_SEMITONES = 0.5
# References are written with three decimals or more.
_ROUNDING = 1e-3


class Provenance(NamedTuple):
    """What the editor knows of one annotator's references for one recording.

    Attributes:
        status: `stale` if the work was edited after the export; `not done` if the references are
            up to date but the song is not marked as done; `changed elsewhere` if it is done and
            another program has since changed them.
        started_from: The system or the file that gave the first melody; None for blind work.
        contour_changed: Of the frames voiced at the start or now, the share whose voicing differs,
            or whose pitch differs by over 50 cents.
        notes_changed: The share of the notes' duration that was set or deleted by hand.
    """

    status: Status
    started_from: str | None
    contour_changed: float
    notes_changed: float


def find_provenance(reference: Path) -> Provenance | None:
    """Look up a contour or a note list. Return None unless the editor exported it there.

    Raises:
        ToplineError: The work file is damaged.
    """
    for mark in re.finditer(r"(?=_(?:REF|notes)_(\w+)\.(?:txt|csv)$)", reference.name):
        stem, tag = reference.name[: mark.start()], mark[1]
        work = read_work(reference.with_name(f"{stem}.{tag}.edit.json"), Work)
        if work and reference.name in work.exported:
            names = (f"{stem}_REF_{tag}.txt", f"{stem}_notes_{tag}.csv")
            paths = [path for path in map(reference.with_name, names) if path.is_file()]
            return _provenance(work, paths)
    return None


def is_up_to_date(reference: Path, annotation: Annotation) -> bool:
    """Whether an exported contour or note list holds what the annotation holds now."""
    try:
        saved = read_annotation(reference, pitch_unit="hz", time_unit="s")
    except ToplineError:
        return False
    if reference.suffix == ".csv":
        found = np.array([(note.onset, note.offset, note.midi) for note in saved.notes()])
        wanted = np.array([(note.onset, note.offset, note.midi) for note in annotation.notes])
    else:
        found, wanted = saved.signed_frequencies, np.maximum(annotation.frames["hz"], 0)
    return found.shape == wanted.shape and np.allclose(found, wanted, rtol=0, atol=_ROUNDING)


def _provenance(work: Work, references: list[Path]) -> Provenance:
    annotation, choices = work.annotation, work.choices
    different = [path for path in references if not is_up_to_date(path, annotation)]
    status: Status = "changed elsewhere" if different else "done"
    if any(file_sha256(path) in work.exported.get(path.name, ()) for path in different):
        status = "stale"
    elif not choices.done:
        status = "not done"

    frames, line = annotation.frames, annotation.notes
    changed = differs(frames["hz"], frames["start_hz"], semitones=_CHANGED_SEMITONES)
    edited = notes.covered_frames([note for note in line if note.by_hand], len(frames))
    edited |= frames["cleared_midi"] > 0
    return Provenance(
        status,
        started_from=None if choices.blind else choices.reference or choices.system,
        contour_changed=_share(changed, (frames["hz"] > 0) | (frames["start_hz"] > 0)),
        notes_changed=_share(edited, edited | notes.covered_frames(line, len(frames))),
    )


def _share(part: np.ndarray, whole: np.ndarray) -> float:
    return float(part.sum() / max(whole.sum(), 1))

"""Algorithm 2: selection of the most salient notes."""

from bisect import insort
from collections import defaultdict
from dataclasses import dataclass
from enum import Enum

import numpy as np

from topline.models.paiva.notes import CandidateNote, by_onset, common_parts
from topline.settings import Count, Share, Switch, Whole


@dataclass(frozen=True)
class SalientSettings:
    """The `salient_notes` block of `conf/model/paiva.yaml`."""

    enabled: Switch
    lowest_midi: Whole
    min_top_share: Share
    leaders: Count
    min_leader_share: Share


class Overlap(Enum):
    """Figure 7: how a second note lies against a reference note that starts no later."""

    SAME_SPAN = 1
    SAME_ONSET_ENDS_SOONER = 2
    SAME_ONSET_ENDS_LATER = 3
    SAME_ENDING = 4
    INCLUSION = 5
    INTERSECTION = 6


def drop_weak(notes: list[CandidateNote], *, min_ratio: float) -> list[CandidateNote]:
    """Delete the notes under `min_ratio` of the time-averaged salience of the strongest note.

    `notes` is sorted by onset and not empty.
    """
    origin = notes[0].start
    leading = np.zeros(max(note.stop for note in notes) - origin)
    saliences = [note.mean_salience() for note in notes]
    for note, salience in zip(notes, saliences, strict=True):
        frames = leading[note.start - origin : note.stop - origin]
        np.maximum(frames, salience, out=frames)
    threshold = min_ratio * leading.sum() / max(np.count_nonzero(leading), 1)
    return [note for note, salience in zip(notes, saliences, strict=True) if salience >= threshold]


def keep_dominant(notes: list[CandidateNote], settings: SalientSettings) -> list[CandidateNote]:
    """Step 3: keep the notes that rank first, or in the top `leaders`, for long enough.

    Every onset and ending starts a new segment, within which notes are ranked by salience.
    """
    edges = np.unique([frame for note in notes for frame in (note.start, note.stop)])
    rivals: dict[int, list[tuple[float, int]]] = defaultdict(list)
    for index, note in enumerate(notes):
        first, last = np.searchsorted(edges, [note.start, note.stop])
        totals = np.add.reduceat(note.trajectory.salience, edges[first:last] - note.start)
        for segment, total in enumerate(totals.tolist(), start=first):
            rivals[segment].append((-total, index))
    on_top, leading = np.zeros(len(notes)), np.zeros(len(notes))
    for segment, entries in rivals.items():
        ranking = [index for _, index in sorted(entries)]
        frames = edges[segment + 1] - edges[segment]
        on_top[ranking[0]] += frames
        leading[ranking[: settings.leaders]] += frames
    return [
        note
        for note, top, lead in zip(notes, on_top, leading, strict=True)
        if top / note.frames >= settings.min_top_share
        or lead / note.frames >= settings.min_leader_share
    ]


def overlap_type(reference: CandidateNote, second: CandidateNote, *, tolerance: float) -> Overlap:
    """Classify an overlap; onsets or endings within `tolerance` frames count as common."""
    common_onset = second.start - reference.start <= tolerance
    if abs(second.stop - reference.stop) <= tolerance:
        return Overlap.SAME_SPAN if common_onset else Overlap.SAME_ENDING
    if second.stop < reference.stop:
        return Overlap.SAME_ONSET_ENDS_SOONER if common_onset else Overlap.INCLUSION
    return Overlap.SAME_ONSET_ENDS_LATER if common_onset else Overlap.INTERSECTION


def settle_overlap(
    reference: CandidateNote, second: CandidateNote, *, tolerance: float
) -> list[CandidateNote]:
    """Truncate or delete the note that is weaker where the two overlap; return what is left."""
    kind = overlap_type(reference, second, tolerance=tolerance)
    reference_part, second_part = common_parts(reference, second)
    if second_part.mean_salience() <= reference_part.mean_salience():
        if kind in (Overlap.SAME_ONSET_ENDS_LATER, Overlap.INTERSECTION):
            return [reference, second.within(reference.stop, second.stop)]
        return [reference]
    beginning = reference.within(reference.start, second.start)
    ending = reference.within(second.stop, reference.stop)
    match kind:
        case Overlap.SAME_SPAN | Overlap.SAME_ONSET_ENDS_LATER:
            return [second]
        case Overlap.SAME_ONSET_ENDS_SOONER:
            return [second, ending]
        case Overlap.SAME_ENDING | Overlap.INTERSECTION:
            return [beginning, second]
        case Overlap.INCLUSION:
            return [second, max(beginning, ending, key=CandidateNote.mean_salience)]


def resolve_overlaps(notes: list[CandidateNote], *, tolerance: float) -> list[CandidateNote]:
    """Step 4: delete or truncate notes until one sounds at a time. Returns them by onset."""
    waiting = by_onset(notes)[::-1]  # reversed, so that popping the earliest is cheap
    melody = []
    while waiting:
        reference = waiting.pop()
        if not waiting or waiting[-1].start >= reference.stop:
            melody.append(reference)
            continue
        for survivor in settle_overlap(reference, waiting.pop(), tolerance=tolerance):
            insort(waiting, survivor, key=lambda note: -note.start)
    return melody

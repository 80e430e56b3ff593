"""Algorithm 4: elimination of false positives. A melody's notes are sorted and do not overlap."""

from dataclasses import dataclass, replace

import numpy as np

from topline.models.paiva.notes import CandidateNote
from topline.settings import NonNegative, Share, Switch, Whole


@dataclass(frozen=True)
class FalsePositiveSettings:
    """The `false_positives` block of `conf/model/paiva.yaml`."""

    enabled: Switch
    min_valley_depth: NonNegative
    max_duration_ratio: Share
    ornament_semitones: Whole


def eliminate_false_positives(
    melody: list[CandidateNote], settings: FalsePositiveSettings
) -> list[CandidateNote]:
    """Delete the weak and the abruptly short notes, and restore their truncated neighbours."""
    deleted = salience_valleys(melody, min_depth=settings.min_valley_depth)
    deleted |= duration_valleys([note for note in melody if note not in deleted], settings)
    return restore_neighbours(melody, deleted)


def salience_valleys(melody: list[CandidateNote], *, min_depth: float) -> set[CandidateNote]:
    """Step 1: local minima of salience that lie `min_depth` below the maxima before and after."""
    contour = np.array([note.mean_salience() for note in melody])
    rim = np.minimum(np.maximum.accumulate(contour), np.maximum.accumulate(contour[::-1])[::-1])
    return {
        melody[at]
        for at in range(1, len(melody) - 1)
        if contour[at - 1] > contour[at] <= contour[at + 1] and rim[at] - contour[at] >= min_depth
    }


def duration_valleys(
    melody: list[CandidateNote], settings: FalsePositiveSettings
) -> set[CandidateNote]:
    """Step 2: notes far shorter than both neighbours, and too far from both to be ornaments."""
    return {
        note
        for before, note, after in zip(melody, melody[1:], melody[2:], strict=False)
        if all(
            note.frames < settings.max_duration_ratio * neighbour.frames
            and abs(note.pitch - neighbour.pitch) > settings.ornament_semitones
            for neighbour in (before, after)
        )
    }


def restore_neighbours(
    melody: list[CandidateNote], deleted: set[CandidateNote]
) -> list[CandidateNote]:
    """Step 3: drop the deleted notes; truncated neighbours grow back as far as there is room."""
    kept: list[CandidateNote] = []
    follows_deletion = False
    for note in melody:
        if note in deleted:
            follows_deletion = True
            continue
        if follows_deletion and kept:
            kept[-1] = replace(kept[-1], stop=min(kept[-1].whole.stop, note.start))
            note = replace(note, start=max(note.whole.start, kept[-1].stop))
        kept.append(note)
        follows_deletion = False
    return kept

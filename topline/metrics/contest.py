"""The measures of the ISMIR 2004 melody contest (Gómez et al., MTG-TR-2006-01, section 4.3)."""

from collections.abc import Sequence

import numpy as np

from topline.melody import Melody, Note
from topline.metrics.frames import SEMITONE_CENTS, Frames, align, mean_where

INSERTION_COST = 1.0
DELETION_COST = 1.0
WRONG_PITCH_COST = 1.0
# For two notes of the same pitch that do not overlap in time at all.
WRONG_TIME_COST = 0.5


def contest_scores(reference: Melody, estimate: Melody) -> dict[str, float]:
    """The contest's metrics 1 and 2, and the recall and precision of unvoiced frames.

    A frame's error is min(|cents apart|, 100), and 100 where only one side is voiced. Metric 1 is
    1 − mean error / 100. Metric 2 takes whole octaves out of the distance first.

    Args:
        reference: The melody taken as true.
        estimate: The melody to score, on any time grid.

    Returns:
        `contest_metric_1` and `contest_metric_2` over all frames, the same with `_melodic` over the
        reference's voiced frames, `non_melodic_recall` and `non_melodic_precision`; each 0 to 1.

    Example:
        The first frame is right, and the second an octave too high.

        >>> reference = Melody.from_signed([0.0, 0.01], [220, 220])
        >>> scores = contest_scores(reference, Melody.from_signed([0.0, 0.01], [220, 440]))
        >>> scores["contest_metric_1"], round(scores["contest_metric_2"], 6)
        (0.5, 1.0)
    """
    return contest_of_frames(align(reference, estimate))


def contest_of_frames(frames: Frames) -> dict[str, float]:
    """`contest_scores` of two melodies that are already aligned."""
    melodic, voiced = frames.reference_voiced, frames.estimate_voiced
    scores = {}
    for name, distance_cents in (
        ("contest_metric_1", frames.distance_cents),
        ("contest_metric_2", frames.chroma_distance_cents),
    ):
        closeness = 1.0 - np.minimum(distance_cents / SEMITONE_CENTS, 1.0)
        credit = np.where(melodic & voiced, closeness, melodic == voiced)
        scores[name] = float(credit.mean())
        scores[f"{name}_melodic"] = mean_where(credit, melodic)
    scores["non_melodic_recall"] = mean_where(~voiced, ~melodic)
    scores["non_melodic_precision"] = mean_where(~melodic, ~voiced)
    return scores


def melodic_edit_distance(reference: Sequence[Note], estimate: Sequence[Note]) -> float:
    """Metric 3: the weighted edit distance between two note sequences. 0 is best.

    Inserting or deleting a note costs 1, and so does replacing it by another MIDI number. Keeping
    it costs 0.5 × (1 − the intersection over union of the two notes in time).

    Args:
        reference: The notes taken as true, in any order.
        estimate: The notes to score, in any order.

    Returns:
        The cost, from 0 to the number of notes in the longer list.

    Example:
        One note is half as long as it should be, and one is missing.

        >>> reference = [Note(0, 1, 69, 440.0), Note(1, 2, 71, 493.9)]
        >>> melodic_edit_distance(reference, [Note(0, 0.5, 69, 440.0)])
        1.25
    """
    onsets_s, offsets_s, pitches = _in_order(reference)
    estimated = _in_order(estimate)
    places = {pitch: np.flatnonzero(pitches == pitch) for pitch in np.unique(estimated[2])}
    # savings[j] is how much cheaper the best edit into the first j reference notes is than deleting
    # and inserting every note. Insertions and deletions save nothing, so a row is a running max.
    savings = np.zeros(len(pitches) + 1)
    for onset_s, offset_s, pitch in estimated.T.tolist():
        replacing = savings[:-1] + (INSERTION_COST + DELETION_COST - WRONG_PITCH_COST)
        same = places[pitch]
        starts_s, ends_s = onsets_s[same], offsets_s[same]
        common_s = np.minimum(ends_s, offset_s) - np.maximum(starts_s, onset_s)
        span_s = np.maximum(ends_s, offset_s) - np.minimum(starts_s, onset_s)
        overlap = np.divide(np.maximum(common_s, 0), span_s, np.ones(len(same)), where=span_s > 0)
        replacing[same] += WRONG_PITCH_COST - WRONG_TIME_COST * (1 - overlap)
        np.maximum(savings[1:], np.maximum.accumulate(replacing), out=savings[1:])
    return float(len(reference) * INSERTION_COST + len(estimate) * DELETION_COST - savings[-1])


def _in_order(notes: Sequence[Note]) -> np.ndarray:
    """Onsets, offsets and MIDI numbers, shape (3, notes), sorted by onset."""
    ordered = sorted(notes, key=lambda note: note.onset)
    return np.array([(note.onset, note.offset, note.midi) for note in ordered]).reshape(-1, 3).T

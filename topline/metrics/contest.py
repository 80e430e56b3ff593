"""The measures of the ISMIR 2004 melody contest (Gómez et al., MTG-TR-2006-01, section 4.3)."""

from collections.abc import Sequence

import numpy as np

from topline.melody import Melody, Note
from topline.metrics.frames import SEMITONE_CENTS, align, mean_where

INSERTION_COST = 1.0
DELETION_COST = 1.0
WRONG_PITCH_COST = 1.0
# The same pitch, with nothing of its time in common.
WRONG_TIME_COST = 0.5


def contest_scores(reference: Melody, estimate: Melody) -> dict[str, float]:
    """Metrics 1 and 2, and how well frames without melody are found.

    A frame's error is min(|cents apart|, 100), and 100 where only one side is voiced. Metric 1 is
    1 − mean error / 100. Metric 2 takes whole octaves out of the distance first.

    Returns:
        `contest_metric_1` and `contest_metric_2` over all frames, the same with `_melodic` over the
        reference's voiced frames, `non_melodic_recall` and `non_melodic_precision`.
    """
    frames = align(reference, estimate)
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
    """Metric 3: the least cost of turning the estimated notes into the reference's. 0 is best.

    Inserting or deleting a note costs 1, and so does replacing it by another MIDI number. Keeping
    it costs 0.5 × (1 − time in common / time that the two span).
    """
    targets = sorted(reference, key=lambda note: note.onset)
    onsets_s = np.array([note.onset for note in targets])
    offsets_s = np.array([note.offset for note in targets])
    pitches = np.array([note.midi for note in targets])
    insertions = np.arange(len(targets) + 1) * INSERTION_COST
    costs = insertions
    for note in sorted(estimate, key=lambda note: note.onset):
        common_s = np.minimum(offsets_s, note.offset) - np.maximum(onsets_s, note.onset)
        span_s = np.maximum(offsets_s, note.offset) - np.minimum(onsets_s, note.onset)
        overlap = np.divide(common_s.clip(0), span_s, out=np.ones(len(targets)), where=span_s > 0)
        replacing = np.where(
            pitches == note.midi, WRONG_TIME_COST * (1 - overlap), WRONG_PITCH_COST
        )
        row = costs + DELETION_COST
        row[1:] = np.minimum(row[1:], costs[:-1] + replacing)
        # Any run of insertions may follow; a running minimum tries them all at once.
        costs = np.minimum.accumulate(row - insertions) + insertions
    return float(costs[-1])

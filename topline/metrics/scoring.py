"""Every measure of one estimate against one reference."""

from collections.abc import Sequence

from topline.melody import Melody, Note
from topline.metrics.contest import contest_scores, melodic_edit_distance
from topline.metrics.mirex import error_shares, mirex_scores, semitone_scores
from topline.metrics.notes import note_accuracies, note_scores


def all_scores(
    reference: Melody, estimate: Melody, *, tolerance_cents: float = 50
) -> dict[str, float]:
    """The frame measures, and the note measures as far as the reference allows.

    Note F1 and `contest_metric_3` need the reference's `own_notes`. An estimate without notes of
    its own is segmented into notes.
    """
    scores = frame_scores(reference, estimate, tolerance_cents=tolerance_cents)
    return scores | scores_of_notes(reference, estimate.notes(), tolerance_cents=tolerance_cents)


def frame_scores(
    reference: Melody, estimate: Melody, *, tolerance_cents: float
) -> dict[str, float]:
    """The measures of the estimate's contour."""
    return {
        **mirex_scores(reference, estimate, tolerance_cents=tolerance_cents),
        **error_shares(reference, estimate, tolerance_cents=tolerance_cents),
        **semitone_scores(reference, estimate),
        **contest_scores(reference, estimate),
    }


def scores_of_notes(
    reference: Melody, notes: Sequence[Note], *, tolerance_cents: float
) -> dict[str, float]:
    """The measures of the estimate's notes."""
    scores = note_accuracies(reference, notes)
    if reference.own_notes is not None:
        scores |= note_scores(reference.own_notes, notes, tolerance_cents=tolerance_cents)
        scores["contest_metric_3"] = melodic_edit_distance(reference.own_notes, notes)
    return scores

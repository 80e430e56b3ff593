"""Every measure of one estimate against one reference."""

from collections.abc import Sequence

from topline.melody import Melody, Note
from topline.metrics.contest import contest_of_frames, melodic_edit_distance
from topline.metrics.frames import align
from topline.metrics.mirex import errors_of_frames, mirex_of_frames, semitones_of_frames
from topline.metrics.notes import note_accuracies, note_scores


def all_scores(
    reference: Melody, estimate: Melody, *, tolerance_cents: float = 50
) -> dict[str, float]:
    """The frame measures, and the note measures as far as the reference allows.

    Args:
        reference: The melody taken as true. Note precision, recall and F1 and `contest_metric_3`
            are left out unless it has `own_notes`.
        estimate: The melody to score. Without notes of its own, it is segmented into notes.
        tolerance_cents: How far a right pitch may be from the reference's.

    Returns:
        The scores of `mirex_scores`, `error_shares`, `semitone_scores`, `contest_scores`,
        `note_accuracies`, `note_scores` and `melodic_edit_distance`, in one dict.

    Example:
        >>> reference = Melody.from_signed([0.0, 0.01], [220, 220])
        >>> scores = all_scores(reference, Melody.from_signed([0.0, 0.01], [220, 440]))
        >>> scores["overall_accuracy"], scores["octave_errors"]
        (0.5, 0.5)
    """
    scores = frame_scores(reference, estimate, tolerance_cents=tolerance_cents)
    return scores | scores_of_notes(reference, estimate.notes(), tolerance_cents=tolerance_cents)


def frame_scores(
    reference: Melody, estimate: Melody, *, tolerance_cents: float
) -> dict[str, float]:
    """The measures of the estimate's contour."""
    frames = align(reference, estimate)
    return {
        **mirex_of_frames(frames, tolerance_cents),
        **errors_of_frames(frames, tolerance_cents),
        **semitones_of_frames(frames),
        **contest_of_frames(frames),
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

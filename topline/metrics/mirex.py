"""Frame measures with a hard limit on pitch: MIREX's five, and Poliner and Ellis's accuracy."""

import mir_eval
import numpy as np

from topline.melody import Melody
from topline.metrics.frames import (
    MIDI_AT_ZERO_CENTS,
    SEMITONE_CENTS,
    align,
    check_tolerance,
    mean_where,
    quiet_mir_eval,
)


def mirex_scores(
    reference: Melody, estimate: Melody, *, tolerance_cents: float = 50
) -> dict[str, float]:
    """MIREX's five measures, as mir_eval computes them.

    Returns:
        `voicing_recall`, `voicing_false_alarm`, `raw_pitch_accuracy`, `raw_chroma_accuracy` and
        `overall_accuracy`. The raw accuracies credit pitch guesses in unvoiced frames.
    """
    check_tolerance(tolerance_cents)
    frames = [values.astype(float) for values in align(reference, estimate)]
    measures = mir_eval.melody
    with quiet_mir_eval():
        recall, false_alarm = measures.voicing_measures(frames[0], frames[2])
        scores = {
            "voicing_recall": recall,
            "voicing_false_alarm": false_alarm,
            "raw_pitch_accuracy": measures.raw_pitch_accuracy(*frames, tolerance_cents),
            "raw_chroma_accuracy": measures.raw_chroma_accuracy(*frames, tolerance_cents),
            "overall_accuracy": measures.overall_accuracy(*frames, tolerance_cents),
        }
    return {name: float(score) for name, score in scores.items()}


def semitone_scores(reference: Melody, estimate: Melody) -> dict[str, float]:
    """Poliner and Ellis's frame accuracy: melodic frames in which both round to the same note.

    Voicing is ignored, as in their paper, so unvoiced guesses count.

    Returns:
        `semitone_accuracy`, and `semitone_chroma_accuracy`, which forgives octaves.
    """
    frames = align(reference, estimate)
    reference_note, estimate_note = (
        np.round(cents / SEMITONE_CENTS + MIDI_AT_ZERO_CENTS)
        for cents in (frames.reference_cents, frames.estimate_cents)
    )
    interval = estimate_note - reference_note
    pitched, melodic = frames.estimate_cents != 0, frames.reference_voiced
    return {
        "semitone_accuracy": mean_where(pitched & (interval == 0), melodic),
        "semitone_chroma_accuracy": mean_where(pitched & (interval % 12 == 0), melodic),
    }


def error_shares(
    reference: Melody, estimate: Melody, *, tolerance_cents: float = 50
) -> dict[str, float]:
    """Each kind of error as a share of all frames. With `overall_accuracy` they sum to 1.

    Returns:
        `octave_errors`, `other_pitch_errors`, `missed_frames` and `false_alarm_frames`.
    """
    check_tolerance(tolerance_cents)
    frames = align(reference, estimate)
    melodic, voiced = frames.reference_voiced, frames.estimate_voiced
    wrong_pitch = melodic & voiced & (frames.distance_cents >= tolerance_cents)
    right_chroma = frames.chroma_distance_cents < tolerance_cents
    kinds = {
        "octave_errors": wrong_pitch & right_chroma,
        "other_pitch_errors": wrong_pitch & ~right_chroma,
        "missed_frames": melodic & ~voiced,
        "false_alarm_frames": ~melodic & voiced,
    }
    return {kind: float(mask.mean()) for kind, mask in kinds.items()}

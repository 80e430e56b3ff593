"""Frame-level accuracy: the five MIREX measures, and Poliner and Ellis's semitone accuracy."""

import numpy as np

from topline.melody import Melody
from topline.metrics.frames import (
    MIDI_AT_ZERO_CENTS,
    SEMITONE_CENTS,
    Frames,
    align,
    check_tolerance,
    mean_where,
)


def mirex_scores(
    reference: Melody, estimate: Melody, *, tolerance_cents: float = 50
) -> dict[str, float]:
    """MIREX's five measures, with the same values as `mir_eval.melody.evaluate`.

    Args:
        reference: The melody taken as true.
        estimate: The melody to score, on any time grid.
        tolerance_cents: A pitch is right if it is less than this far from the reference's.

    Returns:
        `voicing_recall`, `voicing_false_alarm`, `raw_pitch_accuracy`, `raw_chroma_accuracy` and
        `overall_accuracy`, each 0 to 1. The raw accuracies credit pitch guesses in unvoiced frames.

    Example:
        The second frame is called unvoiced, though its pitch is guessed rightly.

        >>> reference = Melody.from_signed([0.0, 0.01], [220, 220])
        >>> scores = mirex_scores(reference, Melody.from_signed([0.0, 0.01], [220, -220]))
        >>> scores["raw_pitch_accuracy"], scores["overall_accuracy"]
        (1.0, 0.5)
    """
    return mirex_of_frames(align(reference, estimate), tolerance_cents)


def semitone_scores(reference: Melody, estimate: Melody) -> dict[str, float]:
    """Poliner and Ellis's frame accuracy: melodic frames in which both round to the same note.

    Voicing is ignored, as in their paper, so unvoiced guesses count.

    Args:
        reference: The melody taken as true.
        estimate: The melody to score, on any time grid.

    Returns:
        `semitone_accuracy`, and `semitone_chroma_accuracy`, which ignores the octave; each 0 to 1.

    Example:
        >>> reference = Melody.from_signed([0.0, 0.01], [220, 220])
        >>> semitone_scores(reference, Melody.from_signed([0.0, 0.01], [223, 440]))
        {'semitone_accuracy': 0.5, 'semitone_chroma_accuracy': 1.0}
    """
    return semitones_of_frames(align(reference, estimate))


def error_shares(
    reference: Melody, estimate: Melody, *, tolerance_cents: float = 50
) -> dict[str, float]:
    """Each kind of error as a share of all frames. With `overall_accuracy` they sum to 1.

    Args:
        reference: The melody taken as true.
        estimate: The melody to score, on any time grid.
        tolerance_cents: A pitch is right if it is less than this far from the reference's.

    Returns:
        `octave_errors`, `other_pitch_errors`, `missed_frames` and `false_alarm_frames`.

    Example:
        >>> reference = Melody.from_signed([0.0, 0.01], [220, 0])
        >>> shares = error_shares(reference, Melody.from_signed([0.0, 0.01], [440, 440]))
        >>> shares["octave_errors"], shares["false_alarm_frames"]
        (0.5, 0.5)
    """
    return errors_of_frames(align(reference, estimate), tolerance_cents)


def mirex_of_frames(frames: Frames, tolerance_cents: float) -> dict[str, float]:
    """`mirex_scores` of two melodies that are already aligned."""
    check_tolerance(tolerance_cents)
    melodic, voiced = frames.reference_voiced, frames.estimate_voiced
    right_pitch = frames.distance_cents < tolerance_cents
    right_chroma = frames.chroma_distance_cents < tolerance_cents
    # The values for 0 / 0 are mir_eval's.
    return {
        "voicing_recall": mean_where(voiced, melodic, empty=1.0),
        "voicing_false_alarm": mean_where(voiced, ~melodic, empty=0.0),
        "raw_pitch_accuracy": mean_where(right_pitch, melodic, empty=0.0),
        "raw_chroma_accuracy": mean_where(right_chroma, melodic, empty=0.0),
        "overall_accuracy": float(np.where(melodic, voiced & right_pitch, ~voiced).mean()),
    }


def semitones_of_frames(frames: Frames) -> dict[str, float]:
    """`semitone_scores` of two melodies that are already aligned."""
    reference_note, estimate_note = (
        np.round(cents / SEMITONE_CENTS + MIDI_AT_ZERO_CENTS).astype(int)
        for cents in (frames.reference_cents, frames.estimate_cents)
    )
    interval = estimate_note - reference_note
    pitched, melodic = frames.estimate_cents != 0, frames.reference_voiced
    return {
        "semitone_accuracy": mean_where(pitched & (interval == 0), melodic),
        "semitone_chroma_accuracy": mean_where(pitched & (interval % 12 == 0), melodic),
    }


def errors_of_frames(frames: Frames, tolerance_cents: float) -> dict[str, float]:
    """`error_shares` of two melodies that are already aligned."""
    check_tolerance(tolerance_cents)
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

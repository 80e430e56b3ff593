"""Measures of notes."""

from collections.abc import Sequence

import mir_eval
import numpy as np

from topline.melody import Melody, Note
from topline.metrics.frames import check_tolerance, mean_where, quiet_mir_eval
from topline.pitch import hz_to_midi

_NO_NOTE = -1
_SHORTEST_NOTE_S = 1e-6


def note_scores(
    reference: Sequence[Note],
    estimate: Sequence[Note],
    *,
    tolerance_cents: float = 50,
    onset_tolerance_s: float = 0.05,
) -> dict[str, float]:
    """Match notes one to one by onset and `frequency`, with mir_eval. Offsets are ignored.

    Returns:
        `note_precision`, `note_recall` and `note_f1`; all 0 if either side has no notes.
    """
    check_tolerance(tolerance_cents)
    check_tolerance(onset_tolerance_s, "onset_tolerance_s")
    with quiet_mir_eval():
        precision, recall, f1, _ = mir_eval.transcription.precision_recall_f1_overlap(
            *_intervals_and_hz(reference),
            *_intervals_and_hz(estimate),
            onset_tolerance=onset_tolerance_s,
            pitch_tolerance=tolerance_cents,
            offset_ratio=None,
        )
    return {"note_precision": float(precision), "note_recall": float(recall), "note_f1": float(f1)}


def note_accuracies(reference: Melody, estimate: Sequence[Note]) -> dict[str, float]:
    """Paiva, Mendes and Cardoso's note accuracy: frames that hold the right equal-tempered note.

    The target is the reference's `own_notes`, or else its contour rounded to semitones.

    Returns:
        `melodic_note_accuracy` over frames with a target, and `overall_note_accuracy` over all.
    """
    if reference.own_notes is None:
        rounded = np.round(hz_to_midi(reference.signed_frequencies))
        target = np.nan_to_num(rounded, nan=_NO_NOTE)
    else:
        target = _midi_at(reference.times, reference.own_notes)
    right = _midi_at(reference.times, estimate) == target
    return {
        "melodic_note_accuracy": mean_where(right, target != _NO_NOTE),
        "overall_note_accuracy": mean_where(right, np.ones_like(right)),
    }


def _midi_at(times_s: np.ndarray, notes: Sequence[Note]) -> np.ndarray:
    midi = np.full(len(times_s), float(_NO_NOTE))
    for note in notes:
        start, stop = np.searchsorted(times_s, [note.onset, note.offset])
        midi[start:stop] = note.midi
    return midi


def _intervals_and_hz(notes: Sequence[Note]) -> tuple[np.ndarray, np.ndarray]:
    # mir_eval refuses notes of no length, though it is told to ignore offsets.
    intervals_s = [(note.onset, max(note.offset, note.onset + _SHORTEST_NOTE_S)) for note in notes]
    return np.array(intervals_s).reshape(-1, 2), np.array([note.frequency for note in notes])

"""Agreement among annotations of one recording (Balke et al., ISMIR 2016)."""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from topline.errors import UsageError
from topline.melody import Melody, Note
from topline.metrics.frames import Frames, align, check_tolerance, mean_where, with_rest_until
from topline.metrics.notes import matching_scores
from topline.pitch import hz_to_midi

TOLERANCES_CENTS = (1, 10, 20, 30, 40, 50)
MATRICES = (
    "voicing_detection",
    "voicing_false_alarm",
    "raw_pitch_accuracy",
    "modified_raw_pitch_accuracy",
)
NOTE_MATRICES = ("note_f1", "onset_f1")
_ONSET_TOLERANCE_S = 0.05
_REST = -1
_KAPPA_SCALE = ((0.2, "slight"), (0.4, "fair"), (0.6, "moderate"), (0.8, "substantial"))


def agreement_scores(
    references: Sequence[Melody],
    estimate: Melody | None = None,
    *,
    tolerances_cents: Sequence[float] = TOLERANCES_CENTS,
) -> dict[str, Any]:
    """Measure the agreement among two or more annotations of one recording.

    All are resampled to the frames of the longest reference. In each matrix, row i and column j
    score annotation j against annotation i as the reference; the estimate comes last.

    Args:
        references: One melody for each annotator.
        estimate: A system's melody, to be compared with the annotators as a group.
        tolerances_cents: The pitch tolerances at which to compute raw pitch accuracy.

    Returns:
        `kappa` (Fleiss' κ of the references' voicing) and its `kappa_label`; the matrices
        `voicing_detection` and `voicing_false_alarm`; `tolerances_cents`, and for each of them a
        matrix in `raw_pitch_accuracy` and in `modified_raw_pitch_accuracy`, which counts only
        frames voiced in both. With an estimate, also `kappa_with_estimate` and `rho`, its ratio to
        `kappa` (equation 8; NaN unless `kappa` is above 0).

        If two or more references have `own_notes`, also `note_kappa` (Fleiss' κ of the MIDI note
        or rest in each frame, among those references) and the matrices `note_f1` and `onset_f1`,
        with NaN for a reference that has no note list. With an estimate, also
        `note_kappa_with_estimate` and `note_rho`.

    Example:
        >>> first = Melody.from_signed([0, 0.01, 0.02, 0.03], [440, 440, 0, 0])
        >>> second = Melody.from_signed([0, 0.01, 0.02, 0.03], [440, 0, 0, 0])
        >>> agreement_scores([first, second])["voicing_detection"]
        [[1.0, 0.5], [1.0, 1.0]]
    """
    estimates = [] if estimate is None else [estimate]
    scores = pool_scores(references, estimates, tolerances_cents=tolerances_cents)
    for prefix in ("", "note_") if "note_kappa" in scores else ("",):
        kappa_with, rho = scores.pop(f"{prefix}kappa_with"), scores.pop(f"{prefix}rho")
        if estimates:
            scores |= {f"{prefix}kappa_with_estimate": kappa_with[0], f"{prefix}rho": rho[0]}
    return scores


def pool_scores(
    references: Sequence[Melody], estimates: Sequence[Melody], *, tolerances_cents: Sequence[float]
) -> dict[str, Any]:
    """Like `agreement_scores`, for several estimates.

    `kappa_with`, `rho`, `note_kappa_with` and `note_rho` are lists with one value for each.
    """
    if len(references) < 2:
        raise UsageError(f"agreement needs two or more references, not {len(references)}")
    for tolerance_cents in tolerances_cents:
        check_tolerance(tolerance_cents)
    longest = max(references, key=lambda melody: (melody.times.max(initial=0), len(melody.times)))
    # mir_eval would hold the last pitch of a shorter annotation to the end.
    end_s = longest.times.max(initial=0)
    tracks = [align(longest, with_rest_until(each, end_s)) for each in (*references, *estimates)]
    voiced = np.array([track.estimate_voiced for track in tracks])

    scores = _kappas(voiced[: len(references)], voiced[len(references) :])
    scores["kappa_label"] = kappa_label(scores["kappa"])
    scores |= _pairwise_scores(tracks, tolerances_cents)
    if sum(each.own_notes is not None for each in references) >= 2:
        scores |= _note_agreement(references, estimates, longest.times)
    return scores


def fleiss_kappa(voiced: np.ndarray) -> float:
    """Compute Fleiss' κ = (Ao − Ae) / (1 − Ae) of voicing decisions (equations 3 to 7).

    Args:
        voiced: Booleans of shape (annotations, frames).

    Returns:
        1 for complete agreement, 0 for that of chance, and less for worse. If all decisions are
        the same, the formula is 0 / 0, and the result is 1.

    Example:
        >>> round(fleiss_kappa([[0, 1, 1, 1, 0], [0, 1, 1, 0, 1], [0, 1, 0, 0, 0]]), 3)
        0.196
    """
    voiced = np.asarray(voiced, dtype=bool)
    if voiced.ndim != 2 or voiced.shape[0] < 2 or not voiced.size:
        raise UsageError(f"voicing has shape {voiced.shape}; give (2 or more annotations, frames)")
    return _categorical_kappa(voiced)


def kappa_label(kappa: float) -> str:
    """Name a κ on Landis and Koch's scale (table 5).

    Args:
        kappa: At most 1. Below 0 it is `poor`; otherwise it is rounded to two decimals first.

    Example:
        >>> kappa_label(0.71)
        'substantial'
    """
    if np.isnan(kappa):
        return "undefined"
    if kappa < 0:
        return "poor"
    return next((word for top, word in _KAPPA_SCALE if round(kappa, 2) <= top), "almost perfect")


def _categorical_kappa(labels: np.ndarray) -> float:
    """Fleiss' κ of labels of shape (annotations, frames), in any number of categories."""
    raters = len(labels)
    votes = np.array([(labels == category).sum(axis=0) for category in np.unique(labels)])
    observed = (votes * (votes - 1)).sum(axis=0).mean() / (raters * (raters - 1))
    expected = ((votes.mean(axis=1) / raters) ** 2).sum()
    return float((observed - expected) / (1 - expected)) if expected < 1 else 1.0


def _kappas(pool: np.ndarray, estimates: np.ndarray) -> dict[str, Any]:
    """κ of the pool, and κ and ρ with each estimate. Both hold labels, shape (melodies, frames)."""
    kappa = _categorical_kappa(pool)
    kappa_with = [_categorical_kappa(np.vstack([pool, each])) for each in estimates]
    rho = [each / kappa if kappa > 0 else math.nan for each in kappa_with]
    return {"kappa": kappa, "kappa_with": kappa_with, "rho": rho}


def _note_agreement(
    references: Sequence[Melody], estimates: Sequence[Melody], times_s: np.ndarray
) -> dict[str, Any]:
    """Note-level κ and F1. Estimates may be segmented into notes; references need `own_notes`."""
    lists = [*(each.own_notes for each in references), *(each.notes() for each in estimates)]
    present = {index: notes for index, notes in enumerate(lists) if notes is not None}
    labels = np.array([_note_labels(notes, times_s) for notes in present.values()])
    people = len(present) - len(estimates)
    scores = {f"note_{key}": v for key, v in _kappas(labels[:people], labels[people:]).items()}
    matrices = np.full((len(NOTE_MATRICES), len(lists), len(lists)), np.nan)
    for row, column in combinations_with_replacement(present, 2):
        f1 = _note_and_onset_f1(present[row], present[column])
        matrices[:, row, column] = matrices[:, column, row] = f1
    return scores | dict(zip(NOTE_MATRICES, matrices.tolist(), strict=True))


def _note_labels(notes: Sequence[Note], times_s: np.ndarray) -> np.ndarray:
    """The MIDI number that sounds at each time, or `_REST`. Shape (frames,)."""
    labels = np.full(len(times_s), _REST)
    for note in notes:
        start, stop = np.searchsorted(times_s, [note.onset - 1e-9, note.offset - 1e-9])
        labels[start:stop] = note.midi
    return labels


def _note_and_onset_f1(first: Sequence[Note], second: Sequence[Note]) -> tuple[float, float]:
    """Note F1 and onset F1. Pitches match if they share a MIDI number or are within 50 cents.

    Note lists may state MIDI numbers, measured frequencies, or both. Where the two are over half a
    semitone apart, the MIDI number is used.
    """
    if not first and not second:
        return math.nan, math.nan
    names = [np.array([note.midi for note in notes]) for notes in (first, second)]
    measured = [hz_to_midi([note.frequency for note in notes]) for notes in (first, second)]
    pitches = [np.where(abs(m - n) <= 0.5, m, n) for m, n in zip(measured, names, strict=True)]

    def same_pitch(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        is_close = np.abs(pitches[0][rows] - pitches[1][columns]) <= 0.5
        return is_close | (names[0][rows] == names[1][columns])

    def any_pitch(rows: np.ndarray, _: np.ndarray) -> np.ndarray:
        return np.ones(len(rows), dtype=bool)

    notes, onsets = (
        matching_scores(first, second, test, _ONSET_TOLERANCE_S)["note_f1"]
        for test in (same_pitch, any_pitch)
    )
    return notes, onsets


def _pairwise_scores(tracks: list[Frames], tolerances_cents: Sequence[float]) -> dict[str, Any]:
    count = len(tracks)
    detection, false_alarm = np.empty((2, count, count))
    plain, modified = np.empty((2, len(tolerances_cents), count, count))
    for row, column in np.ndindex(count, count):
        truth, other = tracks[row], tracks[column]
        active, other_active = truth.estimate_voiced, other.estimate_voiced
        pair = Frames(active, truth.estimate_cents, other_active, other.estimate_cents)
        distance_cents = pair.distance_cents
        detection[row, column] = mean_where(other_active, active)
        false_alarm[row, column] = mean_where(other_active, ~active)
        for step, tolerance_cents in enumerate(tolerances_cents):
            right = distance_cents < tolerance_cents
            plain[step, row, column] = mean_where(right, active)
            modified[step, row, column] = mean_where(right, active & other_active)
    return {
        "voicing_detection": detection.tolist(),
        "voicing_false_alarm": false_alarm.tolist(),
        "tolerances_cents": list(tolerances_cents),
        "raw_pitch_accuracy": plain.tolist(),
        "modified_raw_pitch_accuracy": modified.tolist(),
    }

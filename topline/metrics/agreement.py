"""Agreement among annotations of one recording (Balke et al., ISMIR 2016)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from topline.errors import UsageError
from topline.melody import Melody
from topline.metrics.frames import Frames, align, check_tolerance, mean_where, with_rest_until

TOLERANCES_CENTS = (1, 10, 20, 30, 40, 50)
MATRICES = (
    "voicing_detection",
    "voicing_false_alarm",
    "raw_pitch_accuracy",
    "modified_raw_pitch_accuracy",
)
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

    Example:
        >>> first = Melody.from_signed([0, 0.01, 0.02, 0.03], [440, 440, 0, 0])
        >>> second = Melody.from_signed([0, 0.01, 0.02, 0.03], [440, 0, 0, 0])
        >>> agreement_scores([first, second])["voicing_detection"]
        [[1.0, 0.5], [1.0, 1.0]]
    """
    estimates = [] if estimate is None else [estimate]
    scores = pool_scores(references, estimates, tolerances_cents=tolerances_cents)
    kappa_with, rho = scores.pop("kappa_with"), scores.pop("rho")
    return scores | {"kappa_with_estimate": kappa_with[0], "rho": rho[0]} if estimates else scores


def pool_scores(
    references: Sequence[Melody], estimates: Sequence[Melody], *, tolerances_cents: Sequence[float]
) -> dict[str, Any]:
    """Like `agreement_scores`, for several estimates; `kappa_with` and `rho` are then lists."""
    if len(references) < 2:
        raise UsageError(f"agreement needs two or more references, not {len(references)}")
    for tolerance_cents in tolerances_cents:
        check_tolerance(tolerance_cents)
    longest = max(references, key=lambda melody: (melody.times.max(initial=0), len(melody.times)))
    # mir_eval would hold the last pitch of a shorter annotation to the end.
    end_s = longest.times.max(initial=0)
    tracks = [align(longest, with_rest_until(each, end_s)) for each in (*references, *estimates)]
    voiced = np.array([track.estimate_voiced for track in tracks])

    pool, others = voiced[: len(references)], voiced[len(references) :]
    kappa = fleiss_kappa(pool)
    kappa_with = [fleiss_kappa(np.vstack([pool, other])) for other in others]
    rho = [each / kappa if kappa > 0 else math.nan for each in kappa_with]
    scores = {
        "kappa": kappa,
        "kappa_label": kappa_label(kappa),
        "kappa_with": kappa_with,
        "rho": rho,
    }
    return scores | _pairwise_scores(tracks, tolerances_cents)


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
    raters = len(voiced)
    votes = np.array([voiced.sum(axis=0), (~voiced).sum(axis=0)])
    observed = (votes * (votes - 1)).sum(axis=0).mean() / (raters * (raters - 1))
    expected = ((votes.mean(axis=1) / raters) ** 2).sum()
    return float((observed - expected) / (1 - expected)) if expected < 1 else 1.0


def kappa_label(kappa: float) -> str:
    """Name a κ, rounded to two decimals, on Landis and Koch's scale (table 5).

    Example:
        >>> kappa_label(0.71)
        'substantial'
    """
    if kappa < 0:
        return "poor"
    return next((word for top, word in _KAPPA_SCALE if round(kappa, 2) <= top), "almost perfect")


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

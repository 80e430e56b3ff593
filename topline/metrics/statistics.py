"""Confidence intervals and significance tests for scores that are averaged over clips."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

CONFIDENCE = 0.95
RESAMPLES = 10_000
# Resamples are drawn in batches of about this many values, to bound memory on large sets.
_BATCH_VALUES = 1 << 18


class Interval(NamedTuple):
    """A mean and its 95% confidence interval."""

    mean: float
    low: float
    high: float


class PairedTest(NamedTuple):
    """The mean difference over shared clips, its 95% interval, and the two-sided p-value."""

    difference: float
    low: float
    high: float
    p_value: float
    clips: int


def bootstrap_interval(scores: ArrayLike, *, seed: int = 0) -> Interval:
    """The mean of per-clip scores, with a percentile bootstrap interval.

    Args:
        scores: Shape (clips,). NaN scores are left out.
        seed: Fixes the 10,000 resamples, so that the same scores give the same interval.

    Returns:
        `mean`, and the 95% bounds `low` and `high`, which are NaN for fewer than two scores.

    Example:
        >>> bootstrap_interval([0.25, 0.5, 0.75])
        Interval(mean=0.5, low=0.25, high=0.75)
    """
    import scipy.stats  # it takes a second to import, and `topline score` does not need it

    scores = np.asarray(scores, dtype=float)
    scores = scores[~np.isnan(scores)]
    if len(scores) < 2:
        return Interval(float(scores[0]) if len(scores) else math.nan, math.nan, math.nan)
    options = {"confidence_level": CONFIDENCE, **_resampling(len(scores), seed)}
    bootstrap = scipy.stats.bootstrap((scores,), np.mean, method="percentile", **options)
    low, high = bootstrap.confidence_interval
    return Interval(float(scores.mean()), float(low), float(high))


def paired_test(first: ArrayLike, second: ArrayLike, *, seed: int = 0) -> PairedTest:
    """A paired permutation (sign-flip) test of the mean of `first` − `second` over clips.

    If the systems are alike, each difference is as likely to have the other sign. Up to 13 clips,
    every pattern of signs is tried; beyond, a random sample.

    Args:
        first: One system's scores, shape (clips,).
        second: Another's, on the same clips. A clip with a NaN in either is left out.
        seed: Fixes the random samples.

    Returns:
        The mean `difference`, its 95% bounds `low` and `high`, the two-sided `p_value`, and the
        number of `clips` that were compared.

    Example:
        Three wins out of three are too few to rule out chance.

        >>> test = paired_test([0.75, 0.5, 1.0], [0.5, 0.25, 0.75])
        >>> test.difference, test.p_value
        (0.25, 0.25)
    """
    differences = np.asarray(first, dtype=float) - np.asarray(second, dtype=float)
    differences = differences[~np.isnan(differences)]
    p_value = _sign_flip_p_value(differences, seed)
    return PairedTest(*bootstrap_interval(differences, seed=seed), p_value, len(differences))


def holm_adjusted(p_values: ArrayLike) -> np.ndarray:
    """Correct p-values, shape (tests,), for the number of tests, by the Holm-Bonferroni method."""
    p_values = np.asarray(p_values, dtype=float)
    order = np.argsort(p_values)
    adjusted = np.empty_like(p_values)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def _sign_flip_p_value(differences: np.ndarray, seed: int) -> float:
    import scipy.stats

    if len(differences) < 2:  # SciPy refuses these
        return 1.0 if len(differences) else math.nan
    test = scipy.stats.permutation_test(
        (differences,),
        lambda flipped, axis: np.abs(flipped.mean(axis=axis)),
        permutation_type="samples",
        alternative="greater",
        **_resampling(len(differences), seed),
    )
    return float(test.pvalue)


def _resampling(clips: int, seed: int) -> dict[str, Any]:
    batch, random = max(1, _BATCH_VALUES // clips), np.random.default_rng(seed)
    return {"n_resamples": RESAMPLES, "batch": batch, "random_state": random}

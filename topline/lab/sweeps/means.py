"""Average the metrics of trainings repeated over seeds or folds, with confidence intervals."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, variance

from scipy.stats import t as student_t

from topline.lab.sweeps.trials import Result
from topline.metrics.statistics import CONFIDENCE, Interval


@dataclass(frozen=True)
class Means:
    """The mean of each metric over `runs` runs of one system with the same swept values."""

    varied: Mapping[str, str]
    system: str
    runs: int
    metrics: Mapping[str, Interval]


def mean_interval(values: Sequence[float], folds: Sequence[str] | None = None) -> Interval:
    """Return the mean over runs, with its 95% confidence interval from Student's t distribution.

    Args:
        values: One for each run. NaN is left out, and fewer than two give NaN bounds.
        folds: In a cross-validation, the fold of each run. The runs of a fold share their test
            songs, so they are averaged and count as one. The k folds share most of their training
            songs, so the variance of the mean is that of the folds times 1/k + 1/(k − 1), not 1/k
            (the correction of Nadeau and Bengio, 2003).

    >>> [round(bound, 2) for bound in mean_interval([70, 71, 72])]
    [71.0, 68.52, 73.48]
    """
    groups = defaultdict(list)
    for group, value in zip(folds or range(len(values)), values, strict=True):
        if math.isfinite(value):
            groups[group].append(value)
    samples = [fmean(group) for group in groups.values()]
    count = len(samples)
    mean = fmean(samples) if samples else math.nan
    if count < 2:
        return Interval(mean, math.nan, math.nan)
    factor = 1 / count + (1 / (len(set(folds)) - 1) if folds else 0)
    quantile = float(student_t.ppf((1 + CONFIDENCE) / 2, count - 1))
    half_width = quantile * math.sqrt(factor * variance(samples))
    return Interval(mean, mean - half_width, mean + half_width)


def average(results: Sequence[Result], over: Sequence[str]) -> list[Means]:
    """Average the results that differ only in the keys `over` of `Result.varied`."""
    groups = defaultdict(list)
    for result in results:
        varied = tuple(item for item in result.varied.items() if item[0] not in over)
        for system, metrics in result.scores.items():
            groups[varied, system].append((result.varied.get("fold", ""), metrics))
    means = []
    for (varied, system), runs in groups.items():
        folds = [fold for fold, _ in runs] if "fold" in over else None
        intervals = {
            name: mean_interval([metrics.get(name, math.nan) for _, metrics in runs], folds)
            for name in dict.fromkeys(name for _, metrics in runs for name in metrics)
        }
        means.append(Means(dict(varied), system, len(runs), intervals))
    return means

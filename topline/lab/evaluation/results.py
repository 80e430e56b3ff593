"""An evaluation's per-clip scores, with their means, confidence intervals and paired tests."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from topline.lab.evaluation.clip_scoring import ClipResult, Failure, mean_scores
from topline.metrics.display import MEASURES
from topline.metrics.statistics import (
    Interval,
    PairedTest,
    bootstrap_interval,
    holm_adjusted,
    paired_test,
)

SIGNIFICANCE = 0.05
Scores = dict[str, dict[str, float]]


class Comparison(NamedTuple):
    """A paired permutation test of `first` − `second` on one measure.

    Attributes:
        first: The label of the system that ranks higher.
        second: The label of the other.
        test: The mean difference, its 95% interval and the uncorrected p-value.
        holm_p_value: The p-value after Holm–Bonferroni correction over all pairs on this measure.
    """

    first: str
    second: str
    test: PairedTest
    holm_p_value: float


def accuracy_measure(clips: Sequence[ClipResult]) -> str:
    """The default ranking measure: `voice_accuracy` if every clip has vocal activity labels.

    Such clips are whole songs, which have no exact F0 labels. Otherwise it is `overall_accuracy`.
    """
    are_songs = all(clip.sung_spans_s is not None for clip in clips)
    return "voice_accuracy" if are_songs else "overall_accuracy"


@dataclass(frozen=True)
class Evaluation:
    """The result of `evaluate`. Each clip weighs the same in every mean, whatever its length.

    Attributes:
        labels: The systems' unique names, in the order given.
        clips: Each clip that at least one system was scored on.
        failures: Each clip that could not be read, or on which a system failed.
        trained_on: By label, the names of any of these clips that the model was trained on.
        test_clips: The names of the clips from `test_dataset`.
        segment_references: Whether reference contours without a note list were cut into notes.
        tolerance_cents: The pitch tolerance.
        rank_by: The measure that orders `ranking`.
        departures: For each system from a paper, how it differs from the published one, if at all.

    >>> import pathlib, soundfile
    >>> from topline.lab.evaluation import evaluate
    >>> soundfile.write("song.wav", [0.1, -0.1] * 4000, 8000)
    >>> _ = pathlib.Path("songREF.txt").write_text("0.0 1000\\n0.5 0\\n1.0 0\\n")
    >>> evaluation = evaluate(["constant"], ".")
    >>> evaluation.labels, evaluation.scores["constant"]["voicing_false_alarm"]
    (['constant'], 1.0)
    """

    labels: list[str]
    clips: list[ClipResult]
    failures: list[Failure]
    trained_on: dict[str, list[str]]
    test_clips: frozenset[str]
    segment_references: bool
    tolerance_cents: float
    rank_by: str
    departures: dict[str, tuple[str, ...]] = field(default_factory=dict)

    @cached_property
    def scores(self) -> Scores:
        """For each system, the mean of each measure, `clips`, `cpu_s` and `times_real_time`.

        Accuracies and rates are from 0 to 1. `times_real_time` is seconds of audio per CPU second.
        With a `test_dataset`, each measure also comes with the prefixes `tuning_`, `test_` and
        `gap_` (tuning minus test).
        """
        scores = self._means(self.clips)
        if self.test_clips:
            tuning = self._means([c for c in self.clips if c.clip.name not in self.test_clips])
            test = self._means([c for c in self.clips if c.clip.name in self.test_clips])
            for label, key in itertools.product(self.labels, self.measures):
                scores[label][f"tuning_{key}"] = tuning[label][key]
                scores[label][f"test_{key}"] = test[label][key]
                scores[label][f"gap_{key}"] = tuning[label][key] - test[label][key]
        return scores

    @cached_property
    def by_category(self) -> dict[str, Scores]:
        """The means of each category's clips, in the form of `scores`."""
        groups: dict[str, list[ClipResult]] = {}
        for result in self.clips:
            groups.setdefault(result.clip.category, []).append(result)
        return {category: self._means(results) for category, results in groups.items()}

    @cached_property
    def degraded(self) -> dict[str, "Evaluation"]:
        """The same systems and clips under each degradation. Saved estimates have no scores."""
        names = dict.fromkeys(name for clip in self.clips for name in clip.degraded)
        return {
            name: replace(
                self, clips=[replace(c, systems=c.degraded[name], degraded={}) for c in self.clips]
            )
            for name in names
        }

    @cached_property
    def accuracy(self) -> str:
        """The main accuracy measure: `overall_accuracy`, or on songs `voice_accuracy`."""
        return accuracy_measure(self.clips)

    @cached_property
    def measures(self) -> list[str]:
        """The keys of the measures that could be computed, with `rank_by` first."""
        taken = {key for c in self.clips for result in c.systems.values() for key in result.scores}
        return [self.rank_by, *(key for key in MEASURES if key in taken - {self.rank_by})]

    @cached_property
    def ranking(self) -> list[str]:
        """The labels, best first. A system that missed clips ranks below those that did not."""
        sign = 1 if MEASURES[self.rank_by].lower_is_better else -1

        def standing(label: str) -> tuple[bool, float]:
            score = self.scores[label][self.rank_by]
            incomplete = self.scores[label]["clips"] < len(self.clips)
            return incomplete, math.inf if math.isnan(score) else sign * score

        return sorted(self.labels, key=standing)

    @cached_property
    def intervals(self) -> dict[str, dict[str, Interval]]:
        """For each system and measure, the 95% bootstrap interval over clips."""
        return {
            label: {key: bootstrap_interval(self.per_clip(label, key)) for key in self.measures}
            for label in self.labels
        }

    @cached_property
    def comparisons(self) -> dict[str, list[Comparison]]:
        """By measure, a paired permutation test of every pair of systems.

        The measures are `rank_by`, `accuracy`, and `raw_pitch_accuracy` or on songs `song_note_f1`.
        """
        pitch = "raw_pitch_accuracy" if self.accuracy == "overall_accuracy" else "song_note_f1"
        measures = dict.fromkeys([self.rank_by, self.accuracy, pitch])
        return {key: self._compare_all(key) for key in measures if key in self.measures}

    def per_clip(self, label: str, measure: str) -> np.ndarray:
        """One system's score on each clip.

        Args:
            label: One of `labels`.
            measure: One of `measures`.

        Returns:
            Shape (clips,), in the order of `clips` and the units of `scores`; NaN for no score.
        """
        rows = (c.systems[label].scores if label in c.systems else {} for c in self.clips)
        return np.array([row.get(measure, math.nan) for row in rows])

    def cached_clips(self, label: str) -> int:
        """The number of clips whose estimate and CPU time came from the cache.

        Args:
            label: One of `labels`.
        """
        return sum(label in clip.systems and clip.systems[label].is_cached for clip in self.clips)

    def _compare_all(self, measure: str) -> list[Comparison]:
        columns = {label: self.per_clip(label, measure) for label in self.labels}
        pairs = list(itertools.combinations(self.ranking, 2))
        tests = [paired_test(columns[first], columns[second]) for first, second in pairs]
        adjusted = holm_adjusted([test.p_value for test in tests])
        return [
            Comparison(*pair, test, float(p_value))
            for pair, test, p_value in zip(pairs, tests, adjusted, strict=True)
        ]

    def _means(self, clips: Sequence[ClipResult]) -> Scores:
        scores = {}
        for label in self.labels:
            done = [clip for clip in clips if label in clip.systems]
            means = mean_scores(clip.systems[label].scores for clip in done)
            timed = [clip for clip in done if not math.isnan(clip.systems[label].cpu_s)]
            cpu_s = sum(clip.systems[label].cpu_s for clip in timed) if timed else math.nan
            audio_s = sum(clip.duration_s for clip in timed)
            scores[label] = {
                **{key: means.get(key, math.nan) for key in self.measures},
                "clips": len(done),
                "cpu_s": cpu_s,
                "times_real_time": audio_s / cpu_s if cpu_s > 0 else math.nan,
            }
        return scores

"""What an evaluation found: scores by clip, and their means, intervals and comparisons."""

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
    """`first` − `second` on one measure. `holm_p_value` allows for all the pairs tested."""

    first: str
    second: str
    test: PairedTest
    holm_p_value: float


def accuracy_measure(clips: Sequence[ClipResult]) -> str:
    """The default ranking measure. Whole songs have no exact pitch labels, so theirs differs."""
    are_songs = all(clip.sung_spans_s is not None for clip in clips)
    return "voice_accuracy" if are_songs else "overall_accuracy"


@dataclass(frozen=True)
class Evaluation:
    """The result of `evaluate`. Each clip weighs the same in every mean, whatever its length.

    Attributes:
        labels: The systems, as entered.
        clips: Each clip that at least one system was scored on.
        failures: Each clip that could not be read, or on which a system failed.
        trained_on: For each model that was trained on some of the clips, their names.
        test_clips: The names of the clips from `test_dataset`.
        segment_references, tolerance_cents, rank_by: As given to `evaluate`.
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

        With a `test_dataset`, each measure also comes as `tuning_`, `test_` and `gap_` (tuning less
        test) followed by its name.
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
        """The measures that the references allowed, with `rank_by` first."""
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
        """A paired test of every two systems, on `rank_by`, `accuracy` and a measure of pitch."""
        pitch = "raw_pitch_accuracy" if self.accuracy == "overall_accuracy" else "song_note_f1"
        measures = dict.fromkeys([self.rank_by, self.accuracy, pitch])
        return {key: self._compare_all(key) for key in measures if key in self.measures}

    def per_clip(self, label: str, measure: str) -> np.ndarray:
        """One score for each of `clips`; NaN where there is none."""
        rows = (c.systems[label].scores if label in c.systems else {} for c in self.clips)
        return np.array([row.get(measure, math.nan) for row in rows])

    def cached_clips(self, label: str) -> int:
        """For how many clips the system's estimate, and its time, came from an earlier run."""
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

"""Evaluate one clip: get each system's estimate, and score it against each reference."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from topline import metrics
from topline.errors import ToplineError
from topline.lab.evaluation.clips import EvaluationClip, References
from topline.lab.evaluation.contours import compact_contour
from topline.lab.evaluation.degradations import Degradation
from topline.lab.evaluation.entrants import Entrant
from topline.lab.evaluation.estimate_cache import Estimate, EstimateCache
from topline.lab.evaluation.extraction import Sound
from topline.lab.evaluation.saved_estimates import SavedEstimate
from topline.melody import Melody
from topline.metrics.charts import chart_scores
from topline.metrics.scoring import frame_scores, scores_of_notes


class Failure(NamedTuple):
    """Why a system could not be scored on a clip. `system` is None if the clip is at fault."""

    clip: str
    system: str | None
    reason: str

    def __str__(self) -> str:
        return (
            f"{self.system} on {self.clip}: {self.reason}"
            if self.system
            else f"{self.clip}: {self.reason}"
        )


@dataclass(frozen=True)
class SystemResult:
    """One system on one clip.

    Attributes:
        scores: The mean of each measure over `by_reference`, plus the vocal activity measures and
            `rho` where the clip allows them.
        by_reference: The measures against each reference, by the reference's name.
        agreement: `agreement_scores` of the annotators with this estimate; None without two.
        cpu_s: CPU seconds for decoding and extraction; NaN if not measured on this CPU model.
        contour: The estimate as from `compact_contour`: shape (frames,), MIDI × 100 every 10 ms.
        is_cached: Whether the estimate, and its time, come from an earlier run.
    """

    scores: dict[str, float]
    by_reference: dict[str, dict[str, float]]
    agreement: dict[str, Any] | None
    cpu_s: float
    contour: np.ndarray
    is_cached: bool = False


@dataclass
class ClipResult:
    """Every system on one clip.

    Attributes:
        sha256: The recording's digest, for detecting overlap with a model's training data.
        reference_contours: By name, as from `compact_contour`: shape (frames,), MIDI × 100 every
            10 ms.
        sung_spans_s: The start and end of each sung span in seconds, shape (spans, 2), if labelled.
        agreement: `agreement_scores` among the annotators; None without two.
        systems: By label, the systems that were scored.
        degraded: The same as `systems`, for each degradation.
    """

    clip: EvaluationClip
    duration_s: float = 0.0
    sha256: str = ""
    reference_contours: dict[str, np.ndarray] = field(default_factory=dict)
    sung_spans_s: np.ndarray | None = None
    agreement: dict[str, Any] | None = None
    systems: dict[str, SystemResult] = field(default_factory=dict)
    degraded: dict[str, dict[str, SystemResult]] = field(default_factory=dict)
    failures: list[Failure] = field(default_factory=list)


@dataclass(frozen=True)
class ClipJob:
    """All that a worker needs to score one clip. The mappings are keyed by label."""

    clip: EvaluationClip
    entrants: list[Entrant]
    saved: Mapping[str, SavedEstimate]
    caches: Mapping[str, EstimateCache]
    degradations: Mapping[str, Degradation]
    tolerance_cents: float
    segment_references: bool

    def run(self) -> ClipResult:
        """Score the clip. Whatever fails is recorded, so that the rest of the batch finishes."""
        result = ClipResult(self.clip)
        with _recording_failure(result, system=None):
            sound = Sound.of(self.clip)
            result.duration_s, result.sha256 = sound.duration_s, self.clip.sha256()
            references = self._references(sound.duration_s)
            result.reference_contours = {
                name: compact_contour(reference, sound.duration_s)
                for name, reference in (references.contours | references.annotators).items()
            }
            result.sung_spans_s = references.sung_spans_s
            result.agreement = _agreement(references, None)
            for entrant in self.entrants:
                with _recording_failure(result, system=entrant.label):
                    result.systems[entrant.label] = self._score(entrant, sound, references)
            runnable = [e for e in self.entrants if e.label in result.systems.keys() - self.saved]
            for name, degradation in self.degradations.items():
                degraded, scored = replace(sound, degradation=degradation), {}
                for entrant in runnable:
                    with _recording_failure(result, system=entrant.label, degradation=name):
                        scored[entrant.label] = self._score(entrant, degraded, references)
                result.degraded[name] = scored
        return result

    def _references(self, duration_s: float) -> References:
        references = self.clip.references(duration_s)
        if not self.segment_references or references.note_lists:
            return references
        segmented = {name: _with_notes(each) for name, each in references.contours.items()}
        return references._replace(contours=segmented, note_lists=segmented)

    def _score(self, entrant: Entrant, sound: Sound, references: References) -> SystemResult:
        if entrant.label in self.saved:
            estimate = Estimate(self.saved[entrant.label].read(sound.duration_s), math.nan)
        else:
            estimate = sound.estimate(entrant, self.caches.get(entrant.label))
        melody, cpu_s, is_cached = estimate
        if chart := references.chart:
            by_reference = {
                chart.path.name: chart_scores(
                    chart, melody, tolerance_cents=self.tolerance_cents, duration_s=sound.duration_s
                )
            }
        else:
            by_reference = _scores_by_reference(references, melody, self.tolerance_cents)
        scores = mean_scores(by_reference.values())
        if not chart and (spans_s := references.sung_spans_s) is not None:
            scores |= metrics.voice_scores(spans_s, melody, duration_s=sound.duration_s)
        agreement = _agreement(references, melody)
        if agreement:
            scores["rho"] = agreement["rho"]
        contour = compact_contour(melody, sound.duration_s)
        return SystemResult(scores, by_reference, agreement, cpu_s, contour, is_cached)


def mean_scores(rows: Iterable[Mapping[str, float]]) -> dict[str, float]:
    """The mean of each measure over the rows in which it is a number; NaN if there are none."""
    columns: dict[str, list[float]] = {}
    for row in rows:
        for measure, value in row.items():
            columns.setdefault(measure, []).extend([] if math.isnan(value) else [value])
    return {key: float(np.mean(values)) if values else math.nan for key, values in columns.items()}


def _scores_by_reference(
    references: References, estimate: Melody, tolerance_cents: float
) -> dict[str, dict[str, float]]:
    """Frame measures against the contours; note measures against the note lists, if any."""
    scores = {
        name: frame_scores(reference, estimate, tolerance_cents=tolerance_cents)
        for name, reference in references.contours.items()
    }
    notes = estimate.notes() if references.contours else []
    for name, reference in (references.note_lists or references.contours).items():
        of_notes = scores_of_notes(reference, notes, tolerance_cents=tolerance_cents)
        if references.sung_spans_s is not None and reference.own_notes is not None:
            of_notes |= metrics.song_note_scores(reference.own_notes, notes)
        scores[name] = scores.get(name, {}) | of_notes
    return scores


def _agreement(references: References, estimate: Melody | None) -> dict[str, Any] | None:
    if not references.annotators:
        return None
    scores = metrics.agreement_scores(list(references.annotators.values()), estimate)
    return {"references": list(references.annotators), **scores}


def _with_notes(melody: Melody) -> Melody:
    return replace(melody, own_notes=tuple(melody.notes()))


@contextmanager
def _recording_failure(
    result: ClipResult, *, system: str | None, degradation: str = ""
) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        reason = str(error) if isinstance(error, ToplineError) else repr(error)
        reason = f"under {degradation}, {reason}" if degradation else reason
        result.failures.append(Failure(result.clip.name, system, reason))

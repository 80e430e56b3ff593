"""The work on one clip: run each system, time it, and score it against each reference."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np

from topline import metrics
from topline.errors import ToplineError
from topline.lab.evaluation.clips import EvaluationClip, References
from topline.lab.evaluation.contours import compact_contour
from topline.lab.evaluation.entrants import Entrant, build_system
from topline.lab.evaluation.saved_estimates import SavedEstimate
from topline.lab.repeated_warnings import each_warning_once
from topline.melody import Melody
from topline.metrics.scoring import frame_scores, scores_of_notes

_WARM_UP_S = 2
_warmed_up: set[UUID] = set()


class Failure(NamedTuple):
    """A clip that one system, or with `system` None every system, could not be scored on."""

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
    """One system on one clip. `scores` is the mean of `by_reference`; `cpu_s` is NaN if not run."""

    scores: dict[str, float]
    by_reference: dict[str, dict[str, float]]
    agreement: dict[str, Any] | None
    cpu_s: float
    contour: np.ndarray


@dataclass
class ClipResult:
    """Every system on one clip. Contours are in the form of `compact_contour`."""

    clip: EvaluationClip
    duration_s: float = 0.0
    sha256: str = ""
    reference_contours: dict[str, np.ndarray] = field(default_factory=dict)
    agreement: dict[str, Any] | None = None
    systems: dict[str, SystemResult] = field(default_factory=dict)
    failures: list[Failure] = field(default_factory=list)


@dataclass(frozen=True)
class ClipJob:
    """All that a worker needs to score one clip. `saved` is keyed by label."""

    clip: EvaluationClip
    entrants: list[Entrant]
    saved: Mapping[str, SavedEstimate]
    tolerance_cents: float
    segment_references: bool

    def run(self) -> ClipResult:
        """Score the clip. Whatever fails is recorded, so that the rest of the batch finishes."""
        result = ClipResult(self.clip)
        with each_warning_once(), _recording_failure(result, system=None):
            audio, rate = self.clip.audio(None)
            result.duration_s, result.sha256 = len(audio) / rate, self.clip.sha256()
            del audio
            references = self._references(result.duration_s)
            result.reference_contours = {
                name: compact_contour(reference, result.duration_s)
                for name, reference in (references.contours | references.annotators).items()
            }
            result.agreement = _agreement(references, None)
            for entrant in self.entrants:
                with _recording_failure(result, system=entrant.label):
                    result.systems[entrant.label] = self._score(
                        entrant, references, result.duration_s
                    )
        return result

    def _references(self, duration_s: float) -> References:
        references = self.clip.references(duration_s)
        if not self.segment_references or references.note_lists:
            return references
        segmented = {name: _with_notes(each) for name, each in references.contours.items()}
        return References(segmented, segmented)

    def _score(self, entrant: Entrant, references: References, duration_s: float) -> SystemResult:
        if entrant.label in self.saved:
            estimate, cpu_s = self.saved[entrant.label].read(), math.nan
        else:
            estimate, cpu_s = _timed_extraction(entrant, self.clip)
        by_reference = _scores_by_reference(references, estimate, self.tolerance_cents)
        scores = mean_scores(by_reference.values())
        agreement = _agreement(references, estimate)
        if agreement:
            scores["rho"] = agreement["rho"]
        contour = compact_contour(estimate, duration_s)
        return SystemResult(scores, by_reference, agreement, cpu_s, contour)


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
    notes = estimate.notes()
    for name, reference in (references.note_lists or references.contours).items():
        of_notes = scores_of_notes(reference, notes, tolerance_cents=tolerance_cents)
        scores[name] = scores.get(name, {}) | of_notes
    return scores


def _agreement(references: References, estimate: Melody | None) -> dict[str, Any] | None:
    if not references.annotators:
        return None
    scores = metrics.agreement_scores(list(references.annotators.values()), estimate)
    return {"references": list(references.annotators), **scores}


def _with_notes(melody: Melody) -> Melody:
    return replace(melody, own_notes=tuple(melody.notes()))


def _timed_extraction(entrant: Entrant, clip: EvaluationClip) -> tuple[Melody, float]:
    """The melody, and the CPU seconds spent on decoding and extraction."""
    system = build_system(entrant)
    analysis_rate_hz = getattr(system, "analysis_rate_hz", None)
    if entrant.token not in _warmed_up:
        _warmed_up.add(entrant.token)
        audio, rate = clip.audio(analysis_rate_hz)
        # Imports and compilation are not the method's cost. A real fault recurs below.
        with suppress(Exception):
            system.extract(audio[len(audio) // 2 :][: _WARM_UP_S * rate], rate)
    started_s = time.process_time()
    melody = system.extract(*clip.audio(analysis_rate_hz))
    cpu_s = time.process_time() - started_s
    if not isinstance(melody, Melody):
        raise ToplineError(f"extract returned {type(melody).__name__}; return a topline.Melody")
    if not (np.isfinite(melody.frequencies).all() and np.isfinite(melody.times).all()):
        raise ToplineError("the melody holds NaN or infinity; use 0 Hz for frames without a pitch")
    return melody, cpu_s


@contextmanager
def _recording_failure(result: ClipResult, *, system: str | None) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        reason = str(error) if isinstance(error, ToplineError) else repr(error)
        result.failures.append(Failure(result.clip.name, system, reason))

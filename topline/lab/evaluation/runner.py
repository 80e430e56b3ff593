"""Run every system on every clip."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from topline.data_prep.corpus import Corpus
from topline.errors import ToplineError, ToplineWarning, UsageError
from topline.lab.evaluation.clip_scoring import ClipJob, ClipResult
from topline.lab.evaluation.clips import (
    EvaluationClip,
    Folders,
    as_folders,
    corpus_clips,
    folder_clips,
)
from topline.lab.evaluation.entrants import Entrant, Entry, build_system, resolve_entrants
from topline.lab.evaluation.results import Evaluation
from topline.lab.evaluation.saved_estimates import SavedEstimate, find_estimates
from topline.metrics.display import check_measure
from topline.metrics.frames import check_tolerance
from topline.parallel import map_jobs

_READER_OPTIONS = ("pitch_unit", "time_unit", "columns")


def evaluate(
    systems: Sequence[Entry],
    dataset: Folders | Corpus,
    *,
    split: str = "test",
    test_dataset: Folders | None = None,
    settings: Mapping[str, Mapping[str, Any]] | None = None,
    pitch_unit: str | None = None,
    time_unit: str | None = None,
    columns: str | Sequence[str] | None = None,
    segment_references: bool = False,
    tolerance_cents: float = 50,
    rank_by: str = "overall_accuracy",
    jobs: int | None = 1,
    cluster: str | None = None,
    tracking: Mapping[str, Any] | None = None,
) -> Evaluation:
    """Score systems on recordings. A clip or a system that fails is listed, and the rest go on.

    Args:
        systems: Names, model files, MLflow run ids, folders of saved estimates, System objects, or
            dicts with `system` (any of those) or `_target_`, an optional `name`, and settings.
        dataset: A folder of audio and references, several, or a corpus.
        split: Which split of a corpus to score.
        test_dataset: More folders. `dataset` is then the tuning data, and the gap is reported.
        settings: Settings for each system, by its name or label.
        pitch_unit, time_unit: As in `read_annotation`, for references and saved estimates.
        columns: Likewise, for references.
        segment_references: Cut reference contours into notes where a clip has no note list.
        rank_by: The measure that orders the leaderboard.
        jobs: Local processes; None is one for each core.
        cluster: The address of a Dask scheduler to use instead.
        tracking: The MLflow store that holds the runs, as in `conf/tracking`.
    """
    check_tolerance(tolerance_cents)
    check_measure(rank_by)
    units = {"pitch_unit": pitch_unit, "time_unit": time_unit}
    columns = ",".join(columns) if isinstance(columns, list | tuple) else columns
    clips, test_clips = _gather_clips(dataset, split, test_dataset, {**units, "columns": columns})
    entrants = resolve_entrants(systems, settings=settings or {}, tracking=tracking or {})
    saved = _check_entrants(entrants, clips, units)
    work = [
        ClipJob(
            clip,
            entrants,
            {label: estimates[clip.name] for label, estimates in saved.items()},
            tolerance_cents,
            segment_references,
        )
        for clip in clips
    ]
    results = map_jobs(ClipJob.run, work, jobs=jobs, cluster=cluster, description="Evaluating")
    failures = [failure for result in results for failure in result.failures]
    scored = [result for result in results if result.systems]
    if not scored:
        raise ToplineError(f"no clip could be scored; the first failure was {failures[0]}")
    return Evaluation(
        labels=[entrant.label for entrant in entrants],
        clips=scored,
        failures=failures,
        trained_on=_training_overlap(entrants, scored),
        test_clips=frozenset(clip.name for clip in test_clips),
        segment_references=segment_references,
        tolerance_cents=tolerance_cents,
        rank_by=rank_by,
    )


def _gather_clips(
    dataset: Folders | Corpus,
    split: str,
    test_dataset: Folders | None,
    annotation_options: Mapping[str, Any],
) -> tuple[Sequence[EvaluationClip], Sequence[EvaluationClip]]:
    """All the clips, and those among them that come from `test_dataset`."""
    if isinstance(dataset, Corpus):
        if test_dataset:
            raise UsageError("test_dataset goes with a dataset folder; for a corpus, set split")
        return corpus_clips(dataset, split), []
    tuning = as_folders(dataset)
    if not tuning:
        raise UsageError("nothing to score on; give dataset=FOLDER, or a corpus with data=NAME")
    groups = folder_clips([*tuning, *as_folders(test_dataset)], annotation_options)
    test_clips = [clip for group in groups[len(tuning) :] for clip in group]
    return [clip for group in groups for clip in group], test_clips


def _check_entrants(
    entrants: Sequence[Entrant], clips: Sequence[EvaluationClip], units: Mapping[str, Any]
) -> dict[str, dict[str, SavedEstimate]]:
    """Refuse a wrong setting before any work is done. Return the saved estimates by label."""
    saved = {}
    for entrant in entrants:
        if folder := entrant.estimates_folder:
            _check_reader_options(entrant.label, entrant.settings)
            saved[entrant.label] = find_estimates(folder, clips, {**units, **entrant.settings})
        else:
            build_system(entrant)
    return saved


def _check_reader_options(owner: str, options: Mapping[str, Any]) -> None:
    if unknown := sorted(options.keys() - {*_READER_OPTIONS}):
        choices = ", ".join(_READER_OPTIONS)
        raise UsageError(f"{owner} has no setting {unknown[0]}; choose from {choices}")


def _training_overlap(
    entrants: Sequence[Entrant], results: Sequence[ClipResult]
) -> dict[str, list[str]]:
    """Warn of each model that was trained on some of the clips, and return their names."""
    overlap = {}
    for entrant in entrants:
        digests = entrant.training_digests()
        if names := [result.clip.name for result in results if result.sha256 in digests]:
            overlap[entrant.label] = names
            warnings.warn(
                f"{entrant.label} was trained on {len(names)} of these {len(results)} clips, such "
                f"as {names[0]}, so its scores flatter it; evaluate it on other recordings",
                ToplineWarning,
                stacklevel=3,
            )
    return overlap

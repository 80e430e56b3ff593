"""Run every system on every clip."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from topline.data_prep.corpus import Corpus
from topline.errors import ToplineError, ToplineWarning, UsageError
from topline.files.folders import cache_root
from topline.lab.evaluation.clip_scoring import ClipJob, ClipResult
from topline.lab.evaluation.clips import (
    EvaluationClip,
    Folders,
    as_sources,
    corpus_clips,
    folder_clips,
)
from topline.lab.evaluation.degradations import resolve_degradations
from topline.lab.evaluation.entrants import Entrant, Entry, build_system, resolve_entrants
from topline.lab.evaluation.estimate_cache import EstimateCache
from topline.lab.evaluation.identity import system_identity
from topline.lab.evaluation.results import Evaluation, accuracy_measure
from topline.lab.evaluation.saved_estimates import SavedEstimate, find_estimates
from topline.lab.notices import each_warning_once
from topline.metrics.display import check_measure
from topline.metrics.frames import check_tolerance
from topline.parallel import map_jobs
from topline.settings import refuse_unknown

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
    rank_by: str | None = None,
    degradations: Sequence[str | Mapping[str, Any]] = (),
    cache: bool | str | Path = False,
    jobs: int | None = 1,
    cluster: str | None = None,
    tracking: Mapping[str, Any] | None = None,
) -> Evaluation:
    """Score systems on recordings. A clip or a system that fails is listed, and the rest go on.

    Args:
        systems: Names, model files, MLflow run ids, `models:/NAME/VERSION`, folders of saved
            estimates, System objects, or dicts with `system` (any of those) or `_target_`, an
            optional `name`, and settings.
        dataset: A folder of audio and references, a mirdata data set, a list of those, or a corpus.
        split: Which split of a corpus to score.
        test_dataset: Held-out folders or data sets. `dataset` is then the tuning data, and the
            difference between the two is reported.
        settings: Settings for each system, by its name or label.
        pitch_unit: "hz" or "midi", for references and saved estimates that leave it ambiguous.
        time_unit: "s" or "ms", for references and saved estimates that leave it ambiguous.
        columns: The columns of references that do not name them, such as "onset,duration,midi".
        segment_references: Cut reference contours into notes where a clip has no note list.
        tolerance_cents: The pitch tolerance: how far a correct pitch may be from the reference.
        rank_by: The measure that orders the leaderboard. By default it is `overall_accuracy`, or
            `voice_accuracy` if every clip is a song with vocal activity labels.
        degradations: Score the systems again under each of these: "mp3", "noise", "reverb",
            "level", "detune", or a dict with one of them as `name`, and settings.
        cache: Cache the estimates on disk: in this folder, or with True in `TOPLINE_CACHE` or else
            the user's cache folder.
        jobs: Local processes; None is one for each core.
        cluster: The address of a Dask scheduler to use instead.
        tracking: The MLflow store in which to look up run ids and registered models, as a block
            like `conf/tracking/default.yaml`. By default it is `runs/mlflow.db`.

    Returns:
        The scores of each clip, with their means, intervals and comparisons.

    Example:
        The baseline `constant` always estimates 1 kHz.

        >>> import soundfile
        >>> Path("clips").mkdir()
        >>> soundfile.write("clips/song.wav", [0.1, -0.1] * 4000, 8000)
        >>> _ = Path("clips/songREF.txt").write_text("0.00 1000\\n0.01 500\\n")
        >>> evaluate(["constant"], "clips").scores["constant"]["raw_pitch_accuracy"]
        0.5
    """
    check_tolerance(tolerance_cents)
    if rank_by is not None:
        check_measure(rank_by)
    degraders = resolve_degradations(degradations)
    units = {"pitch_unit": pitch_unit, "time_unit": time_unit}
    columns = ",".join(columns) if isinstance(columns, list | tuple) else columns
    clips, test_clips = _gather_clips(dataset, split, test_dataset, {**units, "columns": columns})
    entrants = resolve_entrants(systems, settings=settings or {}, tracking=tracking or {})
    saved = _check_entrants(entrants, clips, units)
    caches = _open_caches([each for each in entrants if each.label not in saved], cache)
    work = [
        ClipJob(
            clip,
            entrants,
            {label: estimates[clip.name] for label, estimates in saved.items()},
            caches,
            degraders,
            tolerance_cents,
            segment_references,
        )
        for clip in clips
    ]
    with each_warning_once():  # or a recording's warning would repeat for each system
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
        rank_by=rank_by or accuracy_measure(scored),
        departures=_departures([each for each in entrants if each.is_named]),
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
    tuning = as_sources(dataset)
    if not tuning:
        raise UsageError("nothing to score on; give dataset=FOLDER, or a corpus with data=NAME")
    groups = folder_clips([*tuning, *as_sources(test_dataset)], annotation_options)
    test_clips = [clip for group in groups[len(tuning) :] for clip in group]
    return [clip for group in groups for clip in group], test_clips


def _check_entrants(
    entrants: Sequence[Entrant], clips: Sequence[EvaluationClip], units: Mapping[str, Any]
) -> dict[str, dict[str, SavedEstimate]]:
    """Refuse a wrong setting before any work is done. Return the saved estimates by label."""
    saved = {}
    for entrant in entrants:
        if folder := entrant.estimates_folder:
            refuse_unknown(entrant.settings, _READER_OPTIONS, name=entrant.label)
            saved[entrant.label] = find_estimates(folder, clips, {**units, **entrant.settings})
        else:
            build_system(entrant)
    return saved


def _open_caches(entrants: Sequence[Entrant], cache: bool | str | Path) -> dict[str, EstimateCache]:
    if not cache:
        return {}
    root = cache_root(None if cache is True else str(cache))
    identities = {entrant.label: system_identity(entrant) for entrant in entrants}
    return {label: EstimateCache.open(root, each) for label, each in identities.items() if each}


def _departures(entrants: Sequence[Entrant]) -> dict[str, tuple[str, ...]]:
    found = {each.label: getattr(build_system(each), "departures", None) for each in entrants}
    return {label: tuple(changes) for label, changes in found.items() if changes is not None}


def _training_overlap(
    entrants: Sequence[Entrant], results: Sequence[ClipResult]
) -> dict[str, list[str]]:
    """Warn of each model that was trained on some of the clips, and return those clips by label."""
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

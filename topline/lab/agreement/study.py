"""Score every recording's pool of annotations, and average over the recordings."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from topline.annotations import read_annotation
from topline.api import extract
from topline.audio.reader import open_recording
from topline.datasets import ANNOTATION_SUFFIXES
from topline.errors import ToplineError, ToplineWarning, UsageError
from topline.files.folders import find_files
from topline.lab.agreement.pools import Pool, find_pools, recording_name
from topline.melody import Melody
from topline.metrics.agreement import MATRICES, TOLERANCES_CENTS, pool_scores
from topline.metrics.frames import check_tolerance, with_rest_until
from topline.parallel import map_jobs
from topline.systems import load_system

_MAX_NAMED = 5


@dataclass(frozen=True)
class Design:
    """Whom to compare with whom.

    Attributes:
        annotators: Those of the folder's annotators who count; by default all.
        stand_ins: Systems, by name or model file, that count as annotators too.
        systems: Systems to judge against the annotators by ρ.
        saved: A folder of saved estimates to judge likewise.
        reading: Keywords for `read_annotation`.
    """

    folder: Path
    annotators: Sequence[str] = ()
    stand_ins: Sequence[str] = ()
    systems: Sequence[str] = ()
    saved: Path | None = None
    tolerances_cents: Sequence[float] = TOLERANCES_CENTS
    reading: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Study:
    """The results. Every matrix has the rows and columns `names`, and NaN for a missing pair.

    Attributes:
        annotators: The people, and then the `stand_ins`.
        recordings: For each, its `annotators`, `kappa` and matrices, and by estimate its
            `kappa_with` and `rho`.
        mean: The same figures, each averaged over the recordings that have it.
        failures: One line for each recording that could not be scored.
    """

    annotators: list[str]
    stand_ins: list[str]
    estimates: list[str]
    tolerances_cents: list[float]
    recordings: dict[str, dict[str, Any]]
    mean: dict[str, Any]
    failures: list[str]

    @property
    def names(self) -> list[str]:
        """The annotators, and then the estimates."""
        return self.annotators + self.estimates


def study_agreement(design: Design, *, jobs: int | None = 1) -> Study:
    """Run the study on every recording that has at least two annotators."""
    for tolerance_cents in design.tolerances_cents:
        check_tolerance(tolerance_cents)
    for spec in (*design.stand_ins, *design.systems):
        load_system(spec)  # a wrong name is refused once, not for each recording
    pools = _usable_pools(design)
    people = list(design.annotators) or sorted({who for pool in pools for who in pool.annotations})
    stand_ins = [Path(spec).stem for spec in design.stand_ins]
    estimates = [Path(spec).stem for spec in design.systems]
    estimates += [design.saved.resolve().name] if design.saved else []
    names = [*people, *stand_ins, *estimates]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise UsageError(f"{repeated[0]} is named twice; give each annotator and system once")
    outcomes = map_jobs(partial(_score, design, names), pools, jobs=jobs, description="Agreement")
    failures = [each for each in outcomes if isinstance(each, str)]
    recordings = {p.name: o for p, o in zip(pools, outcomes, strict=True) if not isinstance(o, str)}
    if not recordings:
        raise ToplineError(failures[0])
    mean = _mean(list(recordings.values()))
    tolerances = list(design.tolerances_cents)
    return Study(people + stand_ins, stand_ins, estimates, tolerances, recordings, mean, failures)


def _usable_pools(design: Design) -> list[Pool]:
    pools = find_pools(design.folder, chosen=design.annotators)
    found = {who for pool in pools for who in pool.annotations}
    if unknown := [who for who in design.annotators if who not in found]:
        known = sorted({who for pool in find_pools(design.folder) for who in pool.annotations})
        raise UsageError(f"{design.folder}: no annotator {unknown[0]}; it has {', '.join(known)}")
    lonely = [pool.name for pool in pools if len(pool.annotations) + len(design.stand_ins) < 2]
    if len(lonely) == len(pools):
        raise ToplineError(
            f"{design.folder}: no recording has two annotators; name their files like "
            "song_REF_ada.txt and song_REF_bo.txt, or add --stand-ins"
        )
    if lonely:
        listed = ", ".join(lonely[:_MAX_NAMED]) + (", …" if lonely[_MAX_NAMED:] else "")
        message = f"{design.folder}: {len(lonely)} left out for want of two annotators: {listed}"
        warnings.warn(message, ToplineWarning, stacklevel=3)
    return [pool for pool in pools if pool.name not in lonely]


def _score(design: Design, names: list[str], pool: Pool) -> dict[str, Any] | str:
    """A recording's figures, or the line that says why there are none."""
    try:
        length_s = _length_s(pool.audio) if pool.audio else None
        annotators = {who: _read(path, length_s, design) for who, path in pool.annotations.items()}
        annotators |= _extracted(design.stand_ins, pool)
        estimates = _extracted(design.systems, pool)
        if design.saved:
            estimates[names[-1]] = _read(_saved_estimate(design.saved, pool), length_s, design)
        scores = pool_scores(
            [_without_guesses(melody) for melody in annotators.values()],
            [_without_guesses(melody) for melody in estimates.values()],
            tolerances_cents=design.tolerances_cents,
        )
    except ToplineError as error:
        return str(error)
    places = np.array([names.index(name) for name in (*annotators, *estimates)])
    figures = {"annotators": list(annotators), "kappa": scores["kappa"]}
    figures |= {
        key: dict(zip(estimates, scores[key], strict=True)) for key in ("kappa_with", "rho")
    }
    for key in MATRICES:
        matrix = np.full((*np.shape(scores[key])[:-2], len(names), len(names)), np.nan)
        matrix[..., places[:, None], places] = scores[key]
        matrix[..., places, places] = np.nan
        figures[key] = matrix.tolist()
    return figures


def _length_s(audio: Path) -> float:
    with open_recording(audio) as recording:
        rate_hz, declared_s = recording.probe()
        return declared_s or recording.feed(lambda blocks: sum(map(len, blocks)), rate_hz) / rate_hz


def _read(path: Path, length_s: float | None, design: Design) -> Melody:
    """Read an annotation. As in `topline evaluate`, a note list rests until the audio ends."""
    melody = read_annotation(path, duration_s=length_s, **design.reading)
    return melody if melody.own_notes is None else with_rest_until(melody, length_s or 0)


def _extracted(specs: Sequence[str], pool: Pool) -> dict[str, Melody]:
    if pool.audio is None and specs:
        raise ToplineError(f"{pool.name}: no audio for {specs[0]}; put it beside the annotations")
    return {Path(spec).stem: extract(pool.audio or "", system=spec) for spec in specs}


def _saved_estimate(folder: Path, pool: Pool) -> Path:
    stem = pool.audio.stem if pool.audio else pool.name
    files = find_files(folder, ANNOTATION_SUFFIXES)
    paths = [path for path in files if stem in (path.stem, recording_name(path))]
    contours = [path for path in paths if path.name == f"{stem}.f0.csv"] or paths
    if len(contours) != 1:
        raise ToplineError(
            f"{folder}: {len(contours)} estimates for {stem}; give one, such as {stem}.f0.csv"
        )
    return contours[0]


def _without_guesses(melody: Melody) -> Melody:
    """In the paper, an inactive frame has no pitch."""
    return replace(melody, frequencies=np.where(melody.voiced, melody.frequencies, 0))


def _mean(recordings: list[dict[str, Any]]) -> dict[str, Any]:
    def mean_of(values: list[Any]) -> Any:
        return np.ma.masked_invalid(values).mean(axis=0, keepdims=True).filled(np.nan)[0].tolist()

    mean = {key: mean_of([each[key] for each in recordings]) for key in ("kappa", *MATRICES)}
    for key in ("kappa_with", "rho"):
        mean[key] = {n: mean_of([each[key][n] for each in recordings]) for n in recordings[0][key]}
    return mean

"""Measure inter-annotator agreement on each recording, and average over the recordings."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from topline.annotations import read_annotation
from topline.api import extract
from topline.audio.reader import open_recording
from topline.datasets import ANNOTATION_SUFFIXES
from topline.editor.provenance import Provenance, find_provenance
from topline.errors import ToplineError, ToplineWarning, UsageError
from topline.files.folders import find_files
from topline.lab.agreement.cautions import UNFINISHED, listed, start_cautions, status_cautions
from topline.lab.agreement.pools import Pool, find_pools, recording_name, with_note_list
from topline.melody import Melody
from topline.metrics.agreement import MATRICES, NOTE_MATRICES, TOLERANCES_CENTS, pool_scores
from topline.metrics.frames import check_tolerance, with_rest_until
from topline.parallel import map_jobs
from topline.systems import load_system

_BY_ESTIMATE = ("kappa_with", "rho", "note_kappa_with", "note_rho")


@dataclass(frozen=True)
class Design:
    """The annotators and the systems to compare.

    Attributes:
        folder: Holds the annotations and, if systems are to be run, the audio.
        annotators: The annotators to include; by default all.
        stand_ins: Systems, by name or model file, that count as annotators too.
        systems: Systems to compute ρ for: Fleiss' κ with the system added, over κ without it.
        saved: A folder of saved estimates to compute ρ for.
        tolerances_cents: The tolerances at which to compute raw pitch accuracy.
        reading: Keywords for `read_annotation`.
        unfinished: Whether the editor's references count even if stale or not marked as done.
    """

    folder: Path
    annotators: Sequence[str] = ()
    stand_ins: Sequence[str] = ()
    systems: Sequence[str] = ()
    saved: Path | None = None
    tolerances_cents: Sequence[float] = TOLERANCES_CENTS
    reading: Mapping[str, Any] = field(default_factory=dict)
    unfinished: bool = False


@dataclass(frozen=True)
class Study:
    """The results. Scores are from 0 to 1, apart from κ and ρ.

    A matrix is nested lists of shape (names, names), or (tolerances, names, names) for pitch
    accuracy. The row is the reference; the diagonal and any missing pair are NaN.

    Attributes:
        annotators: The people, and then the `stand_ins`.
        stand_ins: The systems that count as annotators.
        estimates: The systems, and the folder of saved estimates, that ρ is computed for.
        recordings: For each, its `annotators`, `kappa` and matrices, and by estimate its
            `kappa_with` and `rho`. Where two annotators have notes, also `note_kappa`,
            `note_kappa_with`, `note_rho` and the note matrices. `provenance` holds the fields of
            each `Provenance`, by annotator.
        mean: The same scores, each averaged over the recordings that have it.
        failures: One line for each recording that could not be scored.
        cautions: Warnings of what was left out, and of what may inflate the agreement.
    """

    annotators: list[str]
    stand_ins: list[str]
    estimates: list[str]
    tolerances_cents: list[float]
    recordings: dict[str, dict[str, Any]]
    mean: dict[str, Any]
    failures: list[str]
    cautions: list[str] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        """The annotators, and then the estimates."""
        return self.annotators + self.estimates


def study_agreement(design: Design, *, jobs: int | None = 1) -> Study:
    """Run the study on every recording that has at least two annotators."""
    for tolerance_cents in design.tolerances_cents:
        check_tolerance(tolerance_cents)
    for spec in (*design.stand_ins, *design.systems):
        load_system(spec)  # fail early on a wrong name, not once for each recording
    pools, provenance, cautions, failures = _usable_pools(design)
    present = {who for pool in pools for who in pool.annotations}
    people = [who for who in design.annotators or sorted(present) if who in present]
    stand_ins = [Path(spec).stem for spec in design.stand_ins]
    estimates = [Path(spec).stem for spec in design.systems]
    estimates += [design.saved.resolve().name] if design.saved else []
    names = [*people, *stand_ins, *estimates]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise UsageError(f"{repeated[0]} is named twice; give each annotator and system once")
    outcomes = map_jobs(partial(_score, design, names), pools, jobs=jobs, description="Agreement")
    failures += [each for each in outcomes if isinstance(each, str)]
    recordings = {p.name: o for p, o in zip(pools, outcomes, strict=True) if not isinstance(o, str)}
    if not recordings:
        raise ToplineError(failures[0])
    scored = {
        pool.name: {w: p for w, p in provenance[pool.name].items() if w in pool.annotations}
        for pool in pools
        if pool.name in recordings
    }
    for name, by_annotator in scored.items():
        recordings[name]["provenance"] = {who: p._asdict() for who, p in by_annotator.items()}
    cautions += _warned(design, start_cautions(scored))
    mean, tolerances = _mean(list(recordings.values())), list(design.tolerances_cents)
    return Study(
        people + stand_ins, stand_ins, estimates, tolerances, recordings, mean, failures, cautions
    )


class _Selection(NamedTuple):
    """The pools to score. `provenance` is by recording, and then by annotator."""

    pools: list[Pool]
    provenance: dict[str, dict[str, Provenance]]
    cautions: list[str]
    failures: list[str]


def _usable_pools(design: Design) -> _Selection:
    """Leave out unfinished references, and then the recordings that lack two annotators."""
    pools, provenance, failures = [], {}, []
    for pool in _chosen_pools(design):
        try:
            known = {w: p for w, path in pool.annotations.items() if (p := find_provenance(path))}
        except ToplineError as error:
            failures.append(str(error))
            continue
        dropped = {w for w, p in known.items() if p.status in UNFINISHED and not design.unfinished}
        kept = {who: path for who, path in pool.annotations.items() if who not in dropped}
        pools.append(pool._replace(annotations=kept))
        provenance[pool.name] = known
    cautions = _warned(design, status_cautions(provenance, counted=design.unfinished))
    lonely = [pool.name for pool in pools if len(pool.annotations) + len(design.stand_ins) < 2]
    if len(lonely) == len(pools):
        if failures:
            raise ToplineError(failures[0])
        if cautions and not design.unfinished:
            raise ToplineError(
                f"{design.folder}: no recording has two finished annotations; mark the songs as "
                "done in the editor, or add --unfinished"
            )
        raise ToplineError(
            f"{design.folder}: no recording has two annotators; name their files like "
            "song_REF_ada.txt and song_REF_bo.txt, or add --stand-ins"
        )
    if lonely:
        caution = f"{len(lonely)} left out with fewer than two annotators: {listed(lonely)}"
        cautions += _warned(design, [caution])
    pools = [pool for pool in pools if pool.name not in lonely]
    return _Selection(pools, provenance, cautions, failures)


def _chosen_pools(design: Design) -> list[Pool]:
    pools = find_pools(design.folder, chosen=design.annotators)
    found = {who for pool in pools for who in pool.annotations}
    if unknown := [who for who in design.annotators if who not in found]:
        known = sorted({who for pool in find_pools(design.folder) for who in pool.annotations})
        raise UsageError(f"{design.folder}: no annotator {unknown[0]}; it has {', '.join(known)}")
    return pools


def _warned(design: Design, cautions: list[str]) -> list[str]:
    for caution in cautions:
        warnings.warn(f"{design.folder}: {caution}", ToplineWarning, stacklevel=3)
    return cautions


def _score(design: Design, names: list[str], pool: Pool) -> dict[str, Any] | str:
    """A recording's agreement scores, or an error message if it cannot be scored."""
    try:
        length_s = _length_s(pool.audio) if pool.audio else None
        annotators = {
            who: _read(path, pool.note_lists.get(who), length_s, design)
            for who, path in pool.annotations.items()
        }
        for name, melody in _extracted(design.stand_ins, pool).items():
            annotators[name] = replace(melody, own_notes=tuple(melody.notes()))
        estimates = _extracted(design.systems, pool)
        if design.saved:
            estimates[names[-1]] = _read(*_saved_estimate(design.saved, pool), length_s, design)
        scores = pool_scores(
            [_without_guesses(melody) for melody in annotators.values()],
            [_without_guesses(melody) for melody in estimates.values()],
            tolerances_cents=design.tolerances_cents,
        )
    except ToplineError as error:
        return str(error)
    places = np.array([names.index(name) for name in (*annotators, *estimates)])
    figures: dict[str, Any] = {"annotators": list(annotators)}
    figures |= {key: scores[key] for key in ("kappa", "note_kappa") if key in scores}
    for key in filter(scores.__contains__, _BY_ESTIMATE):
        figures[key] = dict(zip(estimates, scores[key], strict=True))
    for key in filter(scores.__contains__, (*MATRICES, *NOTE_MATRICES)):
        matrix = np.full((*np.shape(scores[key])[:-2], len(names), len(names)), np.nan)
        matrix[..., places[:, None], places] = scores[key]
        matrix[..., places, places] = np.nan
        figures[key] = matrix.tolist()
    return figures


def _length_s(audio: Path) -> float:
    with open_recording(audio) as recording:
        rate_hz, declared_s = recording.probe()
        return declared_s or recording.feed(lambda blocks: sum(map(len, blocks)), rate_hz) / rate_hz


def _read(path: Path, note_list: Path | None, length_s: float | None, design: Design) -> Melody:
    """Read an annotation. As in `topline evaluate`, a note list is unvoiced to the audio's end."""
    melody = read_annotation(path, duration_s=length_s, **design.reading)
    if melody.own_notes is not None:
        return with_rest_until(melody, length_s or 0)
    return with_note_list(melody, note_list, duration_s=length_s, **design.reading)


def _extracted(specs: Sequence[str], pool: Pool) -> dict[str, Melody]:
    if pool.audio is None and specs:
        raise ToplineError(f"{pool.name}: no audio for {specs[0]}; put it beside the annotations")
    return {Path(spec).stem: extract(pool.audio or "", system=spec) for spec in specs}


def _saved_estimate(folder: Path, pool: Pool) -> tuple[Path, Path | None]:
    """The estimate for a recording, and the notes that `topline extract` wrote with it."""
    stem = pool.audio.stem if pool.audio else pool.name
    files = find_files(folder, ANNOTATION_SUFFIXES)
    paths = [path for path in files if stem in (path.stem, recording_name(path))]
    contours = [path for path in paths if path.name == f"{stem}.f0.csv"] or paths
    if len(contours) != 1:
        raise ToplineError(
            f"{folder}: {len(contours)} estimates for {stem}; give one, such as {stem}.f0.csv"
        )
    return contours[0], next((path for path in paths if path.name == f"{stem}.notes.csv"), None)


def _without_guesses(melody: Melody) -> Melody:
    """Set the pitch of unvoiced frames to 0, as in Balke et al. (2016)."""
    return replace(melody, frequencies=np.where(melody.voiced, melody.frequencies, 0))


def _mean(recordings: list[dict[str, Any]]) -> dict[str, Any]:
    def mean_of(values: list[Any]) -> Any:
        return np.ma.masked_invalid(values).mean(axis=0, keepdims=True).filled(np.nan)[0].tolist()

    mean = {}
    for key in ("kappa", "note_kappa", *_BY_ESTIMATE, *MATRICES, *NOTE_MATRICES):
        values = [each[key] for each in recordings if key in each]
        if values and key in _BY_ESTIMATE:
            mean[key] = {name: mean_of([each[name] for each in values]) for name in values[0]}
        elif values:
            mean[key] = mean_of(values)
    return mean

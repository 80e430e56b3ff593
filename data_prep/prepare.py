"""Build a corpus from a data config, making only what the cache lacks."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from topline.data_prep.cache import FORMAT_VERSION, ClipCache, Entry, write_json
from topline.data_prep.config import DataConfig
from topline.data_prep.corpus import SPLITS, Clip, Corpus, Skipped
from topline.data_prep.sources.base import Example, Recipe, Source, UnsuitableError
from topline.data_prep.splits import Member, assign_splits
from topline.errors import ToplineError, ToplineWarning
from topline.files.digests import file_sha256, stable_digest, stable_fraction
from topline.parallel import map_jobs

_KEY_LENGTH = 32


@dataclass(frozen=True)
class _Task:
    """A recipe with all that a worker needs. `key` names its cache entry."""

    source: Source
    source_index: int
    recipe: Recipe
    sha256: str
    key: str
    seed: int


def prepare_corpus(
    data_config: Mapping[str, Any], *, jobs: int | None = None, cluster: str | None = None
) -> Corpus:
    """Return the corpus that a data config describes, making the clips that the cache lacks.

    Clips are cached by the content of their files and by their settings, so an interrupted run
    resumes, and a new seed, song or setting costs only the clips it changes. A song that is
    unreadable or unsuitable is left out, with a warning, and listed in `Corpus.skipped`.

    Args:
        data_config: The keys of a file in `conf/data`, with every `${...}` filled in. Only
            `sources` is required.
        jobs: How many processes make clips; None for one a core. It does not change the result.
        cluster: The address of a Dask scheduler to use instead.

    Raises:
        ToplineError: A setting is wrong, the cache cannot be written, or no song is usable.

    >>> source = {"_target_": "topline.data_prep.sources.composed.ComposedSource"}
    >>> corpus = prepare_corpus({"sources": [source | {"songs": 3, "duration_s": 2}]}, jobs=1)
    >>> corpus.split("test")[0].audio().shape
    (16000,)
    """
    config = DataConfig.from_dict(data_config)
    clip_cache = ClipCache(config.cache_dir)
    tasks, unreadable = _plan(config)
    outcomes = _run(tasks, clip_cache, jobs=jobs, cluster=cluster)

    entries = {key: entry for key, entry in outcomes.items() if isinstance(entry, Entry)}
    made = [task for task in tasks if task.key in entries and not entries[task.key].rejection]
    left_out = [(task, _skipped(task, outcomes[task.key])) for task in tasks]
    # The clips of one song are skipped for the same reason, which is worth saying once.
    skipped = tuple(dict.fromkeys([*unreadable, *(song for _, song in left_out if song)]))
    if not made:
        example = f" ({skipped[0].name}: {skipped[0].reason})" if skipped else ""
        raise ToplineError(f"no usable song{example}; check the data's folder and settings")

    originals = _split_clips(made, clip_cache, config)
    clips = tuple(shifted for clip in originals for shifted in _with_shifts(clip, config))
    fingerprint = stable_digest([(clip.key, clip.song, clip.split) for clip in clips])
    listing = {
        "format_version": FORMAT_VERSION,
        "fingerprint": fingerprint,
        "config": dict(data_config),
        "clips": [
            _describe(task, entries[task.key], clip_cache)
            | {"song": clip.song, "singer": task.recipe.singer, "split": clip.split}
            | {"inputs": [str(path) for path in task.recipe.files]}
            for task, clip in zip(made, originals, strict=True)
        ],
        "skipped": [song._asdict() for song in unreadable]
        + [
            _describe(task, entries.get(task.key), clip_cache) | song._asdict()
            for task, song in left_out
            if song
        ],
    }
    manifest = clip_cache.folder / "manifests" / f"{fingerprint[:_KEY_LENGTH]}.json"
    write_json(manifest, listing)
    corpus = Corpus(clips, fingerprint, skipped, manifest)
    _warn_of_gaps(corpus, config)
    return corpus


def plan_digest(data_config: Mapping[str, Any]) -> str:
    """Return a digest of the clips that a data config asks for, without making any."""
    tasks, _ = _plan(DataConfig.from_dict(data_config))
    return stable_digest([(task.key, task.recipe.song, task.recipe.split) for task in tasks])


def _plan(config: DataConfig) -> tuple[list[_Task], list[Skipped]]:
    """Every source's recipes with their keys, and those whose files cannot be read."""
    digest_of = cache(file_sha256)
    tasks, unreadable = [], []
    for index, source in enumerate(config.sources):
        identity = stable_digest(source.identity())
        for recipe in source.recipes(seed=config.seed):
            try:
                digests = [digest_of(path) for path in recipe.files]
                aids = [digest_of(path) for path in recipe.aids]
            except ToplineError as error:
                unreadable.append(Skipped(recipe.name, str(error), failed=True))
                continue
            # The source's settings stay out of the seed, so that two of them can be compared on
            # the same excerpts.
            seed = stable_digest(config.seed, digests[:1], recipe.settings)
            key = stable_digest(identity, digests + aids, seed)[:_KEY_LENGTH]
            tasks.append(_Task(source, index, recipe, "".join(digests[:1]), key, int(seed, 16)))
    return tasks, unreadable


def _run(
    tasks: list[_Task], clip_cache: ClipCache, *, jobs: int | None, cluster: str | None
) -> dict[str, Entry | str]:
    """Each key's entry, or the message of the failure that kept it from being made."""
    unique = {task.key: task for task in tasks}
    with _one_builder(clip_cache.folder / "locks" / stable_digest(sorted(unique))[:_KEY_LENGTH]):
        found = {key: entry for key in unique if (entry := clip_cache.find(key))}
        missing = [task for key, task in unique.items() if key not in found]
        built = map_jobs(
            partial(_make, clip_cache),
            missing,
            jobs=jobs,
            cluster=cluster,
            description="Preparing",
        )
    return {**found, **{task.key: outcome for task, outcome in zip(missing, built, strict=True)}}


@contextmanager
def _one_builder(lock_path: Path) -> Iterator[None]:
    """Hold a file lock, so that parallel trials of a sweep do not all make the same clips."""
    lock = FileLock(lock_path)
    try:
        lock_path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except OSError as error:
        raise ToplineError(
            f"{lock_path.parent.parent}: cannot write ({error.strerror}); "
            "set data.cache_dir or TOPLINE_CACHE to another folder"
        ) from error
    try:
        yield
    finally:
        lock.release()


def _make(clip_cache: ClipCache, task: _Task) -> Entry | str:
    outcome: Example | UnsuitableError
    try:
        outcome = task.source.make(task.recipe, rng=np.random.default_rng(task.seed))
    except UnsuitableError as verdict:
        outcome = verdict
    except ToplineError as failure:
        return str(failure)  # Not cached: the cause may be fixed without the file changing.
    except Exception as error:  # One bad song must not abort a long run.
        return f"could not be made ({type(error).__name__}: {error})"
    return clip_cache.store(task.key, outcome)


def _skipped(task: _Task, outcome: Entry | str) -> Skipped | None:
    if isinstance(outcome, str):
        return Skipped(task.recipe.name, outcome, failed=True)
    return Skipped(task.recipe.name, outcome.rejection, failed=False) if outcome.rejection else None


def _split_clips(tasks: list[_Task], clip_cache: ClipCache, config: DataConfig) -> list[Clip]:
    members = [
        Member(
            task.recipe.song,
            task.recipe.singer,
            task.sha256,
            task.source_index,
            task.source.split or task.recipe.split,
        )
        for task in tasks
    ]
    splits = assign_splits(members, config.splits, seed=config.seed)
    return [
        Clip(
            clip_cache.path(task.key, ".npz"),
            task.recipe.song,
            split,
            task.recipe.kind or task.source.kind,
            source_sha256=task.sha256,
        )
        for task, split in zip(tasks, splits, strict=True)
    ]


def _with_shifts(clip: Clip, config: DataConfig) -> list[Clip]:
    """A clip and its resampled copies. Held-out clips have none."""
    reach = config.resampling.max_semitones if clip.split == "train" else 0
    shifts = [shift for shift in range(-reach, reach + 1) if shift]
    shifts.sort(key=lambda shift: stable_fraction(clip.key, shift))
    chosen = sorted(shifts[: config.resampling.shifts_per_clip])
    return [clip, *(replace(clip, shift_semitones=shift) for shift in chosen)]


def _describe(task: _Task, entry: Entry | None, clip_cache: ClipCache) -> dict[str, Any]:
    described = {"name": task.recipe.name, "source": task.recipe.kind or task.source.kind}
    if entry is None:
        return described
    files = {suffix[1:]: str(clip_cache.path(task.key, suffix)) for suffix in entry.sizes}
    return described | files | entry.details


def _warn_of_gaps(corpus: Corpus, config: DataConfig) -> None:
    if corpus.skipped:
        first = corpus.skipped[0]
        message = (
            f"{len(corpus.skipped)} skipped, such as {first.name} ({first.reason}); "
            f"all are listed in {corpus.manifest}"
        )
        warnings.warn(message, ToplineWarning, stacklevel=3)
    shares = {"train": 1, "validation": config.splits.validation, "test": config.splits.test}
    if empty := [name for name in SPLITS if shares[name] and not corpus.split(name)]:
        splits = f"{' and '.join(empty)} {'splits are' if empty[1:] else 'split is'}"
        message = (
            f"too few songs or singers, so the {splits} empty; add some, or check the source's "
            "singer_pattern and split"
        )
        warnings.warn(message, ToplineWarning, stacklevel=3)

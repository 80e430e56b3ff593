"""Extract each recording and write its files. One bad recording does not stop the rest."""

import os
import uuid
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from topline.api import extract, warn_if_played
from topline.audio import read_audio, rereadable
from topline.cli.batch.plan import Task
from topline.errors import ToplineError, ToplineWarning, missing_package
from topline.export import ExportOptions, write_formats
from topline.models.system import System
from topline.parallel import iter_jobs
from topline.systems import load_system


@dataclass(frozen=True)
class Recipe:
    """The system, its settings and the export options that a batch applies to every recording."""

    system: str = field(compare=False)
    settings: dict[str, Any] = field(default_factory=dict, compare=False)
    options: ExportOptions = field(default_factory=ExportOptions)
    # Keys a worker's cached system to one batch, since the model file may change before the next.
    batch_id: uuid.UUID = field(default_factory=uuid.uuid4)


class Outcome(NamedTuple):
    """The files written for a recording, and in one line what went wrong, if anything did."""

    written: list[Path]
    failure: str | None


def run_tasks(
    tasks: Sequence[Task], recipe: Recipe, *, jobs: int = 1, cluster: str | None = None
) -> Iterator[Outcome]:
    """Yield each task's outcome in order. Invalid system settings raise before any task runs."""
    _system(recipe)
    work = partial(_run_task, recipe)
    return iter_jobs(work, tasks, jobs=jobs, cluster=cluster, description="extract")


def without_existing(tasks: Sequence[Task]) -> list[Task]:
    """Drop the outputs that exist, and any task left with none. Atomic writes make this safe."""
    trimmed = (
        replace(task, outputs={k: path for k, path in task.outputs.items() if not _exists(path)})
        for task in tasks
    )
    return [task for task in trimmed if task.outputs]


def _exists(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # the attempt to write it will report the cause
        return False


@lru_cache(maxsize=1)
def _system(recipe: Recipe) -> System:
    return load_system(recipe.system, **recipe.settings)


def _run_task(recipe: Recipe, task: Task) -> Outcome:
    written: list[Path] = []
    name = task.source
    try:
        with rereadable(name) as source:
            for path in _extract_and_write(source, task.outputs, recipe):
                written.append(path)
    except ToplineError as error:
        named = any(str(path) in str(error) for path in (name, *task.outputs.values()))
        return Outcome(written, str(error) if named else f"{name}: {error}")
    except MemoryError:
        return Outcome(written, f"{name}: out of memory; split it, or use fewer --jobs")
    except ModuleNotFoundError as error:
        return Outcome(written, f"{name}: {missing_package(error)}")
    except Exception as error:
        return Outcome(written, f"{name}: {error!r}; this is a bug in Topline, so report it")
    return Outcome(written, None)


def _extract_and_write(
    source: str | os.PathLike[str], outputs: dict[str, Path], recipe: Recipe
) -> Iterator[Path]:
    system, options, decoded = _system(recipe), recipe.options, None
    if options.needs_rhythm(outputs):  # the samples are kept, to save decoding them twice
        rate_hz = getattr(system, "analysis_rate_hz", None)
        samples = decoded = read_audio(source, sample_rate=rate_hz, track=options.track)
        melody = system.extract(*decoded)
        warn_if_played(melody, system, str(source), lambda other: other.extract(*samples))
    else:
        melody = extract(source, system=system, track=options.track)
    if not melody.voiced.any():
        message = (
            f"{source}: no melody was found; check that the recording has sound, and a lead "
            "within the pitch range"
        )
        warnings.warn(message, ToplineWarning, stacklevel=1)
    return write_formats(melody, outputs, source=source, options=options, decoded=decoded)

"""Extract each recording and write its files. One bad recording does not stop the rest."""

import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from topline.api import extract
from topline.cli.batch.plan import Task
from topline.errors import ToplineError
from topline.export import write_formats
from topline.models.system import System
from topline.parallel import iter_jobs
from topline.systems import load_system
from topline.writers.midi import DEFAULT_TEMPO_BPM, check_tempo


@dataclass(frozen=True)
class Recipe:
    """What is done to every recording of a batch."""

    system: str = field(compare=False)
    settings: dict[str, Any] = field(default_factory=dict, compare=False)
    tempo_bpm: float = DEFAULT_TEMPO_BPM
    pitch_bends: bool = False
    # A worker keeps its system for one batch only: the model file may change before the next.
    batch_id: uuid.UUID = field(default_factory=uuid.uuid4)


class Outcome(NamedTuple):
    """The files written for a recording, and in one line what went wrong, if anything did."""

    written: list[Path]
    failure: str | None


def run_tasks(
    tasks: Sequence[Task], recipe: Recipe, *, jobs: int = 1, cluster: str | None = None
) -> Iterator[Outcome]:
    """Yield each task's outcome in order. A fault in the recipe is raised before any work."""
    check_tempo(recipe.tempo_bpm)
    _system(recipe)
    work = partial(_run_task, recipe)
    return iter_jobs(work, tasks, jobs=jobs, cluster=cluster, description="extract")


def without_existing(tasks: Sequence[Task]) -> list[Task]:
    """What is left to do. Outputs are written atomically, so one that exists is complete."""
    trimmed = (
        replace(task, outputs={k: path for k, path in task.outputs.items() if not _exists(path)})
        for task in tasks
    )
    return [task for task in trimmed if task.outputs]


def _exists(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # writing it will say why
        return False


@lru_cache(maxsize=1)
def _system(recipe: Recipe) -> System:
    return load_system(recipe.system, **recipe.settings)


def _run_task(recipe: Recipe, task: Task) -> Outcome:
    written: list[Path] = []
    try:
        melody = extract(task.source, system=_system(recipe))
        midi = {"tempo_bpm": recipe.tempo_bpm, "pitch_bends": recipe.pitch_bends}
        for path in write_formats(melody, task.outputs, source=task.source, **midi):
            written.append(path)
    except ToplineError as error:
        named = any(str(path) in str(error) for path in (task.source, *task.outputs.values()))
        return Outcome(written, str(error) if named else f"{task.source}: {error}")
    except MemoryError:
        return Outcome(written, f"{task.source}: out of memory; split it, or use fewer --jobs")
    except Exception as error:
        return Outcome(written, f"{task.source}: {error!r}; this is a bug in Topline, so report it")
    return Outcome(written, None)

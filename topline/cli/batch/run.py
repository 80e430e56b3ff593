"""Extract each recording and write its files. One bad recording does not stop the rest."""

import uuid
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from topline import writers
from topline.api import extract
from topline.audio import read_audio
from topline.cli.batch.plan import Task
from topline.errors import ToplineError, ToplineWarning
from topline.melody import Melody
from topline.models.system import System
from topline.parallel import iter_jobs
from topline.systems import load_system
from topline.writers.midi import DEFAULT_TEMPO_BPM, check_tempo

# Enough to know the song by, and an hour of it still fits in memory.
PREVIEW_RATE_HZ = 16_000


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
        for path in _write_outputs(melody, task, recipe):
            written.append(path)
    except ToplineError as error:
        named = any(str(path) in str(error) for path in (task.source, *task.outputs.values()))
        return Outcome(written, str(error) if named else f"{task.source}: {error}")
    except MemoryError:
        return Outcome(written, f"{task.source}: out of memory; split it, or use fewer --jobs")
    except Exception as error:
        return Outcome(written, f"{task.source}: {error!r}; this is a bug in Topline, so report it")
    return Outcome(written, None)


def _write_outputs(melody: Melody, task: Task, recipe: Recipe) -> Iterator[Path]:
    title = task.source.name
    if len(task.outputs.keys() & {"notes", "midi", "jams", "png"}) > 1:
        melody = replace(melody, own_notes=tuple(melody.notes()))  # segment once for them all
    song: dict[str, Any] = {}
    if task.outputs.keys() & {"png", "wav"}:
        with warnings.catch_warnings(action="ignore", category=ToplineWarning):  # given already
            song["audio"], song["sample_rate"] = read_audio(
                task.source, sample_rate=PREVIEW_RATE_HZ
            )
    write: dict[str, Any] = {
        "csv": writers.write_csv,
        "mirex": writers.write_mirex,
        "notes": writers.write_notes,
        "midi": partial(
            writers.write_midi, tempo_bpm=recipe.tempo_bpm, pitch_bends=recipe.pitch_bends
        ),
        "jams": partial(writers.write_jams, title=title),
        "png": partial(writers.write_png, title=title, **song),
        "wav": partial(writers.write_wav, **song),
    }
    for name, path in task.outputs.items():
        write[name](melody, path)
        yield path

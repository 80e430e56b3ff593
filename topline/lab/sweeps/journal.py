"""The record from which a stopped grid, search or experiment resumes.

It is a folder in `runs/work`, with a JSON entry for each training or evaluation that has begun.
It is deleted when the sweep completes, so a sweep that has completed runs anew when it is repeated.
"""

import json
import re
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from topline.data_prep.cache import write_json
from topline.errors import ToplineError
from topline.files.digests import stable_digest
from topline.lab.notices import announce, holding
from topline.lab.tracking import Run, start_run
from topline.lab.training import WORK_DIR

FORMAT_VERSION = 1
_DIGEST_LENGTH = 16

Json = dict[str, Any]


@dataclass(frozen=True)
class Journal:
    """A sweep's on-disk record of finished work. It can be pickled for a worker.

    Attributes:
        folder: Holds its entries.
        place: The key of an entry: JSON values that identify a trial, such as its config.
        step: Which of an experiment's steps, or of a search's batches, it belongs to.
    """

    folder: Path
    place: tuple[Any, ...] = ()
    step: int = 0

    def at(self, *place: Any) -> "Journal":
        """Return the journal with these JSON values appended to its key, `place`."""
        return replace(self, place=(*self.place, *place))

    def in_step(self, step: int) -> "Journal":
        """Return the journal of a step. Steps run in the order of their numbers."""
        return replace(self.at(step), step=step)

    def once(
        self,
        work: Callable[[str], Json],
        *,
        inputs: Mapping[str, str],
        is_usable: Callable[[Json], bool],
    ) -> tuple[Json, bool]:
        """Memoise `work` under `place`. Return its result, and whether that was already stored.

        Args:
            work: Called with a `tracking.run_key`, which a retry with the same inputs reuses so as
                to resume the MLflow run. It returns JSON, with `model_sha256` if it wrote a model.
            inputs: A digest of each thing that the result depends on, by name.
            is_usable: Whether a stored result may still be returned.
        """
        path = self.folder / f"{stable_digest(self.place)[:_DIGEST_LENGTH]}.json"
        with holding(path):
            entry = _read(path) or self._take_from_earlier_version(path)
            if entry and not self._has_inputs(entry, inputs):
                entry = {}
            if "result" in entry and is_usable(entry["result"]):
                return entry["result"], True
            run_key = entry.get("run_key") or uuid.uuid4().hex
            _write(path, run_key=run_key, inputs=inputs)
            result = work(run_key)
            _write(path, run_key=run_key, inputs=inputs, result=result, step=self.step)
        return result, False

    def close(self) -> None:
        """Delete the journal of a sweep that has completed."""
        shutil.rmtree(self.folder, ignore_errors=True)

    def _has_inputs(self, entry: Json, inputs: Mapping[str, str]) -> bool:
        """Whether the inputs are unchanged, or were overwritten by this trial or a later step."""
        changed = {inputs.get(name) for name, _ in entry["inputs"].items() ^ inputs.items()}
        if not changed or "result" not in entry:
            return not changed
        others = map(_read, self.folder.glob("*.json"))
        later = (each for each in others if each.get("step", 0) > self.step)
        return changed <= {each["result"].get("model_sha256", "") for each in (entry, *later)}

    def _take_from_earlier_version(self, path: Path) -> Json:
        """Take this entry, if finished, from a stopped sweep of the same name.

        Editing a sweep's definition changes its folder, but should not rerun its finished trials.
        """
        name = self.folder.name[:-_DIGEST_LENGTH]
        for folder in self.folder.parent.iterdir():
            if folder.name[:-_DIGEST_LENGTH] == name and "result" in _read(folder / path.name):
                with suppress(OSError):
                    (folder / path.name).rename(path)
                    announce(f"taking a finished trial from the stopped sweep {folder.name}")
                return _read(path)
        return {}


def find_journal(name: str, definition: Any) -> Journal:
    """Return a sweep's journal, and say so if the sweep resumes.

    Args:
        name: The prefix of the folder's name, such as `experiment-contest`.
        definition: JSON values that identify the sweep. Their digest ends the folder's name.
    """
    folder = WORK_DIR.absolute() / f"{name}-{stable_digest(definition)[:_DIGEST_LENGTH]}"
    if folder.is_dir():
        announce(f"resuming {name}; to start again, run: topline cache prune {folder.name}")
    return Journal(folder)


@contextmanager
def open_sweep(
    name: str, kind: str, definition: Json, tracking: Json
) -> Iterator[tuple[Run, Journal]]:
    """Open the parent run of an experiment or a search, and its journal, or resume both.

    Args:
        name, kind: As in `start_run`.
        definition: Logged as the run's config. The sweep resumes only if it is unchanged.
        tracking: A block like `conf/tracking/default.yaml`.
    """
    label = re.sub(r"\W+", "_", name.removeprefix(f"{kind} "))
    journal = find_journal(f"{kind}-{label}", [definition, tracking])
    with holding(journal.folder):
        header = journal.folder / "sweep.json"
        run_key = _read(header).get("run_key") or uuid.uuid4().hex
        _write(header, run_key=run_key)
        with start_run({**tracking, "run_key": run_key}, name=name, kind=kind) as run:
            run.log_config(definition)
            yield run, journal


def _write(path: Path, **content: Any) -> None:
    write_json(path, {"version": FORMAT_VERSION, **content})


def _read(path: Path) -> Json:
    """An entry, or nothing if it is missing or damaged: its work is then done again."""
    try:
        entry = json.loads(path.read_bytes())
        is_newer = entry["version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    if is_newer:
        raise ToplineError(f"{path}: a newer Topline began this sweep; upgrade Topline")
    return dict(entry)

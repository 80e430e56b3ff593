"""Estimates kept on disk, so that no system runs twice on the same audio.

    estimates-v1/<system>-<digest of its identity>/system.json     the identity, human-readable
    estimates-v1/<system>-<digest of its identity>/<digest of the audio>.npz

Any of it may be deleted at any time. A file's modification time is that of its last use.
"""

import json
import math
import platform
import re
import warnings
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import numpy as np

from topline import __version__
from topline.errors import ToplineError, ToplineWarning
from topline.files.atomic import atomic_path
from topline.melody import FRAME_ARRAYS, Melody, Note

FORMAT_NAME = "topline-estimates"
FORMAT_VERSION = 1
FOLDER_NAME = f"estimates-v{FORMAT_VERSION}"
_READ_ERRORS = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error)


class Estimate(NamedTuple):
    """A system's melody for one clip, and the CPU seconds that it took; NaN if not known."""

    melody: Melody
    cpu_s: float
    is_cached: bool = False


@dataclass(frozen=True)
class EstimateCache:
    """One system's cached estimates. `identity` is what they depend on, apart from the audio."""

    folder: Path
    identity: Mapping[str, Any]

    @classmethod
    def open(cls, root: Path, identity: Mapping[str, Any]) -> "EstimateCache":
        """The cache of the system with this identity. Nothing is written until `store`."""
        name = re.sub(r"\W", "_", identity["system"].rpartition(".")[2])[:40]
        return cls(root / FOLDER_NAME / f"{name}-{joblib.hash(identity, 'sha1')[:16]}", identity)

    def find(self, key: str) -> Estimate | None:
        """The stored estimate, unless it is missing or damaged.

        `cpu_s` is NaN if it was measured on another CPU model, since it would not be comparable
        with the times measured here.
        """
        path = self.folder / f"{key}.npz"
        try:
            with path.open("rb") as file, np.load(file) as stored:
                melody = _melody_from(stored)
                cpu_s = float(stored["cpu_s"]) if stored["processor"] == _processor() else math.nan
        except _READ_ERRORS:
            return None
        with suppress(OSError):  # a cache that others share may be read-only
            path.touch()
        return Estimate(melody, cpu_s, is_cached=True)

    def store(self, key: str, estimate: Estimate) -> None:
        """Keep an estimate. If that fails, warn: the evaluation itself can go on."""
        if type(estimate.melody) is not Melody:
            return  # a subclass may hold more than is stored here
        arrays = _arrays_of(estimate.melody)
        arrays.update(cpu_s=estimate.cpu_s, processor=_processor())
        try:
            self._describe()
            with atomic_path(self.folder / f"{key}.npz") as partial, partial.open("wb") as file:
                np.savez_compressed(file, **arrays)
        except (ToplineError, OSError):
            warnings.warn(
                f"{self.folder.parent}: cannot write, so estimates are not kept; free some space, "
                "set TOPLINE_CACHE to another folder, or give cache=false",
                ToplineWarning,
                stacklevel=1,
            )

    def _describe(self) -> None:
        path = self.folder / "system.json"
        if not path.exists():
            header = {"format": FORMAT_NAME, "version": FORMAT_VERSION}
            document = {**header, "topline_version": __version__, **self.identity}
            with atomic_path(path) as partial:
                partial.write_text(json.dumps(document, indent=1, default=repr, skipkeys=True))


def _arrays_of(melody: Melody) -> dict[str, Any]:
    arrays = {name: getattr(melody, name) for name in FRAME_ARRAYS}
    arrays["notes_model"] = str(melody.notes_model)
    if melody.own_notes is not None:
        rows = [(n.onset, n.offset, n.midi, n.frequency, n.confidence) for n in melody.own_notes]
        arrays["own_notes"] = np.array(rows, dtype=float)
    return {name: values for name, values in arrays.items() if values is not None}


def _melody_from(stored: Mapping[str, np.ndarray]) -> Melody:
    fields: dict[str, Any] = {name: stored[name] for name in FRAME_ARRAYS if name in stored}
    if "notes_model" in stored:
        fields["notes_model"] = str(stored["notes_model"])
    if "own_notes" in stored:
        fields["own_notes"] = tuple(
            Note(onset_s, offset_s, round(midi), hz, confidence)
            for onset_s, offset_s, midi, hz, confidence in stored["own_notes"].tolist()
        )
    return Melody(**fields)


@cache
def _processor() -> str:
    """The processor's model. On Linux, `platform` gives only the architecture."""
    with suppress(OSError):
        if model := re.search(r"^model name.*: (.*)", Path("/proc/cpuinfo").read_text(), re.M):
            return model[1]
    return f"{platform.processor()} in {platform.node()}"

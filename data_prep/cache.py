"""The corpus cache: one entry for each key, written atomically."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from topline.data_prep.corpus import EXTRA_PREFIX
from topline.data_prep.sources.base import Example, UnsuitableError
from topline.files.atomic import atomic_path
from topline.files.folders import cache_root

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Entry:
    """A cache entry: its files' sizes in bytes by suffix, and the reason if it was rejected."""

    sizes: dict[str, int]
    details: dict[str, Any] = field(default_factory=dict)
    rejection: str = ""


class ClipCache:
    """Files named by key. An entry's `.json` is written last, and marks it as complete.

    Each format version has a folder of its own, so no release reads another's files.
    """

    def __init__(self, cache_dir: str | Path | None = None) -> None:
        self.folder = cache_root(cache_dir) / f"corpus-v{FORMAT_VERSION}"

    def path(self, key: str, suffix: str) -> Path:
        """Where an entry's `.npz`, `.json` or attachment belongs."""
        return self.folder / "clips" / key[:2] / f"{key}{suffix}"

    def find(self, key: str) -> Entry | None:
        """Return the entry, unless it is missing, unfinished or damaged."""
        try:
            entry = Entry(**json.loads(self.path(key, ".json").read_bytes()))
            sizes = {suffix: self.path(key, suffix).stat().st_size for suffix in entry.sizes}
        except (OSError, ValueError, TypeError):
            return None
        return entry if sizes == entry.sizes else None

    def store(self, key: str, outcome: Example | UnsuitableError) -> Entry:
        """Write a clip, or the reason for which its song was rejected."""
        suffixes = list(outcome.attachments)
        if isinstance(outcome, Example):
            with atomic_path(self.path(key, ".npz")) as partial, partial.open("wb") as stream:
                np.savez(stream, allow_pickle=False, **_arrays(outcome))
            suffixes.append(".npz")
        for suffix, content in outcome.attachments.items():
            with atomic_path(self.path(key, suffix)) as partial:
                partial.write_bytes(content)
        entry = Entry(
            sizes={suffix: self.path(key, suffix).stat().st_size for suffix in suffixes},
            details=outcome.details,
            rejection="" if isinstance(outcome, Example) else str(outcome),
        )
        write_json(self.path(key, ".json"), asdict(entry))
        return entry


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write indented JSON atomically."""
    with atomic_path(path) as partial:
        partial.write_text(json.dumps(content, indent=1, default=str) + "\n", encoding="utf-8")


def _arrays(example: Example) -> dict[str, np.ndarray]:
    # Float16 halves the size, and keeps the quantisation noise 66 dB below the signal.
    typed = {
        "audio": (example.audio, np.float16),
        "lead": (example.lead, np.float16),
        "f0_hz": (example.f0_hz, np.float32),
        "onsets_s": (example.onsets_s, np.float64),
    }
    return {
        name: np.asarray(values, dtype=dtype)
        for name, (values, dtype) in typed.items()
        if values is not None
    } | {EXTRA_PREFIX + name: values for name, values in example.extras.items()}

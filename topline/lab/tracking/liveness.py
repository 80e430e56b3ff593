"""Detect runs that were left open by a killed process.

A process keeps a marker file, and holds a file lock, for each run that it has open. The operating
system releases a killed process's locks, so a marker that is not locked means a dead run.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from topline.files.digests import stable_digest
from topline.lab.tracking.store import RUNS_DIR, database_path, store_uri


@contextmanager
def mark_alive(tracking: Mapping[str, Any], run_id: str) -> Iterator[Path]:
    """Hold a run's lock, and yield the marker to delete once the store knows the run has ended."""
    marker = _folder(tracking) / f"{run_id}.run"
    marker.parent.mkdir(parents=True, exist_ok=True)
    with _lock(marker, timeout_s=-1):
        marker.touch()
        yield marker


def dead_runs(tracking: Mapping[str, Any]) -> Iterator[str]:
    """Yield the id of each dead run, and delete its marker when the caller asks for the next."""
    for marker in sorted(_folder(tracking).glob("*.run")):
        with suppress(Timeout), _lock(marker, timeout_s=0):
            if marker.exists():
                yield marker.stem
                marker.unlink(missing_ok=True)


@contextmanager
def _lock(marker: Path, *, timeout_s: float) -> Iterator[None]:
    path = marker.with_suffix(".lock")
    with FileLock(path, timeout=timeout_s):
        yield
    if not marker.exists():
        with suppress(OSError):
            path.unlink()


def _folder(tracking: Mapping[str, Any]) -> Path:
    if database := database_path(tracking):
        return Path(f"{database}.running")
    return RUNS_DIR / "running" / stable_digest(store_uri(tracking))[:16]

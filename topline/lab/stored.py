"""List and delete Topline's caches: corpora, features, estimates, analyses and checkpoints.

Runs, models and results cannot be computed again, and are never touched.
"""

import json
import shutil
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from topline.errors import ToplineError, ToplineWarning

KINDS = ("corpora", "features", "estimates", "editor", "work")

_NAME_LENGTH = 12


@dataclass(frozen=True, eq=False)
class Item:
    """A cache entry that can be deleted as a unit.

    Attributes:
        kind: One of `KINDS`.
        name: Identifies it in `topline cache`.
        content: A few words on what it holds.
        sizes: The size in bytes of each of its files. Corpora may share files.
        last_used_s: The time of its last use, in Unix seconds.
        folder: Its own folder, which is deleted with it, if it has one.
    """

    kind: str
    name: str
    content: str
    sizes: Mapping[Path, int]
    last_used_s: float
    folder: Path | None = None


def find_items(cache: Path, work: Path) -> list[Item]:
    """Return what is stored, by kind, and the most recently used first.

    Args:
        cache: The root of the caches, as `topline.files.folders.cache_root` gives it.
        work: The parent of the checkpoint folders and sweep journals, usually `runs/work`.

    >>> find_items(Path("no cache"), Path("no work"))
    []
    """
    items = [
        *(item for folder in cache.glob("corpus-v[0-9]*") for item in _corpora(folder)),
        *_folders("features", cache.glob("corpus-v[0-9]*/features-v[0-9]*/*")),
        *_folders("estimates", cache.glob("estimates-v[0-9]*/*")),
        *_folders("editor", cache.glob("editor-v[0-9]*/*")),
        *_folders("work", work.glob("*")),
    ]
    return sorted(items, key=lambda item: (KINDS.index(item.kind), -item.last_used_s))


def total_bytes(items: Iterable[Item], *, spared: Iterable[Item] = ()) -> int:
    """Return the size of the items' files, each counted once, except any shared with `spared`."""
    return sum(_own_files(items, spared).values())


def not_in_use(items: Sequence[Item], cache: Path, work: Path) -> list[Item]:
    """Return the items that no running training or preparation may need, judged by file locks.

    Warns if any are held back. `cache` and `work` are as in `find_items`.
    """
    trainings = {lock.with_suffix("") for lock in work.glob("*.lock") if _is_held(lock)}
    locks = [*cache.glob("corpus-v*/locks/*"), *cache.glob("corpus-v*/features-v*/*.lock")]
    shared = ("corpora", "features") if trainings or any(map(_is_held, locks)) else ()
    free = [item for item in items if item.kind not in shared and item.folder not in trainings]
    if len(free) < len(items):
        message = (
            f"kept {len(items) - len(free)} that a running training or preparation may need; "
            "prune again when it has ended"
        )
        warnings.warn(message, ToplineWarning, stacklevel=2)
    return free


def delete(items: Collection[Item], *, spared: Iterable[Item]) -> None:
    """Delete the items, except the files that they share with `spared`."""
    try:
        # A clip's .json marks it as complete, so it is deleted first.
        for path in sorted(_own_files(items, spared), key=lambda path: path.suffix != ".json"):
            path.unlink(missing_ok=True)
        for item in items:
            if item.folder:
                shutil.rmtree(item.folder)
    except OSError as error:
        raise ToplineError(
            f"{error.filename}: cannot delete ({error.strerror}); check its rights"
        ) from error


def _own_files(items: Iterable[Item], spared: Iterable[Item]) -> dict[Path, int]:
    kept = {path for item in spared for path in item.sizes}
    return {path: size for item in items for path, size in item.sizes.items() if path not in kept}


def _corpora(folder: Path) -> Iterator[Item]:
    """An item for each manifest with its clips, and one for the clips that no manifest lists.

    A manifest is rewritten at each use, so its modification time is that of the last use.
    """
    files_by_key = defaultdict(list)
    for path in folder.glob("clips/*/*"):
        files_by_key[path.name.partition(".")[0]].append(path)
    unlisted = set(files_by_key)
    for manifest in folder.glob("manifests/*.json"):
        keys, content = _read_manifest(manifest)
        unlisted -= keys
        own = [manifest, manifest.with_suffix(".csv")]
        sizes, _ = _measure([*own, *(path for key in keys for path in files_by_key[key])])
        yield Item(
            "corpora", manifest.name[:_NAME_LENGTH], content, sizes, manifest.stat().st_mtime
        )
    if unlisted:
        content = "clips of unfinished corpora, and notes on unsuitable songs"
        files = (path for key in unlisted for path in files_by_key[key])
        yield Item("corpora", "unlisted", content, *_measure(files))


def _read_manifest(path: Path) -> tuple[set[str], str]:
    """The cache keys of a corpus, and its description."""
    try:
        listing = json.loads(path.read_bytes())
        clips = listing["clips"]
        # A skipped song has no clip, but may have a plot that shows why.
        paths = [Path(str(value)) for each in clips + listing["skipped"] for value in each.values()]
        keys = {path.name.partition(".")[0] for path in paths if path.parent.parent.name == "clips"}
        sources = ", ".join(sorted({clip["source"] for clip in clips}))
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return set(), "a damaged manifest"
    return keys, f"{len(clips)} clips: {sources}"


def _folders(kind: str, folders: Iterable[Path]) -> Iterator[Item]:
    for folder in folders:
        if folder.is_symlink() or not folder.is_dir():
            continue
        sizes, last_used_s = _measure(path for path in folder.rglob("*") if path.is_file())
        if sizes:
            name = folder.name[:_NAME_LENGTH] if kind in ("features", "editor") else folder.name
            content = f"{len(sizes)} file{'s' * (len(sizes) > 1)}"
            yield Item(kind, name, content, sizes, last_used_s, folder)


def _measure(files: Iterable[Path]) -> tuple[dict[Path, int], float]:
    """The size of each file, and the last time that any was read or written."""
    sizes, last_used_s = {}, 0.0
    for path in files:
        try:
            status = path.lstat()
        except FileNotFoundError:  # it is optional, or another process was still writing it
            continue
        sizes[path] = status.st_size
        last_used_s = max(last_used_s, status.st_atime, status.st_mtime)
    return sizes, last_used_s


def _is_held(lock: Path) -> bool:
    try:
        with FileLock(lock, timeout=0):
            return False
    except (Timeout, PermissionError):
        return True

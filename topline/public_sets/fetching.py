"""Download a data set and install it atomically below the data root."""

import shutil
import tarfile
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from topline.errors import ToplineError, ToplineWarning
from topline.public_sets.catalogue import Folder, PublicSet
from topline.public_sets.checking import inspect_folder
from topline.public_sets.sources import Contents, opened_source

RECORD_NAME = "SOURCE.md"


def is_present(path: Path) -> bool:
    """Whether there is anything at this path, other than an empty folder."""
    return any(path.iterdir()) if path.is_dir() else path.exists() or path.is_symlink()


def missing_folders(dataset: PublicSet, root: Path) -> list[Folder]:
    """The folders that `fetch` would make. One that is present is never touched."""
    return [f for f in dataset.folders if f.take and not is_present(root / f.path)]


def fetch(dataset: PublicSet, root: Path, *, copy: str | None = None) -> dict[Path, int]:
    """Make the set's missing folders, and return how many clips or files each holds.

    They are staged in a hidden folder of `root`, read in full, and only then moved into
    place.

    Args:
        dataset: Its catalogue entry.
        root: The data root.
        copy: Where to take the set from instead of its own source; see `opened_source`.

    Raises:
        ToplineError: The source cannot be reached, or is damaged or incomplete.
    """
    folders, source = missing_folders(dataset, root), copy or dataset.source
    root.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=root, prefix=".", suffix=".part") as name:
        staging = Path(name, "staged")
        try:
            with opened_source(dataset, copy, Path(name)) as contents:
                _lay_out(contents, folders, staging)
        except (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError) as error:
            raise ToplineError(f"{source}: damaged ({error}); fetch it again") from error
        counts = {root / f.path: _verified(f, staging, source) for f in folders}
        fetched = ", ".join(filter(None, [source, contents.version]))
        record = f"{dataset.description()}\n\nFetched from {fetched}\n"
        for folder in folders:
            (staging / folder.path / RECORD_NAME).write_text(record, encoding="utf-8")
        _move_all([(staging / folder.path, root / folder.path) for folder in folders])
    return counts


def _lay_out(contents: Contents, folders: Sequence[Folder], staging: Path) -> None:
    for folder in folders:
        (staging / folder.path).mkdir(parents=True)
        for path, open_file in contents.files.items():
            if (kept := _kept_end(path, folder.take)) is None:
                continue
            destination = staging / folder.path / kept
            destination.parent.mkdir(parents=True, exist_ok=True)
            with open_file() as original, destination.open("wb") as file:
                shutil.copyfileobj(original, file)


def _kept_end(path: PurePosixPath, patterns: Sequence[str]) -> Path | None:
    """The end of a path that a pattern matches. Hidden files never match, nor does `..`."""
    is_hidden = any(part.startswith((".", "__MACOSX")) for part in path.parts)
    if is_hidden or path.is_absolute():
        return None
    pattern = next(filter(path.match, patterns), None)
    kept = pattern and Path(*path.parts[-len(PurePosixPath(pattern).parts) :])
    # On Windows, a name may also hold a drive or a backslash.
    return kept if kept and not kept.anchor and ".." not in kept.parts else None


def _verified(folder: Folder, staging: Path, source: str) -> int:
    readable, faults, shortfall = inspect_folder(folder, staging / folder.path)
    faults = [fault.replace(str(staging), "", 1).lstrip("/\\") for fault in faults]
    if shortfall:
        example = f" ({faults[0]})" if faults else ""
        raise ToplineError(
            f"{source}: {folder.path} {shortfall}{example}, so nothing was kept; "
            "give --from a whole copy"
        )
    for fault in faults:
        warnings.warn(fault, ToplineWarning, stacklevel=1)
    return readable


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Rename each folder, or if one fails, none."""
    done = []
    try:
        for staged, destination in moves:
            destination.parent.mkdir(parents=True, exist_ok=True)
            if destination.is_dir():
                destination.rmdir()  # it is empty, or this fails
            # A folder below the root may be a link to another disk, where a rename would fail.
            beside = Path(tempfile.mkdtemp(dir=destination.parent, prefix=".", suffix=".part"))
            try:
                shutil.move(staged, beside / "set")
                (beside / "set").rename(destination)
                done.append(destination)
            finally:
                shutil.rmtree(beside)
    except BaseException:
        for destination in done:
            shutil.rmtree(destination)
        raise

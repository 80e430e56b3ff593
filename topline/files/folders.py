"""Search folders for files of a kind."""

import os
import warnings
from collections.abc import Collection
from pathlib import Path

import platformdirs

from topline.errors import ToplineWarning

AUDIO_SUFFIXES = frozenset(
    {
        *(".wav", ".wave", ".w64", ".rf64", ".aif", ".aiff", ".aifc", ".au", ".caf"),
        *(".flac", ".wv", ".ape", ".mp3", ".mp2", ".ogg", ".oga", ".opus", ".wma", ".amr"),
        *(".m4a", ".m4b", ".aac", ".mp4", ".m4v", ".mov", ".3gp", ".webm", ".mkv", ".mka"),
        *(".ts", ".mts", ".m2ts", ".mpg", ".mpeg", ".avi", ".flv", ".wmv", ".asf", ".ac3"),
    }
)
MIDI_SUFFIXES = frozenset({".mid", ".midi", ".kar", ".rmi"})


def find_files(
    folder: str | Path, suffixes: Collection[str], *, recursive: bool = True
) -> list[Path]:
    """Return the files below `folder` that end in one of `suffixes`, in any case, sorted.

    Links are followed, and each folder is visited once. Hidden files and folders are left out,
    which covers the `._song.wav` files that macOS adds to archives. Unless `recursive`, only the
    folder itself is searched.
    """
    found: list[Path] = []
    visited = set()
    for parent, folders, names in os.walk(folder, onerror=_warn_unreadable, followlinks=True):
        real = Path(parent).resolve()
        if real in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if recursive and name[0] != ".")
        paths = (Path(parent, name) for name in names if not name.startswith("."))
        found.extend(path for path in paths if path.suffix.lower() in suffixes)
    return sorted(found)


def _warn_unreadable(error: OSError) -> None:
    message = f"{error.filename}: cannot search this folder ({error.strerror}); check its rights"
    warnings.warn(message, ToplineWarning, stacklevel=1)


def cache_root(cache_dir: str | Path | None = None) -> Path:
    """The folder of all caches: `cache_dir`, or `TOPLINE_CACHE`, or the user's cache folder."""
    root = cache_dir or os.environ.get("TOPLINE_CACHE") or platformdirs.user_cache_dir("topline")
    return Path(root).expanduser().resolve()

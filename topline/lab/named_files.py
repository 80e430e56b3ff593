"""Find the files that settings name, so that stored work is keyed by content and not by path."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from topline.files.digests import file_sha256, stable_digest
from topline.files.model_file import shipped_model_path

# A bare word such as `cpu` may match a folder by chance, so it is a folder only under these keys.
_FOLDER_KEY = re.compile(r"dataset|folder|from|model|path|systems|teacher")
# And it is a shipped model only under these: the SVM's `classes: notes` names no file.
_MODEL_KEY = re.compile(r"baseline|extractor|from|model|parent|probe|system|teacher")
# Keys to skip: they name outputs, caches, or a data root that holds far more than the inputs.
_NOT_AN_INPUT = re.compile(r"cache|output|root|(cache|log|output|work)_(dir|file|folder)")


def named_files(settings: Any, name: str = "") -> Iterator[tuple[str, Path]]:
    """Yield the dotted name and the path of each file or folder that nested settings name.

    The name of a shipped model, such as `salience`, yields its model file. `name` is the dotted
    name of `settings` itself.

    >>> [(key, path.name) for key, path in named_files({"train": {"teacher": "salience"}})]
    [('train.teacher', 'salience.topline')]
    """
    if isinstance(settings, Mapping):
        for key, value in settings.items():
            if not _NOT_AN_INPUT.fullmatch(str(key)):
                yield from named_files(value, f"{name}.{key}".lstrip("."))
    elif isinstance(settings, list | tuple):
        for index, value in enumerate(settings):
            yield from named_files(value, f"{name}[{index}]")
    elif isinstance(settings, str | Path) and (path := _existing_path(str(settings), name)):
        yield name, path


def content_digests(settings: Any) -> dict[str, str]:
    """Return the SHA-256 of each file or folder that `named_files` finds, by dotted name."""
    return {name: _digest(path) for name, path in named_files(settings)}


def files_in(path: Path) -> list[Path]:
    """Return the file `path`, or every file below the folder `path` that is not hidden."""
    if not path.is_dir():
        return [path]
    found = (file for file in sorted(path.rglob("*")) if file.is_file())
    return [f for f in found if not any(part[0] == "." for part in f.relative_to(path).parts)]


def _existing_path(text: str, name: str) -> Path | None:
    # Unlike Path's, these tests do not raise on a string that is too long to be a path.
    key = name.rpartition(".")[2]
    may_be_shipped = text.isidentifier() and _MODEL_KEY.search(key)
    if may_be_shipped and os.path.isfile(shipped := shipped_model_path(text)):  # noqa: PTH113
        return shipped
    path = os.path.expanduser(text)  # noqa: PTH111
    may_be_folder = _FOLDER_KEY.search(key) or re.search(r"\w[/\\]|/\w", text)
    return Path(path) if os.path.isfile(path) or (may_be_folder and os.path.isdir(path)) else None  # noqa: PTH112, PTH113


def _digest(path: Path) -> str:
    if not path.is_dir():
        return file_sha256(path)
    return stable_digest({f.relative_to(path).as_posix(): file_sha256(f) for f in files_in(path)})

"""Find the recordings, and give each one output paths that collide with no other file's."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path, PurePath

from topline.export import FORMAT_SUFFIXES
from topline.files.folders import AUDIO_SUFFIXES, find_files
from topline.writers.sound import is_sonification

STANDARD_INPUT = Path("-")


@dataclass(frozen=True)
class Task:
    """One recording, and the file to write for each format."""

    source: os.PathLike[str]
    outputs: dict[str, Path]


def find_recordings(paths: Iterable[Path]) -> tuple[dict[Path, Path], list[Path]]:
    """Return each recording with its path below the folder given, and the folders that hold none.

    Anything that is not a folder counts as a recording, so that the reader reports any error.
    """
    recordings: dict[Path, tuple[Path, Path]] = {}
    empty_folders = []
    for path in paths:
        if path == STANDARD_INPUT:
            found = [(path, Path("stdin"))]
        elif os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on some bad names)
            files = [file for file in find_files(path, AUDIO_SUFFIXES) if not _is_output(file)]
            found = [(file, file.relative_to(path)) for file in files]
        else:
            found = [(path, Path(path.name))]
        if not found:
            empty_folders.append(path)
        for file, relative in found:
            recordings.setdefault(_entry(file), (file, relative))
    return dict(recordings.values()), empty_folders


def plan_tasks(
    recordings: dict[Path, Path],
    output_dir: Path,
    formats: Sequence[str],
    *,
    other_inputs: Iterable[Path] = (),
) -> list[Task]:
    """Name the outputs `output_dir/<folders>/<stem><suffix>`, mirroring the folders searched.

    Recordings whose outputs would collide with each other, or with an input, all get longer names.
    None keeps the short one, which an earlier run may have given to another of them.

    Args:
        recordings: Each recording with its relative path, as from `find_recordings`.
        output_dir: The root of the outputs.
        formats: Keys of `FORMAT_SUFFIXES`.
        other_inputs: Further files that must not be overwritten.
    """
    if not recordings:
        return []
    inputs = [*recordings, *other_inputs]
    protected = {_key(form) for path in inputs for form in (_entry(path), _real(path))}
    full_names = dict(zip(recordings, below_common_folder([*map(_entry, recordings)]), strict=True))
    choices = {
        source: _stems(relative, Path(full_names[source]), rank)
        for rank, (source, relative) in enumerate(sorted(recordings.items()), start=1)
    }

    def outputs(stem: Path) -> dict[str, Path]:
        return {name: output_dir / f"{stem}{FORMAT_SUFFIXES[name]}" for name in formats}

    stems = {source: next(choices[source]) for source in recordings}
    while True:
        uses = Counter(map(_key, stems.values()))
        clashing = [
            source
            for source, stem in stems.items()
            if uses[_key(stem)] > 1
            or any(_key(_entry(path)) in protected for path in outputs(stem).values())
        ]
        if not clashing:
            return [Task(source, outputs(stem)) for source, stem in stems.items()]
        stems.update({source: next(choices[source]) for source in clashing})


def below_common_folder(paths: Sequence[PurePath]) -> list[str]:
    """Strip the common parent from absolute paths. Differing drive letters become folders.

    >>> from pathlib import PureWindowsPath
    >>> below_common_folder([PureWindowsPath("C:/a/x.wav"), PureWindowsPath("D:/a/x.wav")])
    ['C/a/x.wav', 'D/a/x.wav']
    """
    parts = [(re.sub(r"\W", "", path.anchor), *path.parts[1:]) for path in paths]
    levels = zip(*(each[:-1] for each in parts), strict=False)
    shared = len([*takewhile(lambda names: len(set(names)) == 1, levels)])
    return ["/".join(filter(None, each[shared:])) for each in parts]


def _stems(relative: Path, from_root: Path, rank: int) -> Iterator[Path]:
    """Ever longer candidate names: with the extension, with the folders, and then numbered."""
    for path in (relative, from_root):
        yield path.parent / path.stem
        yield path
    for repeats in count(1):
        yield Path(f"{relative}{f'-{rank}' * repeats}")


def _is_output(path: Path) -> bool:
    return path.name.endswith(FORMAT_SUFFIXES["wav"]) and is_sonification(path)


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))  # unlike Path.resolve, it tolerates a symlink loop


def _entry(path: Path) -> Path:
    """The directory entry that writing to `path` would replace."""
    return _real(path.parent) / path.name


def _key(path: Path) -> str:
    """A key that ignores case and Unicode normalisation, as macOS and Windows file names may."""
    return unicodedata.normalize("NFC", str(path)).casefold()

"""Group a folder's annotations by recording and annotator, from their file names."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from topline.annotations import read_annotation
from topline.datasets import ANNOTATION_SUFFIXES, find_clips
from topline.errors import ToplineError
from topline.files.folders import MIDI_SUFFIXES, find_files
from topline.melody import Melody

# `REF2`, `_REF_ada`, `_notesA1`, `.f0` or `_A1`, as it follows a recording's name.
_TAG = (
    r"(?:(?P<kind>REF|[-_. ](?i:ref|reference|notes|f0|pitch|gt))"
    r"(?P<name>[-_. ]\w+|[A-Za-z]?\d+)?|(?P<number>[-_. ](?i:a|ann|annotator)[-_]?\d+))"
)
_SEPARATORS = "-_. "


class Pool(NamedTuple):
    """The annotations of one recording.

    Attributes:
        audio: The recording, if it is in the folder.
        annotations: Each annotator's contour, or else their note list.
        note_lists: Each annotator's note list, for those who have one.
    """

    name: str
    audio: Path | None
    annotations: dict[str, Path]
    note_lists: dict[str, Path]


class _File(NamedTuple):
    path: Path
    annotator: str
    is_named: bool
    is_notes: bool


def find_pools(folder: Path, *, chosen: Sequence[str] = ()) -> list[Pool]:
    """Group the annotations in and below a folder by recording. No audio is needed.

    An annotator is named by the end of a file's name (`song_REF_ada.txt`, `song_notesA1.csv`), or
    else by its folder (`ada/song.txt`).

    Args:
        folder: The data set's root.
        chosen: The annotators to keep, in this order. By default all are kept, except a lone
            contour with no annotator's name beside several note lists: the data set's own F0.

    Example:
        >>> Path("set").mkdir()
        >>> for name in ("solo_REF_ada.txt", "solo_notes_ada.csv", "solo_notes_bo.csv"):
        ...     Path("set", name).touch()
        >>> [(pool.name, list(pool.annotations)) for pool in find_pools(Path("set"))]
        [('solo', ['ada', 'bo'])]
    """
    pools = []
    for name, audio, paths in list(_with_audio(folder)) or _without_audio(folder):
        files = [_described(path, audio, folder, paths) for path in paths]
        contours = [file for file in files if not file.is_notes]
        notes = [file for file in files if file.is_notes]
        if not chosen and len(contours) == 1 and len(notes) > 1 and not contours[0].is_named:
            contours = []
        if contours and not chosen:
            notes = [file for file in notes if file.is_named]
        note_lists = _by_annotator(notes)
        found = note_lists | _by_annotator(contours)
        annotations = {who: found[who] for who in chosen or sorted(found) if who in found}
        note_lists = {who: path for who, path in note_lists.items() if who in annotations}
        pools.append(Pool(name, audio, annotations, note_lists))
    return pools


def note_list_beside(contour: Path) -> Path | None:
    """The note list that the editor exports with a contour, if it is there."""
    parts = re.fullmatch(r"(.+)_REF_(\w+)\.txt", contour.name)
    path = parts and contour.with_name(f"{parts[1]}_notes_{parts[2]}.csv")
    return path if path and path.is_file() else None


def with_note_list(contour: Melody, path: Path | None, **reading: Any) -> Melody:
    """Attach the notes in `path`, if given, to a contour. `reading` goes to `read_annotation`."""
    if path is None:
        return contour
    return replace(contour, own_notes=tuple(read_annotation(path, **reading).notes()))


def recording_name(annotation: Path) -> str:
    """The stem of an annotation file without its suffix for kind and annotator, as `_REF_ada`.

    Example:
        >>> recording_name(Path("Firefly_REF_ada.txt")), recording_name(Path("take_2.f0.csv"))
        ('Firefly', 'take_2')
    """
    tagged = re.fullmatch(rf"(?P<recording>.+?){_TAG}", annotation.stem)
    return tagged["recording"] if tagged else annotation.stem


def _with_audio(folder: Path) -> Iterator[tuple[str, Path | None, list[Path]]]:
    """Group annotations by audio file. Links to one file from several folders count as one."""
    same_audio = defaultdict(list)
    for clip in find_clips(folder).clips:
        same_audio[clip.audio_path.resolve()].append(clip)
    for first, *others in same_audio.values():
        paths = (p for clip in (first, *others) for p in (*clip.reference_paths, *clip.note_paths))
        name = first.audio_path.stem if others else first.name
        yield name, first.audio_path, list(dict.fromkeys(paths))


def _without_audio(folder: Path) -> Iterator[tuple[str, Path | None, list[Path]]]:
    groups = defaultdict(list)
    for path in find_files(folder, ANNOTATION_SUFFIXES):
        groups[recording_name(path)].append(path)
    yield from ((name, None, paths) for name, paths in sorted(groups.items()) if len(paths) > 1)


def _described(path: Path, audio: Path | None, folder: Path, pool: list[Path]) -> _File:
    stem = path.stem
    is_audios = audio is not None and stem.casefold().startswith(audio.stem.casefold())
    tag = stem[len(audio.stem if audio and is_audios else recording_name(path)) :]
    parts = re.fullmatch(_TAG, tag)
    name = (parts["name"] or parts["number"] or "" if parts else "").lstrip(_SEPARATORS)
    kind = (parts["kind"] or "" if parts else tag).lstrip(_SEPARATORS)
    is_notes = kind.casefold() == "notes" or path.suffix.lower() in MIDI_SUFFIXES
    has_namesake = any(
        other != path and other.stem == stem and other.parent != path.parent for other in pool
    )
    if not name and has_namesake and path.parent != folder:
        name = path.parent.relative_to(folder).as_posix()
    return _File(path, name or kind or path.suffix[1:], bool(name), is_notes)


def _by_annotator(files: list[_File]) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for file in files:
        if found.setdefault(file.annotator, file.path) != file.path:
            raise ToplineError(
                f"{file.path}: {found[file.annotator]} is also by {file.annotator}; "
                "move one away, or end its name with another annotator's"
            )
    return found

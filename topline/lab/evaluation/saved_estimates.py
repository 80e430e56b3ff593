"""A folder of another tool's output, which is evaluated like a system."""

import warnings
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from topline.annotations import read_annotation
from topline.datasets import ANNOTATION_SUFFIXES
from topline.errors import ToplineError, ToplineWarning
from topline.files.folders import MIDI_SUFFIXES, find_files
from topline.lab.evaluation.clips import EvaluationClip, FolderClip
from topline.melody import Melody
from topline.settings import advising_settings


@dataclass(frozen=True)
class SavedEstimate:
    """One clip's files: a contour, a note list, both, or neither if the folder lacks them."""

    folder: Path
    contour_path: Path | None
    notes_path: Path | None
    annotation_options: Mapping[str, Any]

    @advising_settings()
    def read(self, duration_s: float) -> Melody:
        """The contour, with any saved notes as its `own_notes`. `duration_s` is the audio's."""
        paths = [path for path in (self.contour_path, self.notes_path) if path]
        if not paths:
            raise ToplineError(f"{self.folder} has no estimate; add one named like the others")
        melodies = [
            read_annotation(path, duration_s=duration_s, **self.annotation_options)
            for path in paths
        ]
        return replace(melodies[0], own_notes=melodies[-1].own_notes)


def find_estimates(
    folder: Path, clips: Sequence[EvaluationClip], annotation_options: Mapping[str, Any]
) -> dict[str, SavedEstimate]:
    """Pair each clip, by name, with its files.

    A tool adds the same ending to every name, such as `_mel.txt`. The ending that matches the
    most clips is used, so that `pop10_mel.txt` is not taken for an estimate of `pop1`.
    """
    files = find_files(folder, ANNOTATION_SUFFIXES)
    references = {path.resolve() for clip in clips for path in _reference_paths(clip)}
    by_ending = _files_by_ending(folder, [f for f in files if f.resolve() not in references], clips)
    if not by_ending and (by_ending := _files_by_ending(folder, files, clips)):
        message = f"{folder}: it holds only the references, so they are scored against themselves"
        warnings.warn(message, ToplineWarning, stacklevel=2)
    note_endings = {ending for ending in by_ending if _holds_notes(ending)}
    contours = _best_fit(by_ending, by_ending.keys() - note_endings)
    notes = _best_fit(by_ending, note_endings)
    if not contours and not notes:
        raise ToplineError(
            f"{folder}: no file is named after a clip; name estimates like {clips[0].own_name}.txt"
        )
    return {
        clip.name: SavedEstimate(
            folder, contours.get(clip.name), notes.get(clip.name), annotation_options
        )
        for clip in clips
    }


def _reference_paths(clip: EvaluationClip) -> list[Path]:
    if not isinstance(clip, FolderClip):
        return []
    return [*clip.files.reference_paths, *clip.files.note_paths, *filter(None, [clip.voice_path])]


def _files_by_ending(
    folder: Path, files: Sequence[Path], clips: Sequence[EvaluationClip]
) -> dict[str, dict[str, Path]]:
    """For each ending that follows a clip's name in the folder, those clips and their files."""
    owners = defaultdict(list)
    for clip in clips:
        for alias in {clip.name, clip.own_name}:
            owners[alias].append(clip.name)
    by_ending: dict[str, dict[str, Path]] = defaultdict(dict)
    for path in files:
        for spelling in {path.relative_to(folder).as_posix(), path.name}:
            for length in range(1, len(spelling)):
                name, ending = spelling[:length], spelling[length:]
                inside_a_word = ending[0].isdigit() or ending[0].islower()
                if len(owners.get(name, ())) == 1 and not inside_a_word:
                    by_ending[ending.lower()].setdefault(owners[name][0], path)
    return by_ending


def _holds_notes(ending: str) -> bool:
    return "note" in ending or ending.endswith(tuple(MIDI_SUFFIXES))


def _best_fit(
    by_ending: Mapping[str, dict[str, Path]], endings: Collection[str]
) -> dict[str, Path]:
    def merit(ending: str) -> tuple[bool, int, bool, int]:
        # Rank last the references, which may share the folder. Prefer text: MIDI rounds pitches.
        is_table = not ending.endswith(tuple(MIDI_SUFFIXES))
        return "ref" not in ending, len(by_ending[ending]), is_table, -len(ending)

    return by_ending[max(sorted(endings), key=merit)] if endings else {}

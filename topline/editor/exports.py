"""Export an annotation, and never replace a file that the editor did not write."""

import filecmp
import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from topline.datasets import find_clips
from topline.editor.editing.annotation import Annotation
from topline.editor.editing.sounding import performed_melody
from topline.editor.song_files import SongFiles
from topline.errors import ToplineError, ToplineWarning
from topline.export import FORMAT_SUFFIXES, ExportOptions, write_formats
from topline.files.atomic import atomic_path
from topline.files.digests import file_sha256
from topline.melody import Melody
from topline.notation.rhythm import Rhythm
from topline.writers import write_mirex, write_notes

# For each destination, the finished file that is to be moved there.
Staged = dict[Path, Path]
# These record the contour and the notes' measured frequencies. The rest get `performed_melody`.
_ANNOTATED_FORMATS = {"csv", "mirex", "notes", "jams", "png"}


@contextmanager
def staging_folder(recording: SongFiles) -> Iterator[Path]:
    """A hidden folder beside the outputs, in which they are written before they are moved."""
    folder = recording.stem.parent
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".", suffix=".part") as staging:
            yield Path(staging)
    except OSError as error:
        raise ToplineError(
            f"{folder}: cannot export ({error.strerror or error}); check its space and its rights"
        ) from error


def stage_references(melody: Melody, recording: SongFiles, staging: Path) -> Staged:
    """Write the contour and the notes as references. Unvoiced frames get 0 Hz, not a guess."""
    staged = {path: staging / path.name for path in recording.reference_paths.values()}
    contour, notes = staged.values()
    write_mirex(
        replace(melody, frequencies=np.where(melody.voiced, melody.frequencies, 0)), contour
    )
    write_notes(melody, notes)
    return staged


def stage_formats(
    annotation: Annotation,
    recording: SongFiles,
    staging: Path,
    formats: Sequence[str],
    options: ExportOptions,
    rhythm: Rhythm | None,
) -> Staged:
    """Write formats of `topline extract`."""
    paths = {name: recording.export_path(FORMAT_SUFFIXES[name]) for name in formats}
    for melody, names in (
        (annotation.melody(), paths.keys() & _ANNOTATED_FORMATS),
        (performed_melody(annotation), paths.keys() - _ANNOTATED_FORMATS),
    ):
        outputs = {name: staging / paths[name].name for name in names}
        list(write_formats(melody, outputs, source=recording.audio, options=options, rhythm=rhythm))
    return {path: staging / path.name for path in paths.values()}


def publish(
    staged: Staged,
    exported: Mapping[str, list[str]],
    record: Callable[[dict[str, list[str]]], object],
    *,
    reference: Path | None,
) -> None:
    """Move the files into place, or none of them if one would replace a file of someone else's.

    Args:
        exported: The digests of the files that earlier exports wrote, by name.
        record: Saves the new digests. It is called first, so that they are known after a crash.
        reference: The file that the work started from. It is never replaced, whoever wrote it.
    """
    digests = dict(exported)
    for path, finished in staged.items():
        new, old = file_sha256(finished), [file_sha256(path)] if path.exists() else []
        if old not in ([], [new]) and (
            old[0] not in exported.get(path.name, ()) or (reference and path.samefile(reference))
        ):
            raise ToplineError(
                f"{path}: this would overwrite a reference, or a file that was changed elsewhere; "
                "move that file away, and export again"
            )
        digests[path.name] = [*old, new]
    record(digests)
    for path, finished in staged.items():
        finished.replace(path)


def warn_if_not_first(recording: SongFiles) -> None:
    """Warn if training on the output folder would take another reference than the one exported."""
    own = recording.reference_paths["mirex"]
    for clip in find_clips(own.parent, recursive=False).clips:
        if own in clip.reference_paths[1:]:
            message = (
                f"{clip.reference_paths[0]}: training takes this reference, not {own.name}; "
                "move it away to train on yours"
            )
            warnings.warn(message, ToplineWarning, stacklevel=1)


def link_audio(recording: SongFiles) -> None:
    """Link the recording into the output folder, which then serves as a data set by itself."""
    link, audio = recording.audio_link, recording.audio
    if link.exists():
        if not (link.samefile(audio) or filecmp.cmp(link, audio, shallow=False)):
            raise ToplineError(
                f"{link}: another recording, which the references would be taken to describe; "
                "move it away, and export again"
            )
        return
    link.unlink(missing_ok=True)  # a link to where the recording once was
    try:
        link.symlink_to(_link_target(audio.resolve(), link.parent.resolve()))
    except OSError:  # a file system without links
        with atomic_path(link) as partial:
            shutil.copyfile(audio, partial)


def _link_target(audio: Path, folder: Path) -> str:
    """A relative path, so that both can move together; an absolute one across Windows drives."""
    try:
        return os.path.relpath(audio, folder)
    except ValueError:
        return str(audio)

"""Pair whole songs with their vocal activity labels, `NAME_voice.csv`."""

import re
import unicodedata
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from topline import datasets
from topline.files.folders import AUDIO_SUFFIXES

_VOICE_FILE = re.compile(r"(.+)_voice\.(csv|tsv|txt|lab)", re.IGNORECASE)
_CATEGORY = "songs"
_ESTIMATE_ENDINGS = (".f0.csv", ".f0.txt", ".notes.csv", ".mid", ".jams")


class SongFiles(NamedTuple):
    """A recording and its references. With a `voice_path`, it may have no others."""

    files: datasets.ClipFiles
    voice_path: Path | None


def with_voice_spans(found: datasets.Dataset, folder: Path) -> tuple[list[SongFiles], list[Path]]:
    """Pair each recording with its `NAME_voice.csv`. Return the clips and the unpaired files."""
    voice_paths = {
        _key(path.with_name(match[1])): path
        for path in found.unpaired
        if (match := _VOICE_FILE.fullmatch(path.name))
    }
    if not voice_paths:
        return [SongFiles(files, None) for files in found.clips], found.unpaired
    by_audio, songs = {files.audio_path: files for files in found.clips}, []
    recordings = [*by_audio, *(p for p in found.unpaired if p.suffix.lower() in AUDIO_SUFFIXES)]
    stems = [path.stem for path in recordings]
    for audio in sorted(recordings):
        if voice_path := voice_paths.get(_key(audio.with_suffix(""))):
            relative = audio.relative_to(folder)
            name = audio.stem if stems.count(audio.stem) == 1 else relative.as_posix()
            files = by_audio.get(audio) or datasets.ClipFiles(name, audio, (), (), _CATEGORY)
            # A benchmark clip's first word is its category, but a song title's is not.
            category = (*relative.parent.parts, _CATEGORY)[0]
            songs.append(
                SongFiles(replace(_without_estimates(files), category=category), voice_path)
            )
        elif audio in by_audio:
            songs.append(SongFiles(by_audio[audio], None))
    used = {path for song in songs for path in (song.voice_path, *_paths(song.files))}
    seen = {*found.unpaired, *(path for files in found.clips for path in _paths(files))}
    return songs, sorted(seen - used)


def _without_estimates(files: datasets.ClipFiles) -> datasets.ClipFiles:
    """Files named like the output of `topline extract` are estimates, if other labels exist."""
    estimates = {files.audio_path.with_suffix(ending) for ending in _ESTIMATE_ENDINGS}
    contours, notes = (
        tuple(path for path in paths if path not in estimates)
        for paths in (files.reference_paths, files.note_paths)
    )
    return replace(files, reference_paths=contours or notes, note_paths=notes)


def _paths(files: datasets.ClipFiles) -> tuple[Path, ...]:
    return files.audio_path, *files.reference_paths, *files.note_paths


def _key(path: Path) -> str:
    return unicodedata.normalize("NFC", str(path)).casefold()

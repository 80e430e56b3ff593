"""Tell whether a data set's folder is complete, by reading every file in it."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from topline.annotations import read_annotation
from topline.audio import read_audio
from topline.datasets import ClipFiles, find_clips
from topline.errors import ToplineError, ToplineWarning
from topline.files.folders import AUDIO_SUFFIXES, MIDI_SUFFIXES, find_files
from topline.midi import read_midi
from topline.progress import progress
from topline.public_sets.catalogue import Folder

_RATE_HZ = 8000
_NOUNS = {"clips": "recordings with references", "audio": "recordings", "midi": "MIDI files"}


class Inspection(NamedTuple):
    """What a folder holds.

    Attributes:
        readable: How many of its clips or files can be read.
        faults: One line for each that cannot.
        shortfall: A message if it has too few of them or none; otherwise empty.
    """

    readable: int
    faults: list[str]
    shortfall: str


def inspect_folder(folder: Folder, path: Path) -> Inspection:
    """Read all that `folder` should hold, at `path`."""
    readers: list[Callable[[], object]]
    if folder.holds == "clips":
        readers = [partial(_read_clip, clip) for clip in find_clips(path).clips]
    elif folder.holds == "audio":
        readers = [partial(_duration_s, file) for file in find_files(path, AUDIO_SUFFIXES)]
    else:
        readers = [partial(read_midi, file) for file in find_files(path, MIDI_SUFFIXES)]
    faults = []
    for read in progress(readers, f"Reading {folder.path}"):
        try:
            with warnings.catch_warnings(action="ignore", category=ToplineWarning):
                read()
        except (ToplineError, ToplineWarning) as fault:
            faults.append(str(fault))
    readable, noun, shortfall = len(readers) - len(faults), _NOUNS[folder.holds], ""
    if folder.count and readable < folder.count:
        shortfall = f"has {readable} of its {folder.count} {noun}"
    elif not readable:
        shortfall = f"has no {noun}"
    return Inspection(readable, faults, shortfall)


def _duration_s(audio_path: Path) -> float:
    with warnings.catch_warnings(action="error", category=ToplineWarning):  # such as truncation
        return len(read_audio(audio_path, sample_rate=_RATE_HZ)[0]) / _RATE_HZ


def _read_clip(clip: ClipFiles) -> None:
    duration_s = _duration_s(clip.audio_path)
    for path in dict.fromkeys((*clip.reference_paths, *clip.note_paths)):
        if path.suffix.lower() in MIDI_SUFFIXES:
            read_midi(path)
        else:
            read_annotation(path, duration_s=duration_s)

"""Take recordings and references from a data set of the mirdata library. Nothing is downloaded."""

import copy
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from topline.annotations.fields import Fields
from topline.errors import ToplineError, UsageError, import_extra

PREFIX = "mirdata:"

# A track's attributes, as mirdata's data sets name them. The first contour found is used.
_AUDIO_PATHS = ("audio_path", "audio_path_mono")
_CONTOURS = ("melody2", "melody", "f0", "f0_corrected", "pitch")
_NOTE_LISTS = ("notes", "notes_a1", "notes_a2")


class TrackFiles(NamedTuple):
    """A mirdata track's audio, and for each reference's path the attribute that loads it."""

    track: Any
    audio_path: Path
    contours: dict[Path, str]
    note_lists: dict[Path, str]


def is_mirdata(source: object) -> bool:
    """Whether this is a mirdata `Dataset`, or `mirdata:NAME` or `mirdata:NAME:FOLDER`."""
    if isinstance(source, str | Path):
        return str(source).startswith(PREFIX)
    return all(hasattr(source, name) for name in ("data_home", "load_tracks"))


def open_mirdata(source: Any) -> Any:
    """The `Dataset` that `source` is or names."""
    if not isinstance(source, str | Path):
        return source
    name, _, folder = str(source).removeprefix(PREFIX).partition(":")
    mirdata = import_extra("mirdata", extra="mirdata")
    if name not in mirdata.list_datasets():
        raise UsageError(f"mirdata has no data set {name!r}; give one of mirdata.list_datasets()")
    return mirdata.initialize(name, data_home=str(Path(folder).expanduser()) if folder else None)


def track_files(dataset: Any) -> Iterator[TrackFiles]:
    """The tracks that have audio and a melody in the data set's index, on disk or not."""
    try:
        tracks = dataset.load_tracks().values()
    except (OSError, AttributeError, ValueError) as error:
        raise ToplineError(
            f"{PREFIX}{dataset.name}: cannot list its tracks ({error}); "
            "fetch its index and files with mirdata first, or give its folder"
        ) from error
    for track in tracks:
        audio = next(filter(None, (getattr(track, name, None) for name in _AUDIO_PATHS)), None)
        contours = dict(list(_paths(track, _CONTOURS, shared="f0_path").items())[:1])
        note_lists = _paths(track, _NOTE_LISTS)
        if audio and (contours or note_lists):
            yield TrackFiles(track, Path(audio).absolute(), contours, note_lists)


def load_fields(track: Any, attribute: str, path: Path) -> Fields:
    """Load one reference with mirdata's own loader, which knows the file's columns and units."""
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            loaded = getattr(copy.copy(track), attribute)  # a track caches what it loads
        if hasattr(loaded, "intervals"):
            onsets, offsets = np.asarray(loaded.intervals, dtype=float).T
            pitches = np.asarray(loaded.pitches, dtype=float)
            units = {"time_unit": loaded.interval_unit, "pitch_unit": loaded.pitch_unit}
            return Fields(onsets, pitches, offsets=offsets, **units)
        return Fields(
            np.asarray(loaded.times, dtype=float),
            np.asarray(loaded.frequencies, dtype=float),
            voiced=np.asarray(loaded.voicing) > 0,
            time_unit=loaded.time_unit,
            pitch_unit=loaded.frequency_unit,
        )
    except Exception as error:  # the loaders may raise anything for a bad file
        raise ToplineError(
            f"{path}: mirdata cannot load it as a melody ({error!r}); check the file"
        ) from error


def _paths(track: Any, attributes: tuple[str, ...], *, shared: str = "") -> dict[Path, str]:
    paths = {
        name: getattr(track, f"{name}_path", getattr(track, shared, None))
        for name in attributes
        if name in dir(track)  # hasattr would load it
    }
    return {Path(path).absolute(): name for name, path in paths.items() if path}

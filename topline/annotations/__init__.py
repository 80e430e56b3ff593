"""The one annotation reader: contours and note lists, as tables, JAMS or MIDI."""

from pathlib import Path

from topline.annotations.frames import contour_melody, notes_melody
from topline.annotations.jams import read_jams
from topline.annotations.table import read_table
from topline.annotations.units import in_seconds_and_hz
from topline.errors import UsageError
from topline.files.folders import MIDI_SUFFIXES
from topline.melody import Melody

__all__ = ["read_annotation"]


def read_annotation(
    path: str | Path,
    *,
    pitch_unit: str | None = None,
    time_unit: str | None = None,
    columns: str | None = None,
) -> Melody:
    """Read a reference or a saved estimate. Note lists and MIDI also fill `own_notes`.

    The units settle only what a file leaves open, so one choice can serve a mixed set of files.

    Args:
        pitch_unit: "hz" or "midi", for pitches that have no stated unit and all lie below 128.
        time_unit: "s" or "ms", for times that have no stated unit and could be either.
        columns: The columns of a table whose header does not name them, such as
            "onset,duration,midi". An underscore skips one.

    Raises:
        ToplineError: The file is unreadable, ambiguous or past a limit.
    """
    if pitch_unit not in (None, "hz", "midi"):
        raise UsageError(f"pitch_unit cannot be {pitch_unit!r}; give hz or midi")
    if time_unit not in (None, "s", "ms"):
        raise UsageError(f"time_unit cannot be {time_unit!r}; give s or ms")
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix in MIDI_SUFFIXES:
        from topline.annotations.midi import read_midi_melody  # only MIDI needs data_prep

        return read_midi_melody(path)
    fields = read_jams(path) if suffix in (".jams", ".json") else read_table(path, columns=columns)
    fields = in_seconds_and_hz(fields, path, pitch_unit=pitch_unit, time_unit=time_unit)
    return contour_melody(fields, path) if fields.offsets is None else notes_melody(fields, path)

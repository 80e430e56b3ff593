"""Read pitch contours and note lists from tables, JAMS files, MIDI files and karaoke charts.

A table or JAMS file passes through three stages: its numbers are read (`table`, `jams`),
converted to seconds and Hz (`units`), and turned into a `Melody` (`frames`).
"""

import warnings
from pathlib import Path

from topline.annotations.frames import fields_melody
from topline.annotations.jams import read_jams
from topline.annotations.length import check_length
from topline.annotations.table import read_table
from topline.annotations.ultrastar.chart import Chart
from topline.annotations.ultrastar.parsing import is_chart, read_chart
from topline.annotations.units import in_seconds_and_hz
from topline.errors import ToplineWarning, UsageError
from topline.files.folders import MIDI_SUFFIXES
from topline.melody import Melody

__all__ = ["read_annotation"]


def read_annotation(
    path: str | Path,
    *,
    pitch_unit: str | None = None,
    time_unit: str | None = None,
    columns: str | None = None,
    duration_s: float | None = None,
    audio: str | Path | None = None,
) -> Melody:
    r"""Read a reference or a saved estimate.

    The two units apply only where the file leaves them in doubt, so one choice can serve a mixed
    set of files.

    Args:
        path: A text table, a `.pv` pitch vector, a JAMS file, a MIDI file or an UltraStar chart.
        pitch_unit: "hz" or "midi", for pitches that have no stated unit and all lie below 128.
        time_unit: "s" or "ms", for times that have no stated unit and could be either.
        columns: The columns of a table whose header does not name them, such as
            "onset,duration,midi". An underscore skips one.
        duration_s: The length of the audio, if it is known. A warning is given if the file's
            length does not fit it, and it determines the hop of a `.pv` file.
        audio: The recording's path. An UltraStar chart is then moved by the lag that fits it best;
            otherwise it is read as written. Other annotations are never moved.

    Returns:
        The contour in seconds and Hz. For a note list, a MIDI file or a chart it is sampled on a
        10 ms grid, and `own_notes` holds the notes.

    Raises:
        ToplineError: The file is unreadable, ambiguous or too long.

    Example:
        >>> _ = Path("songREF.txt").write_text("0.00 0\n0.01 220\n0.02 221.5\n")
        >>> read_annotation("songREF.txt").frequencies.tolist()
        [0.0, 220.0, 221.5]
    """
    if pitch_unit not in (None, "hz", "midi"):
        raise UsageError(f"pitch_unit cannot be {pitch_unit!r}; give hz or midi")
    if time_unit not in (None, "s", "ms"):
        raise UsageError(f"time_unit cannot be {time_unit!r}; give s or ms")
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix in MIDI_SUFFIXES:
        from topline.annotations.midi import read_midi_melody  # slow to import, and seldom needed

        melody = read_midi_melody(path)
        check_length(path, melody.times[-1], duration_s, lists_rests=False)
        return melody
    if is_chart(path):
        return aligned_chart(path, audio).melody(duration_s)
    if suffix in (".jams", ".json"):
        fields = read_jams(path)
    else:
        fields = read_table(path, columns=columns, duration_s=duration_s)
    fields = in_seconds_and_hz(fields, path, pitch_unit=pitch_unit, time_unit=time_unit)
    return fields_melody(fields, path, duration_s)


def aligned_chart(path: Path, audio: str | Path | None) -> Chart:
    """A chart aligned to the audio; as written without audio, or with a warning on a bad fit."""
    chart = read_chart(path)
    if audio is None:
        return chart
    from topline.annotations.ultrastar.lag import fit_to_file  # imports the audio decoders

    fit = fit_to_file(chart, audio)
    if reason := fit.misfit():
        message = f"{path}: read with its times as written, since {reason}"
        warnings.warn(message, ToplineWarning, stacklevel=1)
        return chart
    return fit.chart

"""Convert times to seconds and pitches to Hz, or report that their unit is in doubt."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from topline.annotations.fields import Fields, typical
from topline.errors import ToplineError, ToplineWarning
from topline.pitch import midi_to_hz

MAX_TIME_S = 6 * 3600

_MIDI_NOTES = 128
_HIGHEST_MELODY_MIDI = 96
_HIGHEST_HZ = 100_000
# A step between rows, or a typical note, that is this long may be in milliseconds.
_LONGEST_STEP_S = 1
_LONGEST_NOTE_S = 20


def in_seconds_and_hz(
    fields: Fields, path: Path, *, pitch_unit: str | None, time_unit: str | None
) -> Fields:
    """Convert the fields. The unit arguments apply only where the file leaves a unit in doubt."""
    per_second = 1000 if (fields.time_unit or _time_unit(fields, path, time_unit)) == "ms" else 1
    times = fields.times / per_second
    offsets = None if fields.offsets is None else fields.offsets / per_second
    if (times > MAX_TIME_S).any() or (offsets is not None and (offsets > MAX_TIME_S).any()):
        raise ToplineError(
            f"{path}: runs past the limit of {MAX_TIME_S // 3600} hours; check its times"
        )
    pitches = np.nan_to_num(fields.pitches)
    unit = fields.pitch_unit or _pitch_unit(fields, path, pitch_unit)
    if unit == "cents":
        raise ToplineError(f"{path}: pitches in cents need a reference frequency; save them in Hz")
    highest = np.abs(pitches).max(initial=0)
    if highest >= (_MIDI_NOTES if unit == "midi" else _HIGHEST_HZ):
        raise ToplineError(
            f"{path}: {highest:g} is too high for a pitch in {unit}; check the column and its name"
        )
    if unit == "midi":
        pitches = np.sign(pitches) * midi_to_hz(np.abs(pitches))
    return replace(
        fields, times=times, offsets=offsets, pitches=pitches, time_unit="s", pitch_unit="hz"
    )


def _time_unit(fields: Fields, path: Path, given: str | None) -> str:
    if fields.offsets is None:
        what, length = "rows are", typical(np.diff(np.sort(fields.times)))
        is_open, relation = length >= _LONGEST_STEP_S, "apart"
    else:
        what, length = "notes are", typical(fields.offsets - fields.times)
        is_open, relation = length >= _LONGEST_NOTE_S, "long"
    if not is_open:
        return "s"
    if given is None:
        raise ToplineError(
            f"{path}: {what} {length:g} {relation}, which could be seconds or milliseconds; "
            "give --time-unit s or ms (time_unit= in Python)"
        )
    return given


def _pitch_unit(fields: Fields, path: Path, given: str | None) -> str:
    pitches = np.abs(np.nan_to_num(fields.pitches))
    if not 0 < pitches.max(initial=0) < _MIDI_NOTES:
        return "hz"
    if given:
        return given
    doubt = f"{path}: every pitch is below {_MIDI_NOTES}, so could be Hz or MIDI numbers"
    remedy = "give --pitch-unit hz or midi (pitch_unit= in Python)"
    if typical(pitches) >= _HIGHEST_MELODY_MIDI:
        likely, name = "hz", "Hz"
    elif fields.offsets is not None and (pitches == pitches.round()).all():
        likely, name = "midi", "MIDI numbers"
    else:
        raise ToplineError(f"{doubt}; {remedy}")
    warnings.warn(f"{doubt}; read as {name}; to settle it, {remedy}", ToplineWarning, stacklevel=1)
    return likely

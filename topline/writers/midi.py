"""The melody as a standard MIDI file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from topline.errors import UsageError
from topline.files.atomic import atomic_path
from topline.melody import Melody, Note
from topline.pitch import hz_to_midi

DEFAULT_TEMPO_BPM = 120.0
TICKS_PER_BEAT = 960
# General MIDI's default, so the bends are right even in programs that ignore the range we state.
BEND_RANGE_SEMITONES = 2
VELOCITY = 90

_SLOWEST_BPM, _FASTEST_BPM = 10, 1000
_WHEEL_RANGE = 8192
# Select registered parameter 0, set it, and select none again.
_BEND_RANGE_CONTROLS = (
    (101, 0),
    (100, 0),
    (6, BEND_RANGE_SEMITONES),
    (38, 0),
    (101, 127),
    (100, 127),
)

_Event = tuple[int, str, dict[str, Any]]


def check_tempo(tempo_bpm: float) -> None:
    """Refuse a tempo that MIDI cannot hold, or at which its ticks would blur the timing."""
    if not _SLOWEST_BPM <= tempo_bpm <= _FASTEST_BPM:
        raise UsageError(
            f"the tempo cannot be {tempo_bpm:g}; give {_SLOWEST_BPM} to {_FASTEST_BPM} BPM"
        )


def write_midi(
    melody: Melody,
    path: str | Path,
    *,
    tempo_bpm: float = DEFAULT_TEMPO_BPM,
    pitch_bends: bool = False,
) -> None:
    """Write the notes on one track. Their times in seconds are the same at any tempo.

    With `pitch_bends`, the wheel follows the contour through each note and returns to zero at its
    end.
    """
    import mido  # slow to import, and most runs write no MIDI

    check_tempo(tempo_bpm)
    tempo = mido.bpm2tempo(tempo_bpm)
    track = mido.MidiTrack(
        [mido.MetaMessage("track_name", name="Melody"), mido.MetaMessage("set_tempo", tempo=tempo)]
    )
    if pitch_bends:
        track.extend(
            mido.Message("control_change", control=control, value=value)
            for control, value in _BEND_RANGE_CONTROLS
        )
    now = 0
    for tick, kind, fields in _events(melody, TICKS_PER_BEAT * 1e6 / tempo, pitch_bends):
        track.append(mido.Message(kind, time=tick - now, **fields))
        now = tick
    with atomic_path(path) as partial:
        mido.MidiFile(type=0, ticks_per_beat=TICKS_PER_BEAT, tracks=[track]).save(partial)


def _events(melody: Melody, ticks_per_s: float, pitch_bends: bool) -> Iterator[_Event]:
    """Events in order. A note ends before the next starts, or its release could cut that short."""
    notes = sorted(melody.notes(), key=lambda note: note.onset)
    starts = [round(note.onset * ticks_per_s) for note in notes]
    for note, start, next_start in zip(notes, starts, [*starts[1:], np.inf], strict=False):
        stop = int(min(max(round(note.offset * ticks_per_s), start + 1), next_start))
        if stop == start or not 0 <= note.midi <= 127:
            continue
        bends = _bends(melody, note, (start, stop), ticks_per_s) if pitch_bends else []
        key = {"note": int(note.midi), "velocity": VELOCITY}
        yield from bends[:1]
        yield start, "note_on", key
        yield from bends[1:]
        yield stop, "note_off", key
        if bends:
            yield stop, "pitchwheel", {"pitch": 0}


def _bends(melody: Melody, note: Note, span: tuple[int, int], ticks_per_s: float) -> list[_Event]:
    """The wheel's moves within a note's span of ticks; the first is at its start."""
    first, last = np.searchsorted(melody.times, (np.array(span) - 0.5) / ticks_per_s)
    frames = first + np.flatnonzero(
        melody.voiced[first:last] & (melody.frequencies[first:last] > 0)
    )
    if len(frames) == 0:
        return []
    semitones = hz_to_midi(melody.frequencies[frames]) - note.midi
    wheel = np.round(semitones / BEND_RANGE_SEMITONES * _WHEEL_RANGE)
    wheel = wheel.clip(-_WHEEL_RANGE, _WHEEL_RANGE - 1)
    ticks = np.round(melody.times[frames] * ticks_per_s).clip(*span)
    ticks[0] = span[0]
    moves = np.flatnonzero(np.diff(wheel, prepend=np.inf))
    return [(int(ticks[move]), "pitchwheel", {"pitch": int(wheel[move])}) for move in moves]

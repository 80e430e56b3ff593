"""The melody as a standard MIDI file, as it was played or as it is written."""

import struct
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from topline.errors import UsageError
from topline.files.atomic import atomic_path
from topline.melody import Melody, Note
from topline.notation import quantising
from topline.notation.loudness import velocities
from topline.notation.rhythm import Rhythm
from topline.notation.score import Score, notate
from topline.pitch import hz_to_midi
from topline.writers.instruments import midi_program

DEFAULT_TEMPO_BPM = 120.0
TICKS_PER_CROTCHET = 960
# General MIDI's default, so the bends are right even in programs that ignore the range we state.
BEND_RANGE_SEMITONES = 2

_SLOWEST_BPM, _FASTEST_BPM = 10, 1000
_WHEEL_CENTRE = 8192
_NOTE_OFF, _NOTE_ON, _CONTROL, _PROGRAM, _WHEEL, _META = 0x80, 0x90, 0xB0, 0xC0, 0xE0, 0xFF
_TRACK_NAME, _END_OF_TRACK, _TEMPO, _TIME_SIGNATURE, _KEY_SIGNATURE = 0x03, 0x2F, 0x51, 0x58, 0x59
# Select registered parameter 0, set it, and select none again.
_BEND_RANGE_CONTROLS = (
    (101, 0),
    (100, 0),
    (6, BEND_RANGE_SEMITONES),
    (38, 0),
    (101, 127),
    (100, 127),
)
# A shorter wait for the first bar is not worth a bar of its own. The first beat takes it up.
_MIN_LEAD_IN_S = 0.03

_Event = tuple[int, bytes]


class _Timing(NamedTuple):
    """Tempo, metre and key events; each note with its first and last tick; and the end."""

    events: list[_Event]
    notes: list[tuple[int, int, Note]]
    end: int = 0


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
    instrument: int | str | None = None,
    rhythm: Rhythm | None = None,
) -> None:
    """Write the notes on one track, with velocities from the melody's loudness where it is known.

    Args:
        tempo_bpm: The file's tempo. The notes' times in seconds are the same at any.
        pitch_bends: Let the wheel follow the contour through each note, and centre it at the end.
        instrument: A name such as `flute`, or a General MIDI number from 1. None sets none.
        rhythm: If it is steady, quantise the notes to it, and write its metre, key and tempo map
            in place of `tempo_bpm`. The file still plays in time with the recording.

    >>> import mido
    >>> write_midi(Melody.from_signed(np.arange(50) / 100, np.full(50, 440)), "song.mid")
    >>> [(m.type, m.note, m.time) for m in mido.MidiFile("song.mid") if not m.is_meta]
    [('note_on', 69, 0), ('note_off', 69, 0.5)]
    """
    check_tempo(tempo_bpm)
    if rhythm and rhythm.steady:
        timing = _as_written(notate(melody, rhythm))
    else:
        timing = _as_played(melody.notes(), tempo_bpm)
    events = [(0, _meta(_TRACK_NAME, b"Melody")), *timing.events]
    if instrument is not None:
        events.append((0, bytes([_PROGRAM, midi_program(instrument)])))
    if pitch_bends:
        events += [(0, bytes([_CONTROL, *control])) for control in _BEND_RANGE_CONTROLS]
    strengths = velocities(melody, [note for _, _, note in timing.notes])
    for (start, stop, note), velocity in zip(timing.notes, strengths, strict=True):
        bends = _bends(melody, note, start, stop) if pitch_bends else []
        events += [*bends[:1], (start, bytes([_NOTE_ON, note.midi, velocity])), *bends[1:]]
        events.append((stop, bytes([_NOTE_OFF, note.midi, velocity])))
        if bends:
            events.append((stop, _wheel(_WHEEL_CENTRE)))
    events.sort(key=lambda event: event[0])  # stable, so a note ends before the next starts
    events.append((max(events[-1][0], timing.end), _meta(_END_OF_TRACK, b"")))
    track = b"".join(_with_delays(events))
    header = struct.pack(">4sIHHH4sI", b"MThd", 6, 0, 1, TICKS_PER_CROTCHET, b"MTrk", len(track))
    with atomic_path(path) as partial:
        partial.write_bytes(header + track)


def _as_played(notes: list[Note], tempo_bpm: float) -> _Timing:
    """A note ends before the next starts, or its release could cut that one short."""
    crotchet_us = round(60e6 / tempo_bpm)
    ticks_per_s = TICKS_PER_CROTCHET * 1e6 / crotchet_us
    notes = sorted(notes, key=lambda note: note.onset)
    starts = [max(round(note.onset * ticks_per_s), 0) for note in notes]
    timed = []
    for note, start, next_start in zip(notes, starts, [*starts[1:], np.inf], strict=False):
        stop = int(min(max(round(note.offset * ticks_per_s), start + 1), next_start))
        if stop > start and 0 <= note.midi <= 127:
            timed.append((start, stop, note))
    return _Timing([(0, _tempo(crotchet_us))], timed)


def _as_written(score: Score) -> _Timing:
    """The score's bars, after a short one that lasts until the first of them begins."""
    metre, per_beat = score.rhythm.metre, quantising.TICKS_PER_BEAT
    beat_ticks = int(metre.crotchets_per_beat * TICKS_PER_CROTCHET)
    first, last = score.bars[0].start // per_beat, score.bars[-1].stop // per_beat
    beats_s = score.rhythm.to_seconds(np.arange(first, last + 1))
    # Beats of the first bar that lie before the recording's start pass as quickly as may be.
    beats_s = np.maximum(beats_s, np.arange(len(beats_s)) * 60 / _FASTEST_BPM)
    lead_in = 0
    if beats_s[0] < _MIN_LEAD_IN_S:
        beats_s[0] = 0
    else:
        lead_in = max(round(beats_s[0] / (beats_s[1] - beats_s[0])), 1)
        beats_s = np.append(np.linspace(0, beats_s[0], lead_in, endpoint=False), beats_s)

    key = struct.pack("b?", score.key.fifths, score.key.minor)
    events = [(0, _meta(_KEY_SIGNATURE, key))]
    lengths = [(bar.stop - bar.start) // per_beat for bar in score.bars]
    pickup = lengths.pop(0) if score.bars[0].missing else 0
    whole, part = divmod(lead_in + pickup, metre.beats)
    lengths = [part] * bool(part) + [metre.beats] * whole + lengths
    for index, beat in enumerate(np.cumsum([0, *lengths[:-1]]).tolist()):
        if not index or lengths[index] != lengths[index - 1]:
            count, unit = metre.signature(lengths[index])
            fields = [count, unit.bit_length() - 1, int(24 * metre.crotchets_per_beat), 8]
            events.append((beat * beat_ticks, _meta(_TIME_SIGNATURE, bytes(fields))))
    crotchets_us = np.round(np.diff(beats_s) * 1e6 / float(metre.crotchets_per_beat)).astype(int)
    for beat in np.flatnonzero(np.abs(np.diff(crotchets_us, prepend=0)) > 1).tolist():
        events.append((beat * beat_ticks, _tempo(int(crotchets_us[beat]))))

    triplet_beats = {start // per_beat for start, _, _ in score.notes if start % 3}

    def to_tick(tick: int) -> int:
        beat, share = tick // per_beat, tick % per_beat / per_beat
        if score.swing and beat not in triplet_beats:
            share = float(np.interp(share, (0, 0.5, 1), (0, 2 / 3, 1)))
        return round((beat - first + lead_in + share) * beat_ticks)

    notes = [(to_tick(start), to_tick(stop), note) for start, stop, note in score.notes]
    return _Timing(events, notes, (len(beats_s) - 1) * beat_ticks)


def _bends(melody: Melody, note: Note, start: int, stop: int) -> list[_Event]:
    """The wheel's moves within a note that lasts from tick `start` to `stop`."""
    first, last = np.searchsorted(melody.times, np.array([note.onset, note.offset]) - 1e-4)
    sounding = melody.voiced[first:last] & (melody.frequencies[first:last] > 0)
    frames = first + np.flatnonzero(sounding)
    if len(frames) == 0:
        return []
    semitones = hz_to_midi(melody.frequencies[frames]) - note.midi
    wheel = np.round((1 + semitones / BEND_RANGE_SEMITONES) * _WHEEL_CENTRE)
    wheel = wheel.clip(0, 2 * _WHEEL_CENTRE - 1)
    ticks = np.round(np.interp(melody.times[frames], (note.onset, note.offset), (start, stop)))
    ticks[0] = start
    moves = np.flatnonzero(np.diff(wheel, prepend=np.inf))
    return [(int(ticks[move]), _wheel(int(wheel[move]))) for move in moves]


# mido would encode these, but importing it and building its messages takes ten times as long.
def _wheel(position: int) -> bytes:
    return bytes([_WHEEL, position & 0x7F, position >> 7])


def _meta(kind: int, content: bytes) -> bytes:
    return bytes([_META, kind, len(content)]) + content


def _tempo(crotchet_us: int) -> bytes:
    return _meta(_TEMPO, min(crotchet_us, 0xFFFFFF).to_bytes(3))


def _with_delays(events: Iterable[_Event]) -> Iterator[bytes]:
    """Each message after its ticks since the last, which are written seven bits to a byte."""
    now = 0
    for tick, message in events:
        delay, now = tick - now, tick
        leading = [0x80 | delay >> bits & 0x7F for bits in (21, 14, 7) if delay >> bits]
        yield bytes([*leading, delay & 0x7F]) + message

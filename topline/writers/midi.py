"""The melody as a standard MIDI file, with performed or quantised timing."""

import struct
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from topline.errors import UsageError
from topline.files.atomic import atomic_path
from topline.melody import Melody, Note
from topline.midi import encoding
from topline.midi.encoding import CONTROL, NOTE_OFF, NOTE_ON, PROGRAM, Event
from topline.notation import quantising
from topline.notation.loudness import velocities
from topline.notation.rhythm import Rhythm
from topline.notation.score import Score, check_transposition, notate
from topline.notation.tempo_map import fit_tempo_map
from topline.pitch import hz_to_midi
from topline.writers.instruments import midi_program

DEFAULT_TEMPO_BPM = 120.0
TICKS_PER_CROTCHET = 960
# General MIDI's default, so the bends are right even in programs that ignore the range we state.
BEND_RANGE_SEMITONES = 2

_SLOWEST_BPM, _FASTEST_BPM = 10, 1000
# The null RPN keeps later data entry from changing the pitch bend range.
_NO_PARAMETER = (bytes([CONTROL, 101, 127]), bytes([CONTROL, 100, 127]))
# A shorter lead-in gets no bar of its own; the first beat is lengthened instead.
_MIN_LEAD_IN_S = 0.03


class _Timing(NamedTuple):
    """Tempo, metre and key events; each note with its first and last tick; and the end."""

    events: list[Event]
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
    transpose: int = 0,
    shortest: str | None = None,
) -> None:
    """Write the notes on one track, with velocities from the melody's loudness where it is known.

    Args:
        melody: Gives the notes, by `notes()`, and the contour for pitch bends.
        path: The MIDI file to write.
        tempo_bpm: The file's tempo. The notes' times in seconds are the same at any.
        pitch_bends: Follow the contour with bends of up to 2 semitones, reset after each note.
        instrument: A name such as `flute`, or a General MIDI number from 1. None sets none.
        rhythm: If it is steady, quantise the notes to it, and write its metre, keys and tempo map
            in place of `tempo_bpm`. Each beat still plays within 30 ms of the recording's.
        transpose: Semitones by which to raise the notes and the keys.
        shortest: The finest note value of quantised notes, as for `write_musicxml`.

    >>> import mido
    >>> write_midi(Melody.from_signed(np.arange(50) / 100, np.full(50, 440)), "song.mid")
    >>> [(m.type, m.note, m.time) for m in mido.MidiFile("song.mid") if not m.is_meta]
    [('note_on', 69, 0), ('note_off', 69, 0.5)]
    """
    check_tempo(tempo_bpm)
    check_transposition(transpose)
    if rhythm and rhythm.steady:
        timing = _as_written(notate(melody, rhythm, transpose=transpose, shortest=shortest))
    else:
        notes = [replace(note, midi=note.midi + transpose) for note in melody.notes()]
        timing = _as_played(notes, tempo_bpm)
    events = [(0, encoding.meta(encoding.TRACK_NAME, b"Melody")), *timing.events]
    if instrument is not None:
        events.append((0, bytes([PROGRAM, midi_program(instrument)])))
    if pitch_bends:
        controls = (*encoding.bend_range_controls(BEND_RANGE_SEMITONES), *_NO_PARAMETER)
        events += [(0, control) for control in controls]
    strengths = velocities(melody, [note for _, _, note in timing.notes])
    for (start, stop, note), velocity in zip(timing.notes, strengths, strict=True):
        bends = _bends(melody, note, note.midi - transpose, start, stop) if pitch_bends else []
        events += [*bends[:1], (start, bytes([NOTE_ON, note.midi, velocity])), *bends[1:]]
        events.append((stop, bytes([NOTE_OFF, note.midi, velocity])))
        if bends:
            events.append((stop, encoding.wheel(0, BEND_RANGE_SEMITONES)))
    content = encoding.file_bytes([events], ticks_per_crotchet=TICKS_PER_CROTCHET, end=timing.end)
    with atomic_path(path) as partial:
        partial.write_bytes(content)


def _as_played(notes: list[Note], tempo_bpm: float) -> _Timing:
    """Unquantised notes. Each ends before the next starts, or its note-off could end both."""
    crotchet_us = round(60e6 / tempo_bpm)
    ticks_per_s = TICKS_PER_CROTCHET * 1e6 / crotchet_us
    notes = sorted(notes, key=lambda note: note.onset)
    starts = [max(round(note.onset * ticks_per_s), 0) for note in notes]
    timed = []
    for note, start, next_start in zip(notes, starts, [*starts[1:], np.inf], strict=False):
        stop = int(min(max(round(note.offset * ticks_per_s), start + 1), next_start))
        if stop > start and 0 <= note.midi <= 127:
            timed.append((start, stop, note))
    return _Timing([(0, encoding.tempo(crotchet_us))], timed)


def _as_written(score: Score) -> _Timing:
    """The quantised score, after a lead-in bar that lasts until its first bar begins."""
    metre, per_beat = score.rhythm.metre, quantising.TICKS_PER_BEAT
    beat_ticks = int(metre.crotchets_per_beat * TICKS_PER_CROTCHET)
    first, last = score.bars[0].start // per_beat, score.bars[-1].stop // per_beat
    beats_s = score.rhythm.to_seconds(np.arange(first, last + 1))
    # Beats of the first bar that lie before the recording's start get the fastest tempo.
    beats_s = np.maximum(beats_s, np.arange(len(beats_s)) * 60 / _FASTEST_BPM)
    lead_in = 0
    if beats_s[0] < _MIN_LEAD_IN_S:
        beats_s[0] = 0
    else:
        lead_in = max(round(beats_s[0] / (beats_s[1] - beats_s[0])), 1)
        beats_s = np.append(np.linspace(0, beats_s[0], lead_in, endpoint=False), beats_s)

    events: list[tuple[int, Any]] = []
    for tick, key in score.keys:
        beat = tick // per_beat - first + lead_in if events else 0
        signature = encoding.meta(encoding.KEY_SIGNATURE, struct.pack("b?", key.fifths, key.minor))
        events.append((beat * beat_ticks, signature))
    lengths = [(bar.stop - bar.start) // per_beat for bar in score.bars]
    pickup = lengths.pop(0) if score.bars[0].missing else 0
    whole, part = divmod(lead_in + pickup, metre.beats)
    lengths = [part] * bool(part) + [metre.beats] * whole + lengths
    bar_lines = np.cumsum([0, *lengths[:-1]]).tolist()
    for index, beat in enumerate(bar_lines):
        if not index or lengths[index] != lengths[index - 1]:
            count, unit = metre.signature(lengths[index])
            fields = [count, unit.bit_length() - 1, int(24 * metre.crotchets_per_beat), 8]
            events.append(
                (beat * beat_ticks, encoding.meta(encoding.TIME_SIGNATURE, bytes(fields)))
            )
    beats, times_s = fit_tempo_map(beats_s, np.isin(np.arange(len(beats_s)), bar_lines))
    crotchets_us = 1e6 * np.diff(times_s) / np.diff(beats) / float(metre.crotchets_per_beat)
    for beat, crotchet_us in zip(beats.tolist(), crotchets_us, strict=False):
        events.append((beat * beat_ticks, encoding.tempo(round(crotchet_us))))

    triplet_beats = {start // per_beat for start, _, _ in score.notes if start % 3}

    def to_tick(tick: int) -> int:
        beat, share = tick // per_beat, tick % per_beat / per_beat
        if score.swing and beat not in triplet_beats:
            share = float(np.interp(share, (0, 0.5, 1), (0, 2 / 3, 1)))
        return round((beat - first + lead_in + share) * beat_ticks)

    notes = [(to_tick(start), to_tick(stop), note) for start, stop, note in score.notes]
    return _Timing(events, notes, (len(beats_s) - 1) * beat_ticks)


def _bends(melody: Melody, note: Note, midi: int, start: int, stop: int) -> list[Event]:
    """The contour's distance from `midi` during a note, as bends from tick `start` to `stop`."""
    first, last = np.searchsorted(melody.times, np.array([note.onset, note.offset]) - 1e-4)
    sounding = melody.voiced[first:last] & (melody.frequencies[first:last] > 0)
    frames = first + np.flatnonzero(sounding)
    if len(frames) == 0:
        return []
    semitones = hz_to_midi(melody.frequencies[frames]) - midi
    semitones -= 12 * np.round(np.median(semitones) / 12)  # the score may use another octave
    ticks = np.round(np.interp(melody.times[frames], (note.onset, note.offset), (start, stop)))
    ticks[0] = start
    bends = [encoding.wheel(each, BEND_RANGE_SEMITONES) for each in semitones.tolist()]
    return [(int(ticks[i]), bend) for i, bend in enumerate(bends) if not i or bend != bends[i - 1]]

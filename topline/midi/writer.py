"""Write a song as a standard MIDI file."""

import math
from collections.abc import Iterator
from pathlib import Path

from topline.files.atomic import atomic_path
from topline.midi import encoding
from topline.midi.encoding import CONTROL, NOTE_OFF, NOTE_ON, PROGRAM, Event
from topline.midi.song import Part, Song
from topline.midi.sysex import DRUM_CHANNEL

# At MIDI's default tempo this makes a tick a millisecond.
_TICKS_PER_BEAT = 500
_TICKS_PER_S = 1000
_DEFAULT_BEND_RANGE = 2
_RELEASE_VELOCITY = 64
_PITCHED_CHANNELS = [number for number in range(16) if number != DRUM_CHANNEL]


def write_midi(song: Song, path: str | Path) -> None:
    """Write `midi_bytes` to a file."""
    with atomic_path(path) as partial:
        partial.write_bytes(midi_bytes(song))


def midi_bytes(song: Song) -> bytes:
    """A file with one track for each part, keeping time in seconds, to the millisecond.

    Each part has a channel of its own, on a further port where the 16 run out.
    """
    tracks = [
        _events(part, *address) for part, address in zip(song.parts, _addresses(song), strict=True)
    ]
    conductor = [(0, encoding.tempo(500_000))]
    return encoding.file_bytes([conductor, *tracks], ticks_per_crotchet=_TICKS_PER_BEAT)


def _addresses(song: Song) -> Iterator[tuple[int, int]]:
    """The port and channel of each part."""
    drums = pitched = 0
    for part in song.parts:
        if part.is_drum:
            yield drums, DRUM_CHANNEL
            drums += 1
        else:
            port, index = divmod(pitched, len(_PITCHED_CHANNELS))
            yield port, _PITCHED_CHANNELS[index]
            pitched += 1


def _events(part: Part, port: int, channel: int) -> Iterator[Event]:
    """A part's events. On one tick, note-offs come first, then controllers, then note-ons."""
    yield 0, encoding.meta(encoding.TRACK_NAME, part.name.encode())
    if port:
        yield 0, encoding.meta(encoding.PORT, bytes([port]))
    yield 0, bytes([PROGRAM | channel, part.program])
    widest = max((abs(bend.semitones) for bend in part.bends), default=0.0)
    bend_range = min(max(math.ceil(widest), _DEFAULT_BEND_RANGE), 127)
    if part.bends:
        yield from ((0, each) for each in encoding.bend_range_controls(bend_range, channel))
    for note in part.notes:
        tick = max(_tick(note.offset_s), _tick(note.onset_s) + 1)
        yield tick, bytes([NOTE_OFF | channel, note.midi, _RELEASE_VELOCITY])
    for time_s, number, value in part.controls:
        yield _tick(time_s), bytes([CONTROL | channel, number, value])
    for time_s, semitones in part.bends:
        yield _tick(time_s), encoding.wheel(semitones, bend_range, channel)
    for note in part.notes:
        yield _tick(note.onset_s), bytes([NOTE_ON | channel, note.midi, note.velocity])


def _tick(time_s: float) -> int:
    return max(round(time_s * _TICKS_PER_S), 0)

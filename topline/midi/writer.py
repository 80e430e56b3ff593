"""Write a song as a standard MIDI file."""

import io
import math
from collections.abc import Iterator
from pathlib import Path

import mido

from topline.files.atomic import atomic_path
from topline.midi.song import Part, Song
from topline.midi.sysex import DRUM_CHANNEL

# At MIDI's default tempo this makes a tick a millisecond.
_TICKS_PER_BEAT = 500
_TICKS_PER_S = 1000
_DEFAULT_BEND_RANGE = 2
_PITCHED_CHANNELS = [number for number in range(16) if number != DRUM_CHANNEL]


def write_midi(song: Song, path: str | Path) -> None:
    """Write `midi_bytes` to a file."""
    with atomic_path(path) as partial:
        partial.write_bytes(midi_bytes(song))


def midi_bytes(song: Song) -> bytes:
    """A file with one track for each part, keeping time in seconds, to the millisecond.

    Each part has a channel of its own, on a further port where the 16 run out.
    """
    file = mido.MidiFile(type=1, ticks_per_beat=_TICKS_PER_BEAT, charset="utf-8")
    file.add_track().append(mido.MetaMessage("set_tempo", tempo=500_000))
    for part, (port, channel) in zip(song.parts, _addresses(song), strict=True):
        track = file.add_track(part.name)
        if port:
            track.append(mido.MetaMessage("midi_port", port=port))
        now = 0
        # The sort is stable, so at one tick the order is that in which they are yielded.
        for tick, kind, data in sorted(_messages(part), key=lambda timed: timed[0]):
            # mido's checks take longer than rendering the song does.
            track.append(
                mido.Message(kind, skip_checks=True, channel=channel, time=tick - now, **data)
            )
            now = tick
    content = io.BytesIO()
    file.save(file=content)
    return content.getvalue()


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


def _messages(part: Part) -> Iterator[tuple[int, str, dict[str, int]]]:
    yield 0, "program_change", {"program": part.program}
    widest = max((abs(bend.semitones) for bend in part.bends), default=0.0)
    bend_range = min(max(math.ceil(widest), _DEFAULT_BEND_RANGE), 127)
    if part.bends:
        for number, value in ((101, 0), (100, 0), (6, bend_range), (38, 0)):
            yield 0, "control_change", {"control": number, "value": value}
    for note in part.notes:
        tick = max(_tick(note.offset_s), _tick(note.onset_s) + 1)
        yield tick, "note_off", {"note": note.midi}
    for time_s, number, value in part.controls:
        yield _tick(time_s), "control_change", {"control": number, "value": value}
    for time_s, semitones in part.bends:
        wheel = min(max(round(semitones / bend_range * 8192), -8192), 8191)
        yield _tick(time_s), "pitchwheel", {"pitch": wheel}
    for note in part.notes:
        yield _tick(note.onset_s), "note_on", {"note": note.midi, "velocity": note.velocity}


def _tick(time_s: float) -> int:
    return max(round(time_s * _TICKS_PER_S), 0)

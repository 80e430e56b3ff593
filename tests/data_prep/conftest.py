import struct

import numpy as np
import pytest

from topline.midi.song import Part, Song, SongNote
from topline.pitch import midi_to_hz

RATE = 8000


def _variable_length(value):
    groups = [value & 0x7F]
    while value := value >> 7:
        groups.append(value & 0x7F | 0x80)
    return bytes(reversed(groups))


@pytest.fixture
def raw_midi(tmp_path):
    """Write tracks of (delta ticks, hexadecimal bytes). By default 1000 ticks are a second."""

    def write(*tracks, division=500, file_type=1, name="song.mid"):
        content = struct.pack(">4sIHHh", b"MThd", 6, file_type, len(tracks), division)
        for track in tracks:
            events = [*track, (0, "ff 2f 00")]
            body = b"".join(_variable_length(delta) + bytes.fromhex(data) for delta, data in events)
            content += struct.pack(">4sI", b"MTrk", len(body)) + body
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return write


@pytest.fixture
def band():
    """Twenty seconds of bass, chords, arpeggio, tune and drums, in that order and without names."""
    pitches = [67, 69, 71, 71, 72, 71, 69, 67, 64, 67] * 3
    lengths_s = [0.5, 0.25, 0.25, 0.75, 0.25, 0.5, 0.5, 0.25, 0.75, 1.0] * 3
    onsets_s = 4 + np.cumsum([0, *lengths_s]).astype(float)
    tune = [
        SongNote(float(onset_s), float(onset_s + 0.9 * length_s), midi, 90)
        for onset_s, length_s, midi in zip(onsets_s, lengths_s, pitches, strict=False)
    ]

    def pattern(step_s, chords):
        return [
            SongNote(index * step_s, (index + 0.95) * step_s, midi, 90)
            for index in range(round(20 / step_s))
            for midi in chords[index % len(chords)]
        ]

    return Song(
        [
            Part(pattern(0.5, [[36], [43], [41], [43]]), program=33),
            Part(pattern(2.0, [[55, 60, 64], [57, 60, 65]]), program=48),
            Part(pattern(0.25, [[72], [76], [79], [84]]), program=46),
            Part(tune, program=0),
            Part(pattern(0.5, [[36], [38]]), is_drum=True),
        ]
    )


@pytest.fixture(scope="session")
def sing():
    """A seeded voice-like line with vibrato and rests: its audio, and its pitch every 10 ms."""

    def make(seed, duration_s=20):
        rng = np.random.default_rng(seed)
        lengths = rng.integers(1600, 5600, size=6 * duration_s)
        count = duration_s * RATE

        def per_note(values):
            return np.repeat(values, lengths)[:count]

        vibrato_phase = 2 * np.pi * np.cumsum(per_note(rng.uniform(4, 7, len(lengths)))) / RATE
        f0_hz = midi_to_hz(
            per_note(rng.uniform(52, 70, len(lengths))) + 0.3 * np.sin(vibrato_phase)
        )
        gate = per_note(rng.random(len(lengths)) > 0.2)
        phase = 2 * np.pi * np.cumsum(f0_hz) / RATE
        audio = 0.1 * gate * sum(np.sin(k * phase) / k for k in range(1, 8))
        return audio.astype(np.float32), (f0_hz * gate)[::80]

    return make

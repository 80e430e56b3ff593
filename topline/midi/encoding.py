"""Encode events as the bytes of a standard MIDI file.

mido could, but importing it and building its messages takes ten times as long.
"""

import struct
from collections.abc import Iterable, Sequence

NOTE_OFF, NOTE_ON, CONTROL, PROGRAM, WHEEL, META = 0x80, 0x90, 0xB0, 0xC0, 0xE0, 0xFF
TRACK_NAME, PORT, END_OF_TRACK = 0x03, 0x21, 0x2F
TEMPO, TIME_SIGNATURE, KEY_SIGNATURE = 0x51, 0x58, 0x59
WHEEL_CENTRE = 8192

# A tick, and a whole message with its status byte.
Event = tuple[int, bytes]


def file_bytes(
    tracks: Sequence[Iterable[Event]], *, ticks_per_crotchet: int, end: int = 0
) -> bytes:
    """A file of type 0 if there is one track, and else of type 1.

    Args:
        tracks: Each track's events, in any order. Those on one tick keep their order.
        ticks_per_crotchet: The time division (PPQ).
        end: No track ends before this tick.

    >>> file_bytes([[(200, bytes([NOTE_ON, 60, 90]))]], ticks_per_crotchet=96)[22:].hex(" ")
    '81 48 90 3c 5a 00 ff 2f 00'
    """
    chunks = [struct.pack(">4sIHHH", b"MThd", 6, len(tracks) > 1, len(tracks), ticks_per_crotchet)]
    for events in tracks:
        content, now, status = bytearray(), 0, None
        for tick, message in sorted(events, key=lambda event: event[0]):
            is_running_status = message[0] == status != META
            content += _variable_length(tick - now) + message[is_running_status:]
            now, status = tick, message[0]
        content += _variable_length(max(end - now, 0)) + meta(END_OF_TRACK, b"")
        chunks.append(struct.pack(">4sI", b"MTrk", len(content)) + content)
    return b"".join(chunks)


def meta(kind: int, content: bytes) -> bytes:
    """A meta event."""
    return bytes([META, kind]) + _variable_length(len(content)) + content


def tempo(crotchet_us: int) -> bytes:
    """A tempo event, of microseconds a crotchet."""
    return meta(TEMPO, min(crotchet_us, 0xFFFFFF).to_bytes(3))


def wheel(semitones: float, bend_range: int, channel: int = 0) -> bytes:
    """A pitch bend message, clipped to ± `bend_range` semitones."""
    position = min(max(round((1 + semitones / bend_range) * WHEEL_CENTRE), 0), 2 * WHEEL_CENTRE - 1)
    return bytes([WHEEL | channel, position & 0x7F, position >> 7])


def bend_range_controls(semitones: int, channel: int = 0) -> list[bytes]:
    """The control changes that set the pitch bend range (RPN 0)."""
    settings = ((101, 0), (100, 0), (6, semitones), (38, 0))
    return [bytes([CONTROL | channel, *setting]) for setting in settings]


def _variable_length(number: int) -> bytes:
    """A variable-length quantity: seven bits a byte, with the top bit set in all but the last."""
    leading = [0x80 | number >> bits & 0x7F for bits in (21, 14, 7) if number >> bits]
    return bytes([*leading, number & 0x7F])

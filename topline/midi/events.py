"""From the bytes of a MIDI file to its events.

mido gives up on much that players accept (foreign chunks, running status across a system-exclusive
message, odd meta events, a last byte missing), and cannot stop at a limit. So the bytes are decoded
here, and no event is interpreted until it is needed.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

MAX_EVENTS = 1_000_000

SYSEX, ESCAPE, META = 0xF0, 0xF7, 0xFF
TEXT, TRACK_NAME, INSTRUMENT_NAME, LYRIC, PORT = 0x01, 0x03, 0x04, 0x05, 0x21
END_OF_TRACK, TEMPO, TIME_SIGNATURE = 0x2F, 0x51, 0x58

# System common messages are not valid in a file, but some sequencers record them.
_SYSTEM_DATA_BYTES = {0xF1: 1, 0xF2: 2, 0xF3: 1}
_CLIP_TO_127 = bytes(min(byte, 127) for byte in range(256))


class MidiFormatError(ValueError):
    """The bytes cannot be used. The message gives the cause and the remedy."""


class Event(NamedTuple):
    """A message at an absolute tick. A meta event's `data` starts with its type."""

    tick: int
    status: int
    data: bytes

    def is_meta(self, kind: int) -> bool:
        """Whether this is a meta event of the given type."""
        return self.status == META and self.data[0] == kind


@dataclass
class EventFile:
    """A file's tracks. `division` is the header's time base, negative for SMPTE frames."""

    division: int
    tracks: list[list[Event]] = field(default_factory=list)
    damaged: bool = False


def decode(content: bytes) -> EventFile:
    """Decode a standard or RIFF MIDI file. The patterns of a type-2 file play one after another."""
    # RIFF and MacBinary both put a short wrapper before the standard file.
    start = content.find(b"MThd", 0, 4096)
    if start < 0 or len(content) < start + 14:
        raise MidiFormatError("not a MIDI file; give a standard .mid, .kar or .rmi file")
    header_size, file_type, track_count, division = struct.unpack_from(">IHHh", content, start + 4)
    if header_size < 6 or division == 0 or (division < 0 and division & 0xFF == 0):
        raise MidiFormatError("its MIDI header is damaged; export the file again")

    decoded = EventFile(division)
    room, first_tick = MAX_EVENTS, 0
    for chunk in _track_chunks(content, start + 8 + header_size):
        track: list[Event] = []
        try:
            for event in _track_events(chunk, first_tick):
                track.append(event)
                if len(track) > room:
                    raise MidiFormatError(
                        f"has more than {MAX_EVENTS:,} events, the limit; split it into songs"
                    )
        except IndexError:
            decoded.damaged = True
        decoded.tracks.append(track)
        room -= max(len(track), 1)
        if file_type == 2 and track:
            first_tick = track[-1].tick
        if len(decoded.tracks) == (track_count or 0xFFFF):
            break
    decoded.damaged |= len(decoded.tracks) < track_count
    return decoded


def _track_chunks(content: bytes, position: int) -> Iterator[bytes]:
    while position + 8 <= len(content):
        name, size = struct.unpack_from(">4sI", content, position)
        if name == b"MTrk":
            yield content[position + 8 : position + 8 + size]
        elif not name.isalnum() or position + 8 + size > len(content):
            # No chunk starts here, so the previous length was wrong: look for the next track.
            position = content.find(b"MTrk", position + 1)
            if position < 0:
                return
            continue
        position += 8 + size


def _track_events(chunk: bytes, tick: int) -> Iterator[Event]:
    """Yield a track's events; raise IndexError where it is truncated or malformed."""
    position, running_status = 0, 0
    while position < len(chunk):
        delta, position = _variable_length(chunk, position)
        tick += delta
        status = chunk[position]
        if status >= 0x80:
            position += 1
        elif running_status:
            status = running_status
        else:
            raise IndexError("data before any status byte")

        if status < SYSEX:
            running_status = status
            size = 1 if 0xC0 <= status < 0xE0 else 2
            data = _take(chunk, position, size).translate(_CLIP_TO_127)
        elif status == META:
            kind = chunk[position]
            size, position = _variable_length(chunk, position + 1)
            data = bytes([kind]) + _take(chunk, position, size)
        elif status in (SYSEX, ESCAPE):
            size, position = _variable_length(chunk, position)
            data = _take(chunk, position, size)
        else:
            size, data = _SYSTEM_DATA_BYTES.get(status, 0), b""
        position += size
        yield Event(tick, status, data)
        if status == META and data[0] == END_OF_TRACK:
            return


def _take(chunk: bytes, position: int, size: int) -> bytes:
    if position + size > len(chunk):
        raise IndexError("the track ends inside an event")
    return chunk[position : position + size]


def _variable_length(chunk: bytes, position: int) -> tuple[int, int]:
    """A variable-length quantity, and the position after it."""
    value = 0
    # The standard allows four bytes; writers that overflow it use a few more.
    for index in range(position, position + 8):
        value = value << 7 | chunk[index] & 0x7F
        if chunk[index] < 0x80:
            return value, index + 1
    raise IndexError("a number without an end")

"""Read the GM, Roland GS and Yamaha XG system-exclusive messages that affect pitch."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

DRUM_CHANNEL = 9

Name = Literal[
    "reset", "drums", "bend_range", "key_shift", "master_key_shift", "master_coarse", "master_fine"
]


class Setting(NamedTuple):
    """A change to one channel, counted from 0, or to all if `channel` is None.

    `value` is in semitones. For "drums" it is 0 for a pitched part, and for "reset" it is 1 if the
    instrument is put in XG mode.
    """

    name: Name
    value: float
    channel: int | None = None


def is_xg(data: bytes) -> bool:
    """Whether a message, without its first byte 0xF0, is addressed to an XG instrument."""
    return data[0:3:2] == b"\x43\x4c"


def settings(data: bytes) -> Iterator[Setting]:
    """What a message sets. `data` is the message without its first byte, 0xF0."""
    data = data.removesuffix(b"\xf7")
    if len(data) < 4:
        return
    if data[0] == 0x7E and data[2] == 0x09:  # General MIDI on or off
        yield Setting("reset", 0)
    elif data[0] == 0x7F and len(data) >= 6 and data[2:4] == b"\x04\x03":
        yield Setting("master_fine", ((data[5] << 7 | data[4]) - 8192) / 8192)
    elif data[0] == 0x7F and len(data) >= 6 and data[2:4] == b"\x04\x04":
        yield Setting("master_coarse", data[5] - 64)
    elif data[0] == 0x41 and data[2:4] == b"\x42\x12" and len(data) >= 8:
        values = data[7:-1] or data[7:]  # the last byte is a checksum
        yield from _gs(data[4], data[5], data[6], values)
    elif is_xg(data) and data[1] >> 4 == 1 and len(data) >= 7:
        yield from _xg(data[3], data[4], data[5], data[6:])


def _gs(high: int, middle: int, low: int, values: bytes) -> Iterator[Setting]:
    """A message writes its values to consecutive addresses, from the one that it names."""
    block = middle & 0x0F  # Blocks run in the order of channels 10, 1 … 9, 11 … 16.
    channel = DRUM_CHANNEL if block == 0 else block - 1 if block <= 9 else block
    if (high, middle, low) == (0x40, 0, 0) and len(values) >= 4:
        yield _master_tune(values)
    for address, value in enumerate(values, start=low):
        match high, middle >> 4, address:
            case 0x00 | 0x40, 0, 0x7F if middle == 0:
                yield Setting("reset", 0)
            case 0x40, 0, 0x05 if middle == 0:
                yield Setting("master_key_shift", value - 64)
            case 0x40, 1, 0x15:
                yield Setting("drums", value, channel)
            case 0x40, 1, 0x16:
                yield Setting("key_shift", value - 64, channel)
            case 0x40, 2, 0x10:
                yield Setting("bend_range", value - 64, channel)


def _xg(high: int, middle: int, low: int, values: bytes) -> Iterator[Setting]:
    match high, middle, low:
        case 0, 0, 0 if len(values) >= 4:
            yield _master_tune(values)
        case 0, 0, 0x7E | 0x7F:
            yield Setting("reset", 1)
        case 0, 0, 0x06:
            yield Setting("master_key_shift", values[0] - 64)
        case 8, channel, 0x07 if channel < 16:
            yield Setting("drums", values[0], channel)
        case 8, channel, 0x08 if channel < 16:
            yield Setting("key_shift", values[0] - 64, channel)
        case 8, channel, 0x23 if channel < 16:
            yield Setting("bend_range", values[0] - 64, channel)


def _master_tune(values: bytes) -> Setting:
    """Four hexadecimal digits, in tenths of a cent from 0x400."""
    tenths = sum((digit & 0x0F) << 4 * place for place, digit in enumerate(values[3::-1]))
    return Setting("master_fine", min(tenths - 0x400, 1000) / 1000)

"""Split MP3 files that were joined end to end.

FFmpeg would take the tags between them for damage, and leave in all codec delays but the first.
"""

import re
from functools import lru_cache
from typing import BinaryIO, NamedTuple

from topline.audio.decoding.sections import Section, file_size, read_at

_KILOBITS = {
    1152: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
    576: (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
}
# By the header's version bits: MPEG-2.5, reserved, MPEG-2 and MPEG-1.
_RATES_HZ = ((11025, 12000, 8000, 0), (0,) * 4, (22050, 24000, 16000, 0), (44100, 48000, 32000, 0))
_ID3 = rb"ID3[\x02-\x04]\x00.[\x00-\x7f]{4}"
_TAG_OR_FRAME = re.compile(_ID3 + rb"|\xff[\xe2\xe3\xf2\xf3\xfa\xfb]", re.DOTALL)
_TAGS = (b"ID3", b"TAG", b"APETAGEX", b"LYRICSBEGIN")
_SEARCH_BYTES = 1 << 12
_FRAMES_TO_TRUST = 3
_EMPTY_SIDE_INFO = bytes(7)


class _Frame(NamedTuple):
    """`stream_bytes` is None unless the frame is a Xing header, and 0 if that states no size."""

    size: int
    stream_bytes: int | None


def is_mp3(file: BinaryIO) -> bool:
    """Whether Layer III frames follow any tags and padding at the start of the file."""
    position = 0
    while tag_bytes := _id3_size(read_at(file, position, 10)):
        position += tag_bytes
    padding = read_at(file, position, _SEARCH_BYTES)
    return _starts_run(file, position + len(padding) - len(padding.lstrip(b"\0")))


def mp3_sections(file: BinaryIO) -> list[Section]:
    """A section starts at each Xing header, and after each tag that lies between frames."""
    sections: list[Section] = []
    start, after_header = _next_run(file, 0), True
    while start is not None:
        first = _frame(file, start)
        has_header = first is not None and first.stream_bytes is not None
        stop, following = _end_of_stream(file, start)
        sections.append(Section(start, stop, continues=not (has_header or after_header)))
        start, after_header = following, has_header
    return sections if len(sections) > 1 else [Section(0, file_size(file))]


def _end_of_stream(file: BinaryIO, start: int) -> tuple[int, int | None]:
    """Where the stream that begins at `start` ends, and where the next one begins."""
    size = file_size(file)
    position = start
    while True:
        frame = _frame(file, position)
        if frame is None:
            following = _next_run(file, position)
            if following is None or read_at(file, position, 16).startswith(_TAGS):
                return min(position, size), following
            position = following  # damage, which the decoder will report
        elif frame.stream_bytes is None:
            position = _skip_frames(file, position + frame.size)
        elif position > start:
            return position, position
        else:
            # Most files end where their header says, which saves visiting every frame.
            stop = start + max(frame.stream_bytes, frame.size)
            ends_there = stop == size or read_at(file, stop, 16).startswith(_TAGS)
            position = stop if ends_there else start + frame.size


def _skip_frames(file: BinaryIO, position: int) -> int:
    """Skip frames quickly, up to one that may be a Xing header or is not a frame."""
    content, index = read_at(file, position, 1 << 14), 0
    while (size := _frame_size(content[index : index + 3])) and index + 13 < len(content):
        if content[index + 6 : index + 13] == _EMPTY_SIDE_INFO:
            break
        index += size
    return position + index


def _next_run(file: BinaryIO, position: int) -> int | None:
    """The next place where several frames follow each other, outside any ID3 tag."""
    while content := read_at(file, position, _SEARCH_BYTES + 10):
        match = _TAG_OR_FRAME.search(content)
        if match is None:
            position += _SEARCH_BYTES
            continue
        position += match.start()
        if _starts_run(file, position):
            return position
        position += _id3_size(match.group()) or 1
    return None


def _starts_run(file: BinaryIO, position: int) -> bool:
    for _ in range(_FRAMES_TO_TRUST):
        if (frame := _frame(file, position)) is None:
            return False
        position += frame.size
    return True


@lru_cache(maxsize=256)
def _frame_size(head: bytes) -> int:
    """The bytes in the Layer III frame that starts with these three, or 0 if none does."""
    if len(head) < 3 or head[0] != 0xFF or head[1] & 0xE6 != 0xE2:
        return 0
    version = head[1] >> 3 & 3
    samples = 1152 if version == 3 else 576
    kilobits, rate_hz = _KILOBITS[samples][head[2] >> 4], _RATES_HZ[version][head[2] >> 2 & 3]
    return samples * 125 * kilobits // rate_hz + (head[2] >> 1 & 1) if kilobits and rate_hz else 0


def _frame(file: BinaryIO, position: int) -> _Frame | None:
    head = read_at(file, position, 52)
    if len(head) < 4 or not (size := _frame_size(head[:3])):
        return None
    version, is_mono = head[1] >> 3 & 3, head[3] >> 6 == 3
    side_info_bytes = (17 if is_mono else 32) if version == 3 else (9 if is_mono else 17)
    xing = head[4 + side_info_bytes :]
    if len(xing) < 16 or not xing.startswith((b"Xing", b"Info")):
        return _Frame(size, None)
    counts_frames_and_bytes = xing[7] & 3 == 3
    return _Frame(size, int.from_bytes(xing[12:16]) if counts_frames_and_bytes else 0)


def _id3_size(head: bytes) -> int:
    """The bytes in the ID3v2 tag that starts with `head`, or 0 if none does."""
    if not re.match(_ID3, head, re.DOTALL):
        return 0
    footer_bytes = 10 if head[5] & 0x10 else 0
    return 10 + sum(byte << 7 * place for place, byte in enumerate(head[9:5:-1])) + footer_bytes

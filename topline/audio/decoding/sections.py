"""A part of a file that decodes as a file of its own."""

import io
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, BinaryIO


@dataclass(frozen=True)
class Section:
    """The bytes from `start` to `stop`. Files that were joined end to end have one each.

    Attributes:
        patches: Bytes to read in place of a wrong header's, by their position in the section.
        continues: Whether it continues the previous section's stream, and so has no codec delay.
    """

    start: int
    stop: int
    patches: Mapping[int, bytes] = field(default_factory=dict)
    continues: bool = False

    def source(self, file: BinaryIO) -> "str | SectionReader":
        """What to give a decoder: the path, which is faster, if the section is the whole file."""
        is_whole = (self.start, self.stop) == (0, file_size(file)) and not self.patches
        return file.name if is_whole else SectionReader(file, self)


class SectionReader(io.RawIOBase):
    """A read-only file that holds one section, with its patches applied."""

    def __init__(self, file: BinaryIO, section: Section) -> None:
        self._file, self._section = file, section
        self._size = section.stop - section.start
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        self._position = max(origin + offset, 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        count = min(len(buffer), self._size - self._position)
        if count <= 0:
            return 0
        content = bytearray(read_at(self._file, self._section.start + self._position, count))
        for patch_start, patch in self._section.patches.items():
            for index, byte in enumerate(patch, start=patch_start - self._position):
                if 0 <= index < len(content):
                    content[index] = byte
        buffer[: len(content)] = bytes(content)
        self._position += len(content)
        return len(content)


def file_size(file: BinaryIO) -> int:
    """The length of an open file in bytes."""
    return file.seek(0, os.SEEK_END)


def read_at(file: BinaryIO, position: int, count: int) -> bytes:
    """Read `count` bytes from `position`, or fewer at the end of the file."""
    file.seek(position)
    return file.read(count)


def find(file: BinaryIO, marker: bytes, start: int) -> int | None:
    """The position of the first `marker` at or after `start`."""
    step = 1 << 13
    while len(content := read_at(file, start, step + len(marker))) >= len(marker):
        if (index := content.find(marker)) >= 0:
            return start + index
        start += step
    return None

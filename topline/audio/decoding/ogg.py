"""Split a chained Ogg file into its links, by the page headers of RFC 3533.

Each link has its own codec settings. FFmpeg would decode them all with those of the first.
"""

from itertools import pairwise
from typing import BinaryIO

from topline.audio.decoding.blocks import Findings
from topline.audio.decoding.sections import Section, file_size, find, read_at

SIGNATURE = b"OggS\0"

_HEADER_BYTES = 27
_FIRST_PAGE, _LAST_PAGE = 2, 4


def ogg_sections(file: BinaryIO, findings: Findings) -> list[Section]:
    """One section for each link. Ogg states no length, so truncation shows only in pages."""
    size = file_size(file)
    starts = [0]
    position: int | None = 0
    previous_flags = _FIRST_PAGE
    while position is not None:
        header = read_at(file, position, _HEADER_BYTES + 255).ljust(_HEADER_BYTES, b"\0")
        flags, segments = header[5], header[_HEADER_BYTES - 1]
        # Multiplexed streams have consecutive first pages, and belong to one link.
        if flags & _FIRST_PAGE and not previous_flags & _FIRST_PAGE:
            starts.append(position)
        previous_flags = flags
        stop = position + _HEADER_BYTES + segments + sum(header[_HEADER_BYTES:][:segments])
        if read_at(file, stop, len(SIGNATURE)) == SIGNATURE:
            position = stop
        else:
            position = find(file, SIGNATURE, position + 1)
            is_cut = stop > size or (position is not None and position < stop)
            findings.damaged |= is_cut or not flags & _LAST_PAGE
    return [Section(start, stop) for start, stop in pairwise([*starts, size])]

"""Find where the samples of a WAV, AIFF or similar file really end.

A recorder writes the sizes in the header last. If it is stopped first, or writes to a pipe, they
are too small or are placeholders, and a decoder that trusts them reads part of the recording.
"""

import re
import struct
from typing import BinaryIO, NamedTuple

from topline.audio.decoding.blocks import Findings
from topline.audio.decoding.sections import Section, file_size, read_at


class _Format(NamedTuple):
    """How a container frames its chunks. `size_code` is the `struct` code of a size field."""

    first_chunk: int
    size_code: str
    data_name: bytes = b"data"
    name_bytes: int = 4
    alignment: int = 2
    size_counts_header: bool = False

    @property
    def header_bytes(self) -> int:
        return self.name_bytes + struct.calcsize(self.size_code)


class _Samples(NamedTuple):
    """The samples' byte offset and stated size, and the offset and `struct` code of that size."""

    start: int
    stated_bytes: int
    field: int
    size_code: str


_FORMATS = {
    b"RIFF": _Format(12, "<I"),
    b"RIFX": _Format(12, ">I"),
    b"RF64": _Format(12, "<I"),
    b"riff": _Format(40, "<Q", name_bytes=16, alignment=8, size_counts_header=True),
    b"FORM": _Format(12, ">I", data_name=b"SSND"),
    b"caff": _Format(8, ">Q", alignment=1),
    b".snd": _Format(0, ">I"),
}
SIGNATURES = tuple(_FORMATS)

# What a program writes when it cannot know the size yet.
_PLACEHOLDERS = (
    range(0x7F00_0000, 0x8000_0001),
    range(0xFFFF_0000, 1 << 32),
    range(1 << 62, 1 << 64),
)
_CHUNK_NAME = re.compile(rb"[ -~]{4}")
# Metadata that programs put after the samples, in a chunk or as a bare tag.
_METADATA = re.compile(
    rb"LIST|list|[Ii][Dd]3[ \x02-\x04]|APET|bext|iXML|axml|_PMX|cue |smpl|inst|acid|JUNK|junk|PAD "
    rb"|PEAK|DISP|MARK|INST|COMT|NAME|AUTH|ANNO|APPL|info|pakt|free"
)
_ID3V1_BYTES = 128
_TAIL_BYTES = 1 << 20
_MAX_CHUNKS = 1000


def chunk_sections(file: BinaryIO, findings: Findings) -> list[Section]:
    """One section for each concatenated file, with its header corrected."""
    sections = [_section(file, 0, findings)]
    while read_at(file, sections[-1].stop, 4) in _FORMATS:
        sections.append(_section(file, sections[-1].stop, findings))
    return sections


def _section(file: BinaryIO, start: int, findings: Findings) -> Section:
    size, signature = file_size(file), read_at(file, start, 4)
    form = _FORMATS[signature]
    samples = _find_samples(file, start, signature)
    if samples is None:
        return Section(start, size)
    stop = samples.start + samples.stated_bytes
    is_placeholder = any(samples.stated_bytes in sizes for sizes in _PLACEHOLDERS)
    if stop > size and not is_placeholder:
        findings.damaged |= stop > size + 1
        return Section(start, size)
    if stop <= size:
        # Not every program pads a chunk as it should.
        for after in (stop + -samples.stated_bytes % form.alignment, stop):
            if (end := _end_of_metadata(file, after, form)) is not None:
                return Section(start, end)
    if not is_placeholder:
        findings.understated()
    stop = _start_of_metadata(file, samples.start, form)
    return Section(start, stop, _patches(signature, samples, start, stop))


def _find_samples(file: BinaryIO, start: int, signature: bytes) -> _Samples | None:
    form, head = _FORMATS[signature], read_at(file, start, 36)
    if len(head) < 36:
        return None
    if signature == b".snd":  # a fixed header, and no chunks
        header_bytes, stated_bytes = struct.unpack_from(">II", head, 4)
        return _Samples(start + header_bytes, stated_bytes, start + 8, ">I")
    position = start + form.first_chunk
    for _ in range(_MAX_CHUNKS):
        if (chunk := _chunk(file, position, form)) is None:
            break
        name, body_bytes = chunk
        body = position + form.header_bytes
        if name == form.data_name and signature == b"RF64":  # its sizes are in the first chunk
            return _Samples(body, struct.unpack_from("<Q", head, 28)[0], start + 28, "<Q")
        if name == form.data_name:
            return _Samples(body, body_bytes, position + form.name_bytes, form.size_code)
        position = body + body_bytes + -body_bytes % form.alignment
    return None


def _chunk(file: BinaryIO, position: int, form: _Format) -> tuple[bytes, int] | None:
    """The name of the chunk at `position` and the size of its body, if one can start there."""
    if position + form.header_bytes > file_size(file):
        return None
    header = read_at(file, position, form.header_bytes)
    (size,) = struct.unpack_from(form.size_code, header, form.name_bytes)
    body_bytes = max(size - form.header_bytes * form.size_counts_header, 0)
    return (header[:4], body_bytes) if _CHUNK_NAME.match(header) else None


def _end_of_metadata(file: BinaryIO, position: int, form: _Format) -> int | None:
    """Follow chunks to the end of the file or to a joined one; None if samples come instead."""
    size, is_sure = file_size(file), False
    for _ in range(_MAX_CHUNKS):
        head = read_at(file, position, 12)
        if head[:4] in _FORMATS and _find_samples(file, position, head[:4]):
            return position
        is_tag = head.startswith(b"TAG") and size - position == _ID3V1_BYTES
        if is_tag or size - position < form.header_bytes or _only_zeros(file, position):
            return size
        chunk = _chunk(file, position, form)
        if chunk is None or position + form.header_bytes + chunk[1] > size:
            break
        is_sure |= bool(_METADATA.match(head))
        position += form.header_bytes + chunk[1]
        if not any(read_at(file, position, padding := -chunk[1] % form.alignment)):
            position += padding
    # Known metadata is never audio, even if it is cut short or followed by something else.
    return size if is_sure or _METADATA.match(head) else None


def _only_zeros(file: BinaryIO, position: int) -> bool:
    file.seek(position)
    while content := file.read(1 << 16):
        if content.count(0) < len(content):
            return False
    return True


def _start_of_metadata(file: BinaryIO, samples_start: int, form: _Format) -> int:
    """Where the chunks at the very end of the file start, or its size if there are none."""
    size = file_size(file)
    tail_start = min(max(samples_start, size - _TAIL_BYTES), size)
    for match in _METADATA.finditer(read_at(file, tail_start, _TAIL_BYTES)):
        position = tail_start + match.start()
        while chunk := _chunk(file, position, form):
            position += form.header_bytes + chunk[1] + -chunk[1] % form.alignment
            if 0 <= position - size < form.alignment:
                return tail_start + match.start()
    return size


def _patches(signature: bytes, samples: _Samples, start: int, stop: int) -> dict[int, bytes]:
    """Size fields that say that the samples, and the file, end at `stop`."""
    form = _FORMATS[signature]
    sample_bytes = max(stop - samples.start, 0) + form.header_bytes * form.size_counts_header
    file_bytes = stop - start
    if samples.size_code[1] == "I" and file_bytes >= 1 << 32:
        # No 32-bit field can hold it. To libsndfile, these sizes mean "read to the end".
        sample_bytes, file_bytes = (0xFFFF_FFFF if signature == b".snd" else 0), 16
    sizes = {samples.field - start: sample_bytes}
    if signature == b"riff":
        sizes[16] = file_bytes
    elif signature not in (b".snd", b"caff"):
        sizes[20 if signature == b"RF64" else 4] = file_bytes - 8
    return {place: struct.pack(samples.size_code, size) for place, size in sizes.items()}

"""Decode a file into blocks of samples, choosing the decoder by content and not by name.

A file is first cut into sections (`chunks`, `ogg`, `mp3`); most have one. libsndfile decodes those
that are uncompressed (`pcm`), and FFmpeg the rest (`compressed`). Each library is imported only
when it is needed, to start quickly.
"""

import os
from typing import BinaryIO

from topline.audio.decoding import chunks, mp3, ogg
from topline.audio.decoding.blocks import Blocks, DecodeError, Findings
from topline.audio.decoding.sections import Section, file_size, read_at
from topline.audio.decoding.tracks import check_track


def decode_file(path: str | os.PathLike[str], findings: Findings, *, track: int | None) -> Blocks:
    """Yield at least one block, and note faults in `findings`."""
    with open(os.fspath(path), "rb") as file:  # noqa: PTH123 (the decoders need a plain name)
        sections = _sections(file, findings)
        failures = []
        for section in sections:
            try:
                yield from _decode_section(file, section, findings, track)
            except DecodeError as error:
                failures.append(error)
        if len(failures) == len(sections):
            raise failures[0]
        findings.damaged |= bool(failures)


def _sections(file: BinaryIO, findings: Findings) -> list[Section]:
    signature = read_at(file, 0, 8)
    if not signature:
        raise DecodeError("the file is empty; copy it again")
    if signature.startswith(chunks.SIGNATURES):
        return chunks.chunk_sections(file, findings)
    if signature.startswith(ogg.SIGNATURE):
        return ogg.ogg_sections(file, findings)
    return mp3.mp3_sections(file) if mp3.is_mp3(file) else [Section(0, file_size(file))]


def _decode_section(
    file: BinaryIO, section: Section, findings: Findings, track: int | None
) -> Blocks:
    if read_at(file, section.start, 4) in (*chunks.SIGNATURES, b"NIST"):
        from topline.audio.decoding.pcm import decode_pcm

        if (blocks := decode_pcm(file, section, findings)) is not None:
            check_track(track, 1)
            return blocks
    from topline.audio.decoding.compressed import decode_compressed

    return decode_compressed(file, section, findings, track=track)

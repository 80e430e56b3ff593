"""Decode uncompressed audio, such as WAV and AIFF, with libsndfile."""

import os
import sys
from typing import BinaryIO

import numpy as np
import soundfile

from topline.audio.decoding.blocks import BLOCK_FRAMES, Block, Blocks, Findings, check_duration
from topline.audio.decoding.sections import Section


def decode_pcm(file: BinaryIO, section: Section, findings: Findings) -> Blocks | None:
    """The section's blocks, or None if it should be left to FFmpeg."""
    source = section.source(file)
    # As bytes, a name need not be valid in any encoding.
    as_bytes = isinstance(source, str) and sys.platform != "win32"
    try:
        sound = soundfile.SoundFile(os.fsencode(file.name) if as_bytes else source)
    except soundfile.LibsndfileError:
        return None
    found_nothing = sound.frames == 0 and section.stop - section.start > 4096
    if found_nothing or sound.subtype.startswith("MPEG"):  # it would leave MP3's delay in
        sound.close()
        return None
    return _blocks(sound, findings)


def _blocks(sound: soundfile.SoundFile, findings: Findings) -> Blocks:
    with sound:
        check_duration(sound.frames / sound.samplerate)
        findings.declared_s += sound.frames / sound.samplerate
        yield Block(np.zeros((sound.channels, 0), np.float32), sound.samplerate)
        try:
            while len(samples := sound.read(BLOCK_FRAMES, dtype="float32", always_2d=True)):
                yield Block(samples.T, sound.samplerate)
        except soundfile.LibsndfileError:
            findings.damaged = True

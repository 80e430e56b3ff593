"""Uncompressed audio: WAV, AIFF and their kin through libsndfile, and arrays in memory."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile

from topline.audio.stream import BLOCK_FRAMES, DecodeError, Stream

SIGNATURES = (b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b".snd", b"caff", b"NIST")

# How libsndfile's log reports a data chunk that is shorter than its header says.
_SHORT_CHUNK = re.compile(r"(?:data|SSND|Data Size|riff|Riff size) *: (\d+) \(should be (\d+)\)")
# A recorder that writes to a pipe cannot go back to fill in the size, and leaves one of these.
_UNKNOWN_SIZES = range(0x7FFF_0000, 0x8000_0001), range(0xFFFF_0000, 0x1_0000_0000)


@contextmanager
def open_pcm(path: Path) -> Iterator[Stream]:
    """Open a file that starts with one of `SIGNATURES`. FFmpeg may read what this refuses."""
    try:
        # As bytes, a name need not be valid in any encoding.
        file = soundfile.SoundFile(str(path) if sys.platform == "win32" else os.fsencode(path))
    except soundfile.LibsndfileError as error:
        raise DecodeError(error.error_string) from error
    with file:
        if file.frames == 0 and path.stat().st_size > 4096:
            raise DecodeError("the header was never finished")
        if file.subtype.startswith("MPEG"):
            raise DecodeError("libsndfile would leave the codec's delay in")
        yield Stream(file.samplerate, _blocks(file), file.frames / file.samplerate, _is_cut(file))


def array_stream(channels: np.ndarray, rate_hz: float) -> Stream:
    """Stream an integer or float array of shape (channels, frames), scaled to ±1."""
    zero, full_scale = _integer_range(channels) if channels.dtype.kind in "iu" else (0, 1)

    def blocks() -> Iterator[np.ndarray]:
        for start in range(0, channels.shape[1], BLOCK_FRAMES):
            block = channels[:, start : start + BLOCK_FRAMES].astype(np.float32)
            yield (block - zero) / full_scale

    return Stream(rate_hz, blocks(), channels.shape[1] / rate_hz)


def _blocks(file: soundfile.SoundFile) -> Iterator[np.ndarray]:
    while len(block := file.read(BLOCK_FRAMES, dtype="float32", always_2d=True)):
        yield block.T


def _is_cut(file: soundfile.SoundFile) -> bool:
    return any(
        int(stated) > int(found) + 1 and not any(int(stated) in sizes for sizes in _UNKNOWN_SIZES)
        for stated, found in _SHORT_CHUNK.findall(file.extra_info)
    )


def _integer_range(samples: np.ndarray) -> tuple[int, int]:
    """The value of silence and of full scale."""
    bits = 8 * samples.itemsize
    if samples.dtype.kind == "u":
        return 2 ** (bits - 1), 2 ** (bits - 1)
    if bits > 16:
        # Wide integers often hold narrower samples: a list of 16-bit values becomes int64.
        peak = max(int(samples.max(initial=0)), -1 - int(samples.min(initial=0)))
        bits = next(depth for depth in (16, 24, 32, 64) if peak < 2 ** (depth - 1))
    return 0, 2 ** (bits - 1)

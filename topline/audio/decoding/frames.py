"""Gather FFmpeg's short frames into blocks, since NumPy calls on each would outweigh decoding."""

from collections.abc import Iterable, Iterator
from typing import cast

import av
import numpy as np

from topline.audio.decoding.arrays import as_float32
from topline.audio.decoding.blocks import BLOCK_FRAMES, Block
from topline.audio.decoding.timestamps import Piece

_SAMPLE_TYPES = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}


def gather(pieces: Iterable[Piece], *, before: Block) -> Iterator[Block]:
    """Blocks with each jump carried out. Silence at the very start is shaped like `before`."""
    to_drop_s = 0.0
    for item in _joined(pieces):
        if isinstance(item, Block):
            before = item
            dropped = min(round(to_drop_s * item.rate_hz), item.samples.shape[1])
            to_drop_s = max(to_drop_s - dropped / item.rate_hz, 0.0)
            yield Block(item.samples[:, dropped:], item.rate_hz)
        else:
            silent_frames = round((item - to_drop_s) * before.rate_hz)
            to_drop_s = max(to_drop_s - item, 0.0)
            for start in range(0, silent_frames, BLOCK_FRAMES):
                shape = len(before.samples), min(BLOCK_FRAMES, silent_frames - start)
                yield Block(np.zeros(shape, np.float32), before.rate_hz)


def _joined(pieces: Iterable[Piece]) -> Iterator[Block | float]:
    queue = av.AudioFifo()
    for piece in pieces:
        if isinstance(piece, float):
            yield from _drain(queue)
            yield piece
            continue
        piece.pts = None  # or the queue objects to gaps
        try:
            queue.write(piece)
        except ValueError:  # the rate, the channels or the sample type changed
            yield from _drain(queue)
            queue = av.AudioFifo()
            queue.write(piece)
        if queue.samples >= BLOCK_FRAMES:
            yield from _drain(queue)
    yield from _drain(queue)


def _drain(queue: av.AudioFifo) -> Iterator[Block]:
    if (frame := queue.read()) is None:
        return
    sample_type = _SAMPLE_TYPES[frame.format.name.removesuffix("p")]
    channels = frame.layout.nb_channels
    planes = cast("tuple[bytes, ...]", frame.planes)  # buffers, though their stubs omit that
    if frame.format.is_planar:
        samples = np.array(
            [np.frombuffer(p, sample_type, frame.samples) for p in planes[:channels]]
        )
    else:
        packed = np.frombuffer(planes[0], sample_type, frame.samples * channels)
        samples = packed.reshape(-1, channels).T
    yield Block(samples if sample_type == "f4" else as_float32(samples), frame.sample_rate)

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
    """Join frames into blocks, inserting silence or dropping samples for each jump.

    Args:
        pieces: Decoded frames and jumps in seconds; see `Piece`.
        before: Gives the rate and the channel count of any silence before the first frame.
    """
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
    queue, buffer = av.AudioFifo(), _Buffer()
    for piece in pieces:
        if isinstance(piece, float):
            yield from buffer.drain(queue)
            yield piece
            continue
        piece.pts = None  # or the FIFO rejects gaps in the timestamps
        try:
            queue.write(piece)
        except ValueError:  # the rate, the channels or the sample type changed
            yield from buffer.drain(queue)
            queue = av.AudioFifo()
            queue.write(piece)
        if queue.samples >= BLOCK_FRAMES:
            yield from buffer.drain(queue)
    yield from buffer.drain(queue)


class _Buffer:
    """One buffer reused for all blocks, since allocating each would cost more than filling it."""

    def __init__(self) -> None:
        self._samples = np.empty((0, 0), np.float32)

    def drain(self, queue: av.AudioFifo) -> Iterator[Block]:
        """Yield all that the queue holds as one block, unless it is empty."""
        if (frame := queue.read()) is None:
            return
        channels = _channels(frame)
        if len(self._samples) != len(channels) or self._samples.shape[1] < frame.samples:
            self._samples = np.empty((len(channels), 2 * frame.samples), np.float32)
        samples = self._samples[:, : frame.samples]
        for channel, row in zip(channels, samples, strict=True):
            as_float32(channel, out=row)
        yield Block(samples, frame.sample_rate)


def _channels(frame: av.AudioFrame) -> list[np.ndarray]:
    """Views of the frame's own memory."""
    sample_type = _SAMPLE_TYPES[frame.format.name.removesuffix("p")]
    count = frame.layout.nb_channels
    planes = cast("tuple[bytes, ...]", frame.planes)  # buffers, though their stubs omit that
    if frame.format.is_planar:
        return [np.frombuffer(plane, sample_type, frame.samples) for plane in planes[:count]]
    return list(np.frombuffer(planes[0], sample_type, frame.samples * count).reshape(-1, count).T)

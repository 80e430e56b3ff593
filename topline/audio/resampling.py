"""Change the sample rate without shifting the sound in time."""

from collections.abc import Iterable, Iterator

import numpy as np
import soxr


def resample(audio: np.ndarray, from_rate: float, to_rate: float) -> np.ndarray:
    """Resample mono audio of shape (samples,) between two rates in Hz, as float32.

    Example:
        >>> resample(np.zeros(44100), 44100, 8000).shape
        (8000,)
    """
    audio = np.asarray(audio, dtype=np.float32)
    return audio if from_rate == to_rate else soxr.resample(audio, from_rate, to_rate)


def resample_blocks(
    blocks: Iterable[np.ndarray], from_rate: float, to_rate: float
) -> Iterator[np.ndarray]:
    """Like `resample`, for a stream of float32 blocks, shape (samples,). Some outputs are empty."""
    if from_rate == to_rate:
        yield from blocks
        return
    resampler = soxr.ResampleStream(from_rate, to_rate, 1)
    yield from map(resampler.resample_chunk, blocks)
    yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)

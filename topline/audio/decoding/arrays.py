"""Read samples that are already in memory."""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from topline.audio.decoding.blocks import BLOCK_FRAMES, Block, Blocks
from topline.errors import UsageError

MAX_CHANNELS = 1024
MAX_RATE_HZ = 10_000_000


def check_rate(rate_hz: float) -> None:
    """Refuse what cannot be a sample rate."""
    if not (isinstance(rate_hz, Real) and 1 <= rate_hz <= MAX_RATE_HZ):
        raise UsageError(f"sample_rate cannot be {rate_hz!r}; give the audio's rate in Hz")


def as_waveform(samples: ArrayLike) -> np.ndarray:
    """The samples as an array of integers or floats with one or two axes."""
    array = np.asarray(samples)
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2):
        raise UsageError(
            f"audio cannot be {array.dtype} of shape {array.shape}; give integers or floats, "
            "as (samples,), (samples, channels) or (channels, samples)"
        )
    return array


def channels_first(samples: ArrayLike) -> np.ndarray:
    """A view of shape (channels, frames). The shorter axis is taken for the channels."""
    array = as_waveform(samples)
    channels = np.atleast_2d(array) if array.size else array.reshape(1, 0)
    if len(channels) > channels.shape[1] > 0:
        channels = channels.T
    if len(channels) > MAX_CHANNELS:
        raise UsageError(f"audio of shape {array.shape} has too many channels; give a waveform")
    return channels


def decode_array(channels: np.ndarray, rate_hz: float) -> Blocks:
    """Yield blocks of an integer or float array of shape (channels, frames)."""
    bits = None
    if channels.dtype.kind == "i" and channels.itemsize > 2:
        # Wide integers often hold narrower samples: a list of 16-bit values becomes int64.
        peak = max(int(channels.max(initial=0)), -1 - int(channels.min(initial=0)))
        bits = next(depth for depth in (16, 24, 32, 64) if peak < 2 ** (depth - 1))
    for start in range(0, max(channels.shape[1], 1), BLOCK_FRAMES):
        yield Block(as_float32(channels[:, start : start + BLOCK_FRAMES], bits=bits), rate_hz)


def as_float32(
    samples: np.ndarray, *, bits: int | None = None, out: np.ndarray | None = None
) -> np.ndarray:
    """Convert samples of any shape to float32, with full scale at ±1.

    Args:
        samples: Integers or floats. Floats are not rescaled.
        bits: The bit depth of integers. By default, that of their type.
        out: An array of the same shape to write to. By default a new one is made.
    """
    scale = 1.0 if samples.dtype.kind == "f" else 2.0 ** (1 - (bits or 8 * samples.itemsize))
    with np.errstate(over="ignore", invalid="ignore"):  # broken samples are reported later
        scaled = np.multiply(samples, scale, out=out, dtype=np.float32, casting="unsafe")
    if samples.dtype.kind == "u":
        scaled -= 1
    return scaled

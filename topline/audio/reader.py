"""Read a file, a pipe or an array as mono float32 samples."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from topline.audio.decoding import decode_file
from topline.audio.decoding.arrays import channels_first, check_rate, decode_array
from topline.audio.pipes import rereadable
from topline.audio.recording import Recording
from topline.errors import UsageError


def read_audio(
    path: str | os.PathLike[str] | BinaryIO,
    *,
    sample_rate: int | None = None,
    track: int | None = None,
) -> tuple[np.ndarray, int]:
    """Read an audio file, or the sound of a video, as one channel.

    Channels are averaged, leaving out silent ones and inverting those in opposite polarity. A DC
    offset and the codec's delay are removed, and gaps in the timestamps become silence. Samples
    that are not finite become 0, and a damaged file is read as far as it goes, with a warning.

    Args:
        path: The file, a named pipe, or an open binary file such as `sys.stdin.buffer`.
        sample_rate: The rate in Hz to resample to. By default the file's own is kept.
        track: Which of several audio tracks to read, counting from 1. By default it is the main
            one, unless that is silent, and a warning names it.

    Returns:
        Float32 samples of shape (samples,) with full scale at ±1, and their rate in Hz.

    Raises:
        ToplineError: The file is unreadable, lacks the track or is longer than six hours.

    Example:
        >>> import soundfile
        >>> soundfile.write("song.wav", np.zeros((44100, 2)), 44100)
        >>> audio, rate = read_audio("song.wav", sample_rate=8000)
        >>> audio.shape, rate
        ((8000,), 8000)
    """
    if sample_rate:
        check_rate(sample_rate)
    with open_recording(path, track=track) as recording:
        return recording.read(sample_rate)


def audio_from_array(
    samples: ArrayLike, array_rate: float, *, sample_rate: int | None = None
) -> tuple[np.ndarray, int]:
    """Like `read_audio`, for samples in memory.

    Args:
        samples: Integers or floats, of shape (samples,), (samples, channels) or (channels,
            samples). The shorter axis is taken for the channels.
        array_rate: Their rate in Hz.
        sample_rate: The rate in Hz to resample to. By default `array_rate` is kept.

    Returns:
        Float32 samples of shape (samples,), and their rate in Hz.
    """
    return array_recording(samples, array_rate).read(sample_rate)


@contextmanager
def open_recording(
    source: str | os.PathLike[str] | BinaryIO, *, track: int | None = None
) -> Iterator[Recording]:
    """Open what `read_audio` reads, to take it block by block.

    Example:
        >>> import soundfile
        >>> soundfile.write("song.wav", np.zeros((44100, 2)), 44100)
        >>> with open_recording("song.wav") as recording:
        ...     recording.feed(lambda blocks: sum(map(len, blocks)), 8000)
        8000
    """
    is_count = isinstance(track, Integral) and not isinstance(track, bool) and track >= 1
    if track is not None and not is_count:
        raise UsageError(f"track cannot be {track!r}; give an audio track's number, from 1")
    with rereadable(source) as path:
        yield Recording(str(path), partial(decode_file, path, track=track))


def array_recording(samples: ArrayLike, rate_hz: float) -> Recording:
    """Like `open_recording`, for what `audio_from_array` reads."""
    check_rate(rate_hz)
    channels = channels_first(samples)
    return Recording("the array", lambda _: decode_array(channels, float(rate_hz)))

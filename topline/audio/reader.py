"""Mix down and resample block by block, so that only the result is ever held whole."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from numbers import Real
from pathlib import Path

import numpy as np
import soxr
from numpy.typing import ArrayLike

from topline.audio.downmix import Downmix
from topline.audio.pcm import SIGNATURES, array_stream, open_pcm
from topline.audio.stream import DecodeError, Stream
from topline.errors import ToplineError, ToplineWarning, UsageError

MAX_DURATION_S = 6 * 3600
MAX_CHANNELS = 1024
MAX_RATE_HZ = 10_000_000

_LENGTH_TOLERANCE_S = 0.25  # headers count codec padding in different ways


def resample(audio: np.ndarray, from_rate: float, to_rate: float) -> np.ndarray:
    """Resample mono audio without delay, as float32."""
    audio = np.asarray(audio, dtype=np.float32)
    return audio if from_rate == to_rate else soxr.resample(audio, from_rate, to_rate)


def read_audio(path: str | Path, *, sample_rate: int | None = None) -> tuple[np.ndarray, int]:
    """Return mono float32 samples and their rate: `sample_rate`, or else the file's own.

    Channels are averaged, leaving out silent ones and turning over those in opposite polarity.
    A DC offset and the codec's delay are removed. Samples that are not finite become 0, and a
    damaged file is read as far as it goes; both give a warning.

    Raises:
        ToplineError: The file is unreadable, has no audio or is longer than `MAX_DURATION_S`.
    """
    try:
        return _read(lambda: _open(Path(path)), str(path), sample_rate)
    except OSError as error:
        raise ToplineError(f"{path}: cannot read ({error.strerror}); check the path") from error
    except DecodeError as error:
        raise ToplineError(f"{path}: {error}") from error


def audio_from_array(
    samples: ArrayLike, array_rate: float, *, sample_rate: int | None = None
) -> tuple[np.ndarray, int]:
    """Like `read_audio`, for integers or floats in memory. The shorter axis is the channels."""
    if not (isinstance(array_rate, Real) and 1 <= array_rate <= MAX_RATE_HZ):
        raise UsageError(f"sample_rate cannot be {array_rate!r}; give the array's rate in Hz")
    array = np.asarray(samples)
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2):
        raise UsageError(
            f"audio cannot be {array.dtype} of shape {array.shape}; give integers or floats, "
            "as (samples,), (samples, channels) or (channels, samples)"
        )
    channels = np.atleast_2d(array) if array.size else array.reshape(1, 0)
    if len(channels) > channels.shape[1] > 0:
        channels = channels.T
    if len(channels) > MAX_CHANNELS:
        raise UsageError(f"audio of shape {array.shape} has too many channels; give a waveform")
    rate = float(array_rate)
    return _read(lambda: nullcontext(array_stream(channels, rate)), "the array", sample_rate)


@contextmanager
def _open(path: Path) -> Iterator[Stream]:
    """Choose the decoder by content, since endings lie."""
    if path.is_fifo() or path.is_char_device():
        raise DecodeError("a pipe or a device cannot be read twice; save the audio to a file")
    with path.open("rb") as file:
        signature = file.read(4)
    if not signature:
        raise DecodeError("the file is empty; copy it again")
    with ExitStack() as stack:
        try:
            stream = stack.enter_context(open_pcm(path)) if signature in SIGNATURES else None
        except DecodeError:
            stream = None
        if stream is None:
            from topline.audio.compressed import open_compressed  # PyAV is slow to import

            stream = stack.enter_context(open_compressed(path))
        yield stream


def _read(
    open_stream: Callable[[], AbstractContextManager[Stream]], name: str, sample_rate: int | None
) -> tuple[np.ndarray, int]:
    with open_stream() as stream:
        rate = sample_rate or round(stream.rate_hz)
        audio, downmix = _mix(stream, name, rate, weights=None)
    # Only the whole recording shows that its mean cancels. That is rare, so it costs a second pass.
    if (weights := downmix.better_weights()) is not None:
        del audio
        with open_stream() as stream:
            audio, downmix = _mix(stream, name, rate, weights=weights)
    _report_faults(stream, downmix, name)
    downmix.remove_offset(audio)
    return audio, rate


def _mix(
    stream: Stream, name: str, rate: int, *, weights: np.ndarray | None
) -> tuple[np.ndarray, Downmix]:
    _check_length(stream.declared_s or 0, name)
    if stream.rate_hz > MAX_RATE_HZ:
        raise ToplineError(f"{name}: a rate of {stream.rate_hz} Hz is not audio; mend its header")
    resampler = soxr.ResampleStream(stream.rate_hz, rate, 1) if stream.rate_hz != rate else None
    downmix = Downmix(weights)
    result = bytearray()  # grows in place, where joining a list would need twice the memory
    for block in stream.blocks:
        if block.size == 0:
            continue
        mono = downmix.add(block)
        _check_length(downmix.frames / stream.rate_hz, name)
        result += (resampler.resample_chunk(mono) if resampler else mono).data
    if resampler:
        result += resampler.resample_chunk(np.zeros(0, np.float32), last=True).data
    return np.frombuffer(result, np.float32), downmix


def _check_length(duration_s: float, name: str) -> None:
    if duration_s > MAX_DURATION_S:
        raise ToplineError(
            f"{name}: longer than the limit of {MAX_DURATION_S // 3600} hours; split it"
        )


def _report_faults(stream: Stream, downmix: Downmix, name: str) -> None:
    read_s = downmix.frames / stream.rate_hz
    if stream.damaged or read_s < (stream.declared_s or 0) - _LENGTH_TOLERANCE_S:
        if downmix.frames == 0:
            raise ToplineError(f"{name}: truncated or damaged, with no sound left; copy it again")
        message = f"{name}: truncated or damaged; using the {read_s:.2f} s that could be read"
        warnings.warn(message, ToplineWarning, stacklevel=4)
    if downmix.broken_samples:
        message = f"{name}: {downmix.broken_samples} samples are NaN or infinite; read as silence"
        warnings.warn(message, ToplineWarning, stacklevel=4)

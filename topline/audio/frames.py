"""Cut audio into centred frames, a block at a time, and take their windowed spectra (STFT)."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from topline.audio import resample

# Far below 24-bit resolution: what is left of a constant signal once its mean is removed.
_SILENCE_RATIO = 1e-7
_CHUNK_SAMPLES = 1 << 16


def standardise(audio: np.ndarray, sample_rate: float, *, to_rate: int) -> np.ndarray:
    """Resample to `to_rate` Hz, remove the DC offset and scale to an RMS of 1.

    Takes shape (samples,) at `sample_rate` Hz, and returns float32. Silence stays 0.
    """
    audio = np.asarray(audio, dtype=np.float32)
    if len(audio) == 0:
        return audio
    offset = float(audio.mean(dtype=np.float64))
    # The offset goes first: the resampler would turn it into a click at either end.
    audio = resample(audio - np.float32(offset), sample_rate, to_rate)
    chunks = (audio[at : at + _CHUNK_SAMPLES] for at in range(0, len(audio), _CHUNK_SAMPLES))
    energy = sum(float(np.square(chunk, dtype=np.float64).sum()) for chunk in chunks)
    rms = np.sqrt(energy / max(len(audio), 1))
    if rms <= _SILENCE_RATIO * abs(offset):
        return np.zeros_like(audio)
    audio /= np.float32(rms)
    return audio


def count_frames(samples: int, hop: int) -> int:
    """How many frames, `hop` samples apart, have their centre within audio of so many samples.

    >>> count_frames(8000, 80)
    101
    """
    return samples // hop + 1


def excerpt(audio: np.ndarray, start: int, stop: int) -> np.ndarray:
    """`audio[start:stop]` of mono audio, zero-padded outside it; shape (stop - start,)."""
    samples = np.zeros(stop - start, dtype=audio.dtype)
    inside = audio[max(start, 0) : max(stop, 0)]
    samples[max(-start, 0) :][: len(inside)] = inside
    return samples


def frame_range(audio: np.ndarray, frames: range, *, length: int, hop: int) -> np.ndarray:
    """A read-only view of some frames, shape (frames, length), with zeros outside the audio.

    Frame i is centred on sample i × `hop`. `length` and `hop` are in samples.

    >>> frame_range(np.arange(1, 7), range(2), length=4, hop=2).tolist()
    [[0, 0, 1, 2], [1, 2, 3, 4]]
    """
    start = frames.start * hop - length // 2
    samples = excerpt(audio, start, start + (len(frames) - 1) * hop + length)
    return sliding_window_view(samples, length)[::hop]


def block_ranges(total: int, size: int = 256) -> Iterator[range]:
    """Cut `range(total)` into blocks, so that memory does not grow with the audio."""
    return (range(start, min(start + size, total)) for start in range(0, total, size))


def frame_blocks(audio: np.ndarray, *, length: int, hop: int) -> Iterator[np.ndarray]:
    """All frames of mono audio as in `frame_range`, in blocks of shape (frames, length)."""
    for frames in block_ranges(count_frames(len(audio), hop)):
        yield frame_range(audio, frames, length=length, hop=hop)


def frames_at(audio: np.ndarray, centres: np.ndarray, *, length: int) -> np.ndarray:
    """Frames of mono audio centred on any samples, with edge padding; shape (centres, length).

    `centres` holds sample indices, shape (centres,), and `length` is in samples.

    >>> frames_at(np.arange(10), np.array([0, 5]), length=4)
    array([[0, 0, 0, 1],
           [3, 4, 5, 6]])
    """
    return audio.take(centres[:, None] + (np.arange(length) - length // 2), mode="clip")


def hann(length: int) -> np.ndarray:
    """The periodic Hann window, float32. `np.hanning` and `np.hamming` are the symmetric ones.

    >>> hann(4).tolist()
    [0.0, 0.5, 1.0, 0.5]
    """
    return np.hanning(length + 1)[:-1].astype(np.float32)


def spectra(frames: np.ndarray, window: np.ndarray, *, fft_size: int | None = None) -> np.ndarray:
    """The STFT: the Fourier transform of each frame under a window, with no scaling.

    Args:
        frames: Shape (frames, length), from `frame_range`, `frame_blocks` or `frames_at`.
        window: Shape (length,). Scale it to scale the result.
        fft_size: Pad each frame with zeros to this length.

    Returns:
        Shape (frames, fft_size // 2 + 1); complex64, unless the frames are float64.

    >>> tone = np.cos(2 * np.pi * np.arange(64) / 4, dtype=np.float32)
    >>> frames = frame_range(tone, range(2, 3), length=8, hop=8)
    >>> np.abs(spectra(frames, hann(8))).round(3).tolist()
    [[0.0, 1.0, 2.0, 1.0, 0.0]]
    """
    size = fft_size or len(window)
    # NumPy is fast only if it pads nothing itself, and keeps single precision only with a `norm`.
    padded = np.zeros((*frames.shape[:-1], size), np.result_type(frames, np.float32))
    np.multiply(frames, (window * size).astype(padded.dtype), out=padded[..., : len(window)])
    return np.fft.rfft(padded, norm="forward")

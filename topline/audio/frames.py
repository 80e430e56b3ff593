"""Audio at one rate and level, cut into centred frames a block at a time."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from topline.audio import resample

# Far below 24-bit resolution: what is left of a constant signal once its mean is removed.
_SILENCE_RATIO = 1e-7
_CHUNK_SAMPLES = 1 << 16


def standardise(audio: np.ndarray, sample_rate: float, *, to_rate: int) -> np.ndarray:
    """Return float32 audio at `to_rate` with no offset and an RMS of 1, or zeros for silence."""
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
    """How many frames have their centre within the audio."""
    return samples // hop + 1


def excerpt(audio: np.ndarray, start: int, stop: int) -> np.ndarray:
    """`audio[start:stop]`, with zeros wherever that lies outside the audio."""
    samples = np.zeros(stop - start, dtype=audio.dtype)
    inside = audio[max(start, 0) : max(stop, 0)]
    samples[max(-start, 0) :][: len(inside)] = inside
    return samples


def frame_range(audio: np.ndarray, frames: range, *, length: int, hop: int) -> np.ndarray:
    """The given frames, shape (frames, length). Frame i is centred on sample i × `hop`."""
    start = frames.start * hop - length // 2
    samples = excerpt(audio, start, start + (len(frames) - 1) * hop + length)
    return sliding_window_view(samples, length)[::hop]


def block_ranges(total: int, size: int = 256) -> Iterator[range]:
    """Cut `range(total)` into blocks, so that memory does not grow with the audio."""
    return (range(start, min(start + size, total)) for start in range(0, total, size))


def frame_blocks(audio: np.ndarray, *, length: int, hop: int) -> Iterator[np.ndarray]:
    """Every frame of the audio, in blocks of shape (frames, length)."""
    for frames in block_ranges(count_frames(len(audio), hop)):
        yield frame_range(audio, frames, length=length, hop=hop)

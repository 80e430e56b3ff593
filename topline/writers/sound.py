"""Sonify the melody, to hear it against the song."""

import errno
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from topline.files.atomic import atomic_path
from topline.melody import Melody

_SIGNATURE = "Topline sonification"
_HARMONIC_AMPLITUDES = (0.2, 0.08, 0.04)
_SONG_PEAK = 0.9
_BLOCK_SAMPLES = 1 << 16


def sonify(melody: Melody, *, n_samples: int, sample_rate: int) -> Iterator[np.ndarray]:
    """Yield float32 blocks, shape (samples,), of a harmonic tone that follows the voiced frames."""
    sounding = melody.voiced & (melody.frequencies > 0)
    gains = sounding.astype(float)
    # The F0 is interpolated across rests, so the fades at their ends stay in tune.
    known = (melody.times[sounding], melody.frequencies[sounding]) if sounding.any() else None
    cycles = 0.0
    for start in range(0, n_samples, _BLOCK_SAMPLES):
        times = np.arange(start, min(start + _BLOCK_SAMPLES, n_samples)) / sample_rate
        if known is None:
            yield np.zeros(len(times), np.float32)
            continue
        f0_hz = np.interp(times, *known)
        phase = (cycles + np.cumsum(f0_hz / sample_rate)) % 1
        cycles = phase[-1]
        tone = sum(
            amplitude * np.sin(2 * np.pi * harmonic * phase) * (harmonic * f0_hz < sample_rate / 2)
            for harmonic, amplitude in enumerate(_HARMONIC_AMPLITUDES, start=1)
        )
        yield (tone * np.interp(times, melody.times, gains, right=0)).astype(np.float32)


def write_wav(melody: Melody, path: str | Path, *, audio: np.ndarray, sample_rate: int) -> None:
    """Write 16-bit stereo: the song on the left, and its melody as a tone on the right.

    Args:
        melody: Its voiced frames are synthesised.
        path: The WAV file to write.
        audio: The song in mono, shape (samples,).
        sample_rate: Of the song and of the file, in Hz.

    >>> import soundfile
    >>> melody = Melody.from_signed(np.arange(50) / 100, np.full(50, 440))
    >>> write_wav(melody, "song.melody.wav", audio=np.zeros(4000), sample_rate=8000)
    >>> soundfile.read("song.melody.wav")[0].shape
    (4000, 2)
    """
    import soundfile  # most runs write no sound

    gain = _SONG_PEAK / (max(audio.max(initial=0), -audio.min(initial=0)) or 1)
    tone = sonify(melody, n_samples=len(audio), sample_rate=sample_rate)
    with atomic_path(path) as partial, partial.open("wb") as file:
        try:
            with soundfile.SoundFile(
                file.fileno(), "w", sample_rate, 2, "PCM_16", format="WAV", closefd=False
            ) as wav:
                wav.software = _SIGNATURE
                for start, block in zip(range(0, len(audio), _BLOCK_SAMPLES), tone, strict=True):
                    wav.write(np.column_stack([audio[start : start + len(block)] * gain, block]))
        except soundfile.LibsndfileError as error:
            raise OSError(errno.EIO, "the disk refused more data") from error


def is_sonification(path: Path) -> bool:
    """Whether `write_wav` wrote this file."""
    try:
        with path.open("rb") as file:
            return _SIGNATURE.encode() in file.read(256)
    except OSError:
        return False

"""The network's input: broad bands from a short window, and semitones from a long one."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from topline.audio.frames import block_ranges, frame_range, hann, spectra
from topline.melody import Note
from topline.pitch import hz_to_midi

SAMPLE_RATE_HZ = 8000
HOP_S = 0.02
HOP_SAMPLES = round(HOP_S * SAMPLE_RATE_HZ)
BANDS = 40
LOWEST_MIDI, SEMITONES = 24, 72
# The semitone spectrogram has one "slow" frame for this many frames of the bands.
SLOW_HOP = 4
_BAND_WINDOW, _SEMITONE_WINDOW = 512, 2048
_BINS_PER_SEMITONE = 3
_LEVEL_FRAMES = 400

# Stored in each model file, which is refused if they are not these.
SETTINGS = {
    "version": 1,
    "sample_rate_hz": SAMPLE_RATE_HZ,
    "hop_samples": HOP_SAMPLES,
    "bands": BANDS,
    "semitones": [LOWEST_MIDI, SEMITONES],
    "windows": [_BAND_WINDOW, _SEMITONE_WINDOW],
}


class Spectra(NamedTuple):
    """Magnitudes: `bands` of shape (frames, 40), and `semitones` of shape (frames / 4, 72)."""

    bands: np.ndarray
    semitones: np.ndarray


@cache
def _filterbank(window: int) -> np.ndarray:
    """Triangular filters for an FFT of `window` samples, shape (FFT bins, bands)."""
    hz = np.fft.rfftfreq(window, 1 / SAMPLE_RATE_HZ).clip(1)
    if window == _BAND_WINDOW:
        place = np.log(hz + 120)
        centres = np.linspace(np.log(40 + 120), np.log(3600 + 120), BANDS)
    else:
        place = hz_to_midi(hz)
        centres = LOWEST_MIDI + (np.arange(SEMITONES * _BINS_PER_SEMITONE) - 1) / _BINS_PER_SEMITONE
    widths = np.maximum(centres[1] - centres[0], np.interp(centres, place, np.gradient(place)))
    weights = np.maximum(0, 1 - np.abs(place[:, None] - centres) / widths)
    weights /= np.sqrt(np.maximum(weights.sum(axis=0), 1))
    return weights[: np.flatnonzero(weights.any(axis=1))[-1] + 1].astype(np.float32)


def _magnitudes(audio: np.ndarray, frames: int, *, window: int, hop: int) -> np.ndarray:
    taper, filterbank = hann(window) / window, _filterbank(window)
    blocks = (frame_range(audio, block, length=window, hop=hop) for block in block_ranges(frames))
    transforms = (spectra(block, taper)[:, : len(filterbank)] for block in blocks)
    return np.concatenate([np.abs(transform) @ filterbank for transform in transforms])


def analyse(audio: np.ndarray) -> tuple[Spectra, float]:
    """Analyse mono float32 audio at 8 kHz, shape (samples,).

    Frame i of the bands is centred on i × `HOP_S`.

    Returns:
        The spectra, with the semitones in the recording's own tuning; and how far that tuning is
        above A = 440 Hz, from -0.5 to 0.5 semitones.
    """
    slow_frames = len(audio) // (SLOW_HOP * HOP_SAMPLES) + 1
    bands = _magnitudes(audio, slow_frames * SLOW_HOP, window=_BAND_WINDOW, hop=HOP_SAMPLES)
    fine = _magnitudes(audio, slow_frames, window=_SEMITONE_WINDOW, hop=SLOW_HOP * HOP_SAMPLES)
    # The lowest two octaves are too blurred to show the tuning.
    by_third = fine.sum(axis=0).reshape(SEMITONES, _BINS_PER_SEMITONE)[24:].sum(axis=0)
    thirds = np.arange(-1, 2) / _BINS_PER_SEMITONE
    tuning = float(np.angle(by_third @ np.exp(2j * np.pi * thirds)) / (2 * np.pi))
    places = (np.arange(SEMITONES) + tuning) * _BINS_PER_SEMITONE + 1
    picker = np.maximum(0, 1 - np.abs(np.arange(fine.shape[1])[:, None] - places))
    return Spectra(bands, fine @ picker.astype(np.float32)), tuning


def compressed(magnitudes: Spectra) -> Spectra:
    """Log-compress the magnitudes, normalised by the mean level of the surrounding 8 s."""
    levels = magnitudes.bands.mean(axis=1)
    totals = np.pad(np.cumsum(levels, dtype=float), (1, 0))
    frames = np.arange(len(levels))
    first = (frames - _LEVEL_FRAMES // 2).clip(0)
    last = (frames + _LEVEL_FRAMES // 2).clip(max=len(levels))
    level = (totals[last] - totals[first]) / (last - first) + 0.05 * levels.mean() + 1e-12
    scale = (1 / level[:, None]).astype(np.float32)
    return Spectra(
        np.log(1 + 6 * scale * magnitudes.bands),
        np.log(1 + 3 * scale[::SLOW_HOP] * magnitudes.semitones),
    )


def at_double_speed(magnitudes: Spectra) -> Spectra:
    """The spectra as if the recording were played twice as fast, at the same pitch."""
    pairs = len(magnitudes.semitones) // 2
    bands = magnitudes.bands[: 2 * SLOW_HOP * pairs].reshape(-1, 2, BANDS)
    semitones = magnitudes.semitones[: 2 * pairs].reshape(-1, 2, SEMITONES)
    return Spectra(np.sqrt(np.mean(bands**2, axis=1)), semitones.mean(axis=1))


def around_notes(semitones: np.ndarray, tuning: float, notes: Sequence[Note]) -> np.ndarray:
    """Each note's mean spectrum, from 14 semitones below it to 14 above, shape (notes, 29).

    Args:
        semitones: Shape (slow frames, 72).
        tuning: As `analyse` returns it.
    """
    spans = np.array([(note.onset, note.offset) for note in notes]).reshape(-1, 2)
    spans = (spans / (HOP_S * SLOW_HOP) + (0.9, 0.5)).astype(int).clip(0, len(semitones) - 1)
    means = [semitones[first : max(stop, first + 1)].mean(axis=0) for first, stop in spans]
    midi = np.nan_to_num(hz_to_midi([note.frequency for note in notes])) - tuning
    bins = np.round(midi - LOWEST_MIDI).astype(int)[:, None] + np.arange(-14, 15)
    return np.take_along_axis(np.reshape(means, (-1, SEMITONES)), bins.clip(0, SEMITONES - 1), 1)


def pitch_class_peaks(semitones: np.ndarray) -> np.ndarray:
    """A chromagram from C, shape (frames, 12), of log magnitudes of shape (frames, 12 × octaves).

    Only spectral peaks count, so that drums and noise add little.
    """
    peaks = np.pad(np.maximum(-np.diff(semitones, 2), 0), ((0, 0), (1, 1)))
    return peaks.reshape(len(peaks), -1, 12).sum(axis=1)

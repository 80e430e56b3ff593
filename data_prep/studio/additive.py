"""Additive synthesis, which both the synthesizers and the synthetic singer use."""

from collections.abc import Callable

import numpy as np

from topline.data_prep.studio.signals import HOP_SAMPLES, STUDIO_RATE_HZ
from topline.pitch import midi_to_hz

_MAX_HARMONICS = 64
_RAMP = np.arange(HOP_SAMPLES, dtype=np.float32) / HOP_SAMPLES


def sum_harmonics(
    midi: np.ndarray, amplitudes: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Synthesise a pitch contour as a sum of harmonics, at a constant power.

    Args:
        midi: The MIDI pitch in each label frame, shape (frames,).
        amplitudes: Takes the harmonics' numbers, shape (harmonics, 1), and their frequencies in
            Hz, shape (harmonics, frames). Returns relative amplitudes of that shape.

    Returns:
        Float32 at the studio's rate, shape ((frames - 1) × `HOP_SAMPLES`,).

    >>> sawtooth = sum_harmonics(np.full(101, 57.0), lambda numbers, hz: 1 / numbers + 0 * hz)
    >>> int(np.abs(np.fft.rfft(sawtooth)).argmax()), round(float(sawtooth.std()), 2)
    (220, 1.0)
    """
    f0_hz, nyquist_hz = midi_to_hz(midi), STUDIO_RATE_HZ / 2
    count = int(np.clip(nyquist_hz / np.percentile(f0_hz, 5), 1, _MAX_HARMONICS))
    numbers = np.arange(1, count + 1)[:, None]
    weights = amplitudes(numbers, numbers * f0_hz) * np.clip(
        (nyquist_hz - numbers * f0_hz) / 400, 0, 1
    )
    weights /= np.sqrt(np.square(weights).sum(axis=0) / 2) + 1e-12
    cycles = np.cumsum(_at_sample_rate(f0_hz), dtype=float) / STUDIO_RATE_HZ
    fundamental = np.exp(2j * np.pi * (cycles % 1).astype(np.float32))
    audio, phasor = np.zeros(len(cycles), np.float32), fundamental.copy()
    for weight in weights:
        audio += _at_sample_rate(weight) * phasor.imag
        phasor *= fundamental
    return audio


def _at_sample_rate(per_frame: np.ndarray) -> np.ndarray:
    """Linear interpolation, several times as fast as `np.interp` on this regular grid."""
    values = per_frame.astype(np.float32)[:, None]
    return (values[:-1] + np.diff(values, axis=0) * _RAMP).ravel()

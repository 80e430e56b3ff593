"""A subtractive synthesizer with a random patch, which can follow any pitch contour."""

from collections.abc import Callable

import numpy as np

from topline.data_prep.corpus import LABEL_HOP_S
from topline.data_prep.studio.additive import sum_harmonics
from topline.data_prep.studio.signals import log_uniform, pick, wander

_WAVES = ("sawtooth", "sawtooth", "sawtooth", "square", "pulse", "triangle", "drawbars")


def synthesize(midi: np.ndarray, onsets_s: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Play a contour without rests, at unit level; the caller applies the amplitude envelope.

    Args:
        midi: The MIDI pitch in each label frame, shape (frames,).
        onsets_s: When the filter envelope is retriggered, shape (notes,).

    Returns:
        Audio at the studio's rate, shape ((frames - 1) × `HOP_SAMPLES`,).
    """
    times_s = np.arange(len(midi)) * LABEL_HOP_S
    starts_s = np.append(0, np.sort(onsets_s))
    since_s = times_s - starts_s[np.searchsorted(starts_s, times_s, side="right") - 1]
    wave, low_pass = _wave(times_s, rng), _filter(midi, since_s, rng)
    detunes = [0.0, *pick(rng, ((), (), (), (1,), (1, -1)))] * np.array(rng.uniform(0.03, 0.2))
    oscillators = [
        sum_harmonics(midi + each, lambda k, hz: wave(k) * low_pass(hz)) for each in detunes
    ]
    return (oscillators[0] + 0.6 * sum(oscillators[1:])) / np.float32(
        np.sqrt(0.64 + 0.36 * len(detunes))
    )


def _wave(times_s: np.ndarray, rng: np.random.Generator) -> Callable[[np.ndarray], np.ndarray]:
    """From the harmonics' numbers to an oscillator's amplitudes."""
    kind, slope = pick(rng, _WAVES), pick(rng, (1.0, 1.0, rng.uniform(0.5, 2.0)))
    sweep = pick(rng, (0, 0.08)) * np.sin(2 * np.pi * rng.uniform(0.2, 2) * times_s)
    width, drawbars = rng.uniform(0.12, 0.42) + sweep, np.exp(rng.normal(0, 0.7, 256))

    def amplitudes(numbers: np.ndarray) -> np.ndarray:
        shapes = {
            "square": numbers % 2,
            "pulse": np.sin(np.pi * numbers * width),
            "triangle": numbers % 2 / numbers,
            "drawbars": drawbars[numbers],
        }
        return shapes.get(kind, 1.0) / numbers**slope

    return amplitudes


def _filter(
    midi: np.ndarray, since_onset_s: np.ndarray, rng: np.random.Generator
) -> Callable[[np.ndarray], np.ndarray]:
    """A resonant low-pass filter's response, with key tracking, an envelope and a random sweep."""
    if rng.random() < 0.25:
        return np.ones_like
    octaves = rng.uniform(-0.6, 2.3) + pick(rng, (0, 0.5, 1)) * (midi - np.median(midi)) / 12
    octaves += pick(rng, (0, 0, 1, 2, -1)) * np.exp(-since_onset_s / log_uniform(rng, 0.04, 0.5))
    octaves += pick(rng, (0, 0, 0, 0.5)) * wander(rng, len(midi), log_uniform(rng, 10, 150))
    cutoff_hz = 1200 * 2**octaves
    quality, stages = pick(rng, (0.7, 0.7, log_uniform(rng, 1, 5))), pick(rng, (1, 2))

    def response(hz: np.ndarray) -> np.ndarray:
        ratio = (hz / cutoff_hz) ** 2
        return ((1 - ratio) ** 2 + ratio / quality**2) ** -0.5 * (1 + ratio**2) ** (
            (1 - stages) / 2
        )

    return response

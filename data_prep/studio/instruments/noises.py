"""Sounds without melody. Each is mono at the studio's rate, shape (samples,), at any level."""

import numpy as np
from scipy.signal import fftconvolve

from topline.data_prep.studio.signals import STUDIO_RATE_HZ, gain, log_uniform, wander


def noise(samples: int, rng: np.random.Generator) -> np.ndarray:
    """Coloured noise, from about white to brown, with a steady or slowly varying level."""
    spectrum = np.fft.rfft(rng.standard_normal(samples))
    hz = np.maximum(np.fft.rfftfreq(samples, 1 / STUDIO_RATE_HZ), log_uniform(rng, 10, 200))
    coloured = np.fft.irfft(spectrum * hz ** rng.uniform(-1.2, 0.2), samples)
    surge = np.repeat(gain(rng.uniform(0, 6) * wander(rng, samples // 80 + 1, 60)), 80)[:samples]
    return coloured * surge / coloured.std()


def applause(samples: int, rng: np.random.Generator) -> np.ndarray:
    """From one pair of hands to a hall: each clap is a short resonance."""
    times_s = np.arange(800) / STUDIO_RATE_HZ
    claps_per_s = log_uniform(rng, 0.5, 60)
    audio = np.zeros(samples)
    for _ in range(8):
        ring = np.sin(2 * np.pi * rng.uniform(500, 2500) * times_s)
        clap = (ring + rng.standard_normal(800)) * np.exp(-times_s / rng.uniform(0.002, 0.012))
        strikes = (rng.random(samples) < claps_per_s / STUDIO_RATE_HZ) * rng.random(samples)
        audio += fftconvolve(strikes, clap)[:samples]
    return audio


def hum(samples: int, rng: np.random.Generator) -> np.ndarray:
    """Mains hum at 50 or 60 Hz over noise, as in a recording's pauses."""
    phase = 2 * np.pi * rng.choice([50, 60]) * np.arange(samples) / STUDIO_RATE_HZ
    slope = rng.uniform(0.8, 2.5)
    buzz = sum(
        rng.random() * np.sin(k * phase + rng.uniform(0, 6)) / k**slope for k in range(1, 12)
    )
    return buzz + log_uniform(rng, 0.02, 1) * noise(samples, rng)

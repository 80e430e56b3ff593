"""Mix a lead with a backing as some engineer, room and playback chain might have."""

from functools import lru_cache

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from topline.data_prep.corpus import SAMPLE_RATE_HZ
from topline.data_prep.studio.signals import gain, log_uniform

_ROOMS = 96
_ROOM_SAMPLES = 3 * SAMPLE_RATE_HZ // 2
_EQUALISER_HZ = np.geomspace(60, 4000, 10)


@lru_cache(maxsize=2 * _ROOMS)
def _room(index: int, fft_length: int) -> np.ndarray:
    """The spectrum of a reverberation tail of unit energy. Highs die away first."""
    rng = np.random.default_rng(index)
    times_s = np.arange(_ROOM_SAMPLES) / SAMPLE_RATE_HZ
    decay_s, noise = log_uniform(rng, 0.25, 2.6), rng.standard_normal(_ROOM_SAMPLES)
    lows = uniform_filter1d(noise, 4)
    tail = lows * gain(-60 * times_s / decay_s)
    tail += rng.uniform(0.2, 1) * (noise - lows) * gain(-60 * times_s / (0.6 * decay_s))
    tail[times_s < rng.uniform(0.004, 0.05)] = 0
    return scipy.fft.rfft((tail / np.linalg.norm(tail)).astype(np.float32), fft_length)


@lru_cache(maxsize=4)
def _octaves(fft_length: int) -> np.ndarray:
    return np.log2(np.maximum(np.fft.rfftfreq(fft_length, 1 / SAMPLE_RATE_HZ), 1.0))


def _equaliser(fft_length: int, spread_db: float, rng: np.random.Generator) -> np.ndarray:
    """Random bands, a tilt, and now and then the lows or highs cut off."""
    bands = len(_EQUALISER_HZ)
    bands_db = rng.normal(0, spread_db, bands) + rng.normal(0, 1.3 * spread_db) * np.linspace(
        -1, 1, bands
    )
    if rng.random() < 0.3:
        bands_db -= 12 * np.maximum(np.log2(log_uniform(rng, 80, 400) / _EQUALISER_HZ), 0)
    if rng.random() < 0.1:
        bands_db -= 14 * np.maximum(np.log2(_EQUALISER_HZ / rng.uniform(1500, 3500)), 0)
    return np.interp(_octaves(fft_length), np.log2(_EQUALISER_HZ), gain(bands_db)).astype(
        np.float32
    )


def _coloured(
    audio: np.ndarray, fft_length: int, wet_db: float, rng: np.random.Generator
) -> np.ndarray:
    """The stem's spectrum after equalisation and reverberation, with its energy unchanged."""
    dry = scipy.fft.rfft(audio, fft_length)
    wet = dry * _equaliser(fft_length, 3.0, rng)
    wet *= 1 + gain(wet_db) * _room(int(rng.integers(_ROOMS)), fft_length)
    return wet * np.float32(np.linalg.norm(dry) / (np.linalg.norm(wet) + 1e-9))


def _with_delay(audio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Add a chorus or an echo."""
    samples = np.arange(len(audio))
    if rng.random() < 0.5:
        sweep = np.sin(2 * np.pi * rng.uniform(0.3, 1.5) * samples / SAMPLE_RATE_HZ)
        delay_s, level_db = (
            rng.uniform(0.01, 0.03) + 0.002 * rng.random() * sweep,
            rng.uniform(-9, -2),
        )
    else:
        delay_s, level_db = np.full(len(audio), rng.uniform(0.08, 0.4)), rng.uniform(-20, -9)
    delayed = np.interp(samples - delay_s * SAMPLE_RATE_HZ, samples, audio, left=0)
    return audio + gain(level_db) * delayed.astype(np.float32)


def _compressed(audio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Even out the level, which lifts the backing in the lead's rests."""
    power = uniform_filter1d(np.square(audio), int(rng.uniform(0.03, 0.4) * SAMPLE_RATE_HZ))
    relative = np.maximum(power / (power.mean() + 1e-12), 0.05)
    return audio * relative ** np.float32(-rng.uniform(0.1, 0.35))


def produce(lead: np.ndarray, backing: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Mix two stems of one length, keeping their timing and, bass aside, their balance."""
    fft_length = scipy.fft.next_fast_len(len(lead) + _ROOM_SAMPLES, real=True)
    if rng.random() < 0.2:
        lead = _with_delay(lead, rng)
    wet_db = -60.0 if rng.random() < 0.25 else rng.triangular(-24, -10, 2)
    spectrum = _coloured(lead, fft_length, wet_db, rng)
    behind = _coloured(backing, fft_length, rng.uniform(-18, 3), rng)
    if rng.random() < 0.35:
        lows = np.clip(np.log2(rng.uniform(150, 300)) - _octaves(fft_length), 0, 1)
        behind *= gain(rng.uniform(0, 12) * lows)
    spectrum += behind
    spectrum *= _equaliser(fft_length, 1.5, rng)
    mix = scipy.fft.irfft(spectrum, fft_length)[: len(lead)]
    if rng.random() < 0.3:
        mix = _compressed(mix, rng)
    level = mix.std() + np.float32(1e-9)
    if rng.random() < 0.12:
        ceiling = level * np.float32(rng.uniform(1.5, 4))
        mix = ceiling * np.tanh(mix / ceiling)
    hiss = uniform_filter1d(rng.standard_normal(len(mix), np.float32), int(rng.integers(1, 12)))
    return mix + level * gain(rng.uniform(-65, -18)) * hiss

"""Mixing augmentation: random equalisation, reverberation, compression, distortion and noise."""

from functools import lru_cache

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from topline.audio import resample
from topline.data_prep.studio.effects import chorused, distorted, echoed
from topline.data_prep.studio.signals import (
    HOP_SAMPLES,
    STUDIO_RATE_HZ,
    gain,
    log_uniform,
    pick,
    to_samples,
)

_ROOMS = 48
_ROOM_SAMPLES = 2 * STUDIO_RATE_HZ
_EQUALISER_HZ = np.geomspace(40, 8000, 13)
# Equaliser curves are smooth, so one value serves this many FFT bins.
_BINS_PER_STEP = 16


def produce(
    lead: np.ndarray,
    backing: np.ndarray,
    rng: np.random.Generator,
    *,
    room: np.ndarray | None = None,
) -> np.ndarray:
    """Mix two stems with random effects, keeping their timing and, roughly, their balance.

    Args:
        lead, backing: Mono at the studio's rate, both of shape (samples,).
        room: From `Materials.room`. Half of the mixes use it in place of synthetic reverberation.

    Returns:
        The mix, shape (samples,), not normalised.
    """
    lead, backing = (np.asarray(stem, dtype=np.float32) for stem in (lead, backing))
    fft_length = scipy.fft.next_fast_len(len(lead) + _ROOM_SAMPLES, real=True)
    if rng.random() < 0.08:
        lead = distorted(lead, rng)
    if rng.random() < 0.22:
        if rng.random() < 0.5:
            lead = chorused(lead, rng)
        else:
            lead = echoed(lead, delay_s=rng.uniform(0.08, 0.45), level_db=rng.uniform(-20, -8))
    if room is not None and rng.random() < 0.5:
        rooms = [scipy.fft.rfft(room.astype(np.float32), fft_length)] * 2
    else:
        rooms = [_room(int(index), fft_length) for index in rng.integers(_ROOMS, size=2)]
    wet_db = -60.0 if rng.random() < 0.25 else rng.triangular(-24, -10, 2)
    spectrum = _coloured(lead, rooms[0], wet_db, fft_length, rng)
    behind = _coloured(backing, rooms[1], rng.uniform(-24, 2), fft_length, rng)
    if rng.random() < 0.3:  # A bass boost changes the balance, but hardly masks the lead.
        lows = np.clip(np.log2(rng.uniform(150, 300) / _EQUALISER_HZ), 0, 1)
        behind *= _curve(rng.uniform(0, 12) * lows, fft_length)
    spectrum += behind
    spectrum *= _curve(_equaliser_db(1.5, rng), fft_length)
    mix = scipy.fft.irfft(spectrum, fft_length)[: len(lead)]
    if rng.random() < 0.35:
        mix = _compressed(mix, rng)
    level = mix.std() + np.float32(1e-9)
    if rng.random() < 0.12:
        ceiling = level * np.float32(rng.uniform(1.5, 4))
        mix = ceiling * np.tanh(mix / ceiling)
    if rng.random() < 0.8:
        hiss = uniform_filter1d(rng.random(len(mix), np.float32) - 0.5, int(rng.integers(1, 16)))
        mix = mix + level * gain(rng.uniform(-60, -8)) * hiss
    return _at_a_low_rate(mix, rng) if rng.random() < 0.12 else mix


def with_resonances(audio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Colour audio, shape (samples,), by a few fixed resonances, and keep its energy.

    A guitar amplifier or a violin's body does that too, so formants alone must not mean a voice.
    """
    count, fft_length = int(rng.integers(2, 6)), scipy.fft.next_fast_len(len(audio), real=True)
    spectrum = scipy.fft.rfft(np.asarray(audio, dtype=np.float32), fft_length)
    hz = np.arange(1, len(spectrum) + 1, _BINS_PER_STEP) * STUDIO_RATE_HZ / fft_length
    octaves = np.log2(hz[:, None] / 400) - rng.uniform(0, 3.5, count)
    peaks = 1 / (1 + (octaves / rng.uniform(0.07, 0.3, count)) ** 2)
    curve = np.repeat(gain(peaks @ rng.uniform(-6, 13, count)), _BINS_PER_STEP)[: len(spectrum)]
    coloured = (spectrum * curve).astype(np.complex64)
    coloured *= np.float32(_norm(spectrum) / _norm(coloured))
    return scipy.fft.irfft(coloured, fft_length)[: len(audio)]


def with_level_changes(audio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Attenuate random passages of audio, shape (samples,), by 6 to 28 dB, abruptly or in fades."""
    frames = len(audio) // HOP_SAMPLES + 1
    edges = np.sort(rng.integers(frames, size=rng.integers(1, 4)))
    is_down = (np.searchsorted(edges, np.arange(frames)) + rng.integers(2)) % 2
    fade_frames = int(pick(rng, (1, 1, 5, 30, 200)))
    level_db = uniform_filter1d(-rng.uniform(6, 28) * is_down, fade_frames)
    return audio * to_samples(gain(level_db), len(audio))


@lru_cache(maxsize=2 * _ROOMS)
def _room(index: int, fft_length: int) -> np.ndarray:
    """The spectrum of a synthetic reverberation tail of unit energy. Its highs decay faster."""
    rng = np.random.default_rng(index)
    times_s = np.arange(_ROOM_SAMPLES) / STUDIO_RATE_HZ
    decay_s, noise = log_uniform(rng, 0.25, 2.8), rng.standard_normal(_ROOM_SAMPLES)
    lows = uniform_filter1d(noise, 8)
    tail = lows * gain(-60 * times_s / decay_s)
    tail += rng.uniform(0.1, 0.7) * (noise - lows) * gain(-60 * times_s / (0.6 * decay_s))
    tail[times_s < rng.uniform(0.004, 0.05)] = 0
    return scipy.fft.rfft((tail / np.linalg.norm(tail)).astype(np.float32), fft_length)


def _curve(bands_db: np.ndarray, fft_length: int) -> np.ndarray:
    """A gain for each FFT bin, from one for each of `_EQUALISER_HZ`."""
    bins = fft_length // 2 + 1
    hz = (np.arange(0, bins, _BINS_PER_STEP) + _BINS_PER_STEP / 2) * STUDIO_RATE_HZ / fft_length
    steps = gain(np.interp(np.log(hz), np.log(_EQUALISER_HZ), bands_db))
    return np.repeat(steps, _BINS_PER_STEP)[:bins]


def _equaliser_db(spread_db: float, rng: np.random.Generator) -> np.ndarray:
    """Gains in dB at `_EQUALISER_HZ`: random bands, a tilt, and sometimes a low or high cut."""
    tilt = rng.normal(0, 1.6 * spread_db) * np.linspace(-1, 1, len(_EQUALISER_HZ))
    bands_db = rng.normal(0, spread_db, len(_EQUALISER_HZ)) + tilt
    if rng.random() < 0.25:
        bands_db -= 12 * np.maximum(np.log2(log_uniform(rng, 60, 400) / _EQUALISER_HZ), 0)
    if rng.random() < 0.1:
        bands_db -= 14 * np.maximum(np.log2(_EQUALISER_HZ / rng.uniform(1500, 5000)), 0)
    return bands_db


def _at_a_low_rate(audio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Band-limit by resampling to 8 or 11.025 kHz and back, as on a telephone."""
    rate_hz = pick(rng, (8000, 8000, 11025))
    narrow = resample(resample(audio, STUDIO_RATE_HZ, rate_hz), rate_hz, STUDIO_RATE_HZ)
    return np.resize(narrow, len(audio))


def _coloured(
    audio: np.ndarray, room: np.ndarray, wet_db: float, fft_length: int, rng: np.random.Generator
) -> np.ndarray:
    """The stem's spectrum after equalisation and reverberation, with its energy unchanged."""
    dry = scipy.fft.rfft(audio, fft_length)
    wet = dry * _curve(_equaliser_db(3.0, rng), fft_length)
    # Impulse responses are strongest in the lows, so set the wet level from this stem's own tail.
    tail = wet * room
    wet += tail * np.float32(gain(wet_db) * _norm(wet) / _norm(tail))
    return wet * np.float32(_norm(dry) / _norm(wet))


def _norm(spectrum: np.ndarray) -> float:
    return float(np.linalg.norm(spectrum.view(np.float32))) + 1e-9


def _compressed(audio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Dynamic range compression, which raises the backing in the lead's rests."""
    power = uniform_filter1d(np.square(audio), int(rng.uniform(0.03, 0.4) * STUDIO_RATE_HZ))
    relative = np.maximum(power / (power.mean() + 1e-12), 0.05)
    return audio * relative ** np.float32(-rng.uniform(0.1, 0.35))

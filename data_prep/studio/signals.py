"""Helpers for levels, label frames and random draws, shared by the whole studio."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter1d

from topline.audio import levels
from topline.data_prep.corpus import LABEL_HOP_S, WIDE_RATE_HZ

T = TypeVar("T")

# Twice the corpus's rate, to keep the high frequencies of consonants.
STUDIO_RATE_HZ = WIDE_RATE_HZ
HOP_SAMPLES = round(LABEL_HOP_S * STUDIO_RATE_HZ)


def to_frame(time_s: float) -> int:
    """The nearest label frame."""
    return round(time_s / LABEL_HOP_S)


def gain(level_db: float | np.ndarray) -> np.ndarray:
    """Convert dB to a float32 amplitude factor, in the same shape."""
    return np.asarray(10.0 ** (level_db / 20.0), dtype=np.float32)


def frame_levels_db(audio: np.ndarray, *, window_s: float = 0.025) -> np.ndarray:
    """The power in dB around each label frame: from (samples,) to (samples // hop + 1,)."""
    return levels.frame_levels_db(audio, STUDIO_RATE_HZ, hop_s=LABEL_HOP_S, window_s=window_s)


def to_samples(per_frame: np.ndarray, samples: int) -> np.ndarray:
    """Interpolate a curve linearly from label frames, shape (frames,), to float32 (samples,)."""
    frames = np.arange(len(per_frame)) * HOP_SAMPLES
    return np.interp(np.arange(samples), frames, per_frame).astype(np.float32)


def at_unit_level(audio: np.ndarray) -> np.ndarray:
    """Scale audio, shape (samples,), to an RMS of 1 where it sounds. Silence stays silent."""
    levels_db = frame_levels_db(audio, window_s=0.2)
    if levels_db.max() < -100:
        return np.zeros_like(audio)
    sounding = levels_db[levels_db > levels_db.max() - 25]
    return audio / np.float32(np.sqrt(np.mean(10 ** (sounding / 10))))


def wander(rng: np.random.Generator, length: int, smoothness: float) -> np.ndarray:
    """Gaussian-smoothed white noise of about unit variance, shape (length,).

    `smoothness` is the kernel's standard deviation, in steps.
    """
    curve = gaussian_filter1d(rng.standard_normal(length), smoothness, mode="wrap")
    return curve * np.sqrt(2 * np.sqrt(np.pi) * smoothness)


def frames_from(marked: np.ndarray) -> np.ndarray:
    """The distance in frames to the nearest true value, shape (frames,); infinite if none is."""
    if not marked.any():
        return np.full(len(marked), np.inf)
    return np.asarray(distance_transform_edt(~marked))


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw from the log-uniform distribution between `low` and `high`."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def pick(rng: np.random.Generator, options: Sequence[T]) -> T:
    """Draw one of `options` uniformly. Unlike `rng.choice`, this keeps its type."""
    return options[int(rng.integers(len(options)))]


def pick_weighted(rng: np.random.Generator, weights: Mapping[T, float]) -> T:
    """Draw a key, with a probability in proportion to its weight."""
    shares = np.array(list(weights.values()), dtype=float)
    return list(weights)[rng.choice(len(shares), p=shares / shares.sum())]

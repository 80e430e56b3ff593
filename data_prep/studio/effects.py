"""Effects on a lead. All take and return mono audio at the studio's rate, shape (samples,)."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from topline.audio import resample
from topline.data_prep.studio.signals import (
    HOP_SAMPLES,
    STUDIO_RATE_HZ,
    gain,
    log_uniform,
    pick,
    to_samples,
    wander,
)

_INAUDIBLE_ECHO_DB = -50.0


def with_dips(audio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Attenuate random words or phrases, as in a lead that was mixed without compression."""
    curve = wander(rng, len(audio) // HOP_SAMPLES + 1, log_uniform(rng, 12, 80))
    return audio * to_samples(gain(-rng.uniform(2, 7) * np.clip(curve, -0.2, 2)), len(audio))


def overdriven(audio: np.ndarray, drive: float) -> np.ndarray:
    """Soft-clip with tanh after a gain of `drive`, oversampled twice to limit aliasing."""
    clipped = np.tanh(np.float32(drive) * resample(audio, STUDIO_RATE_HZ, 2 * STUDIO_RATE_HZ))
    return resample(clipped, 2 * STUDIO_RATE_HZ, STUDIO_RATE_HZ)[: len(audio)]


def distorted(audio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Overdrive by a random amount, and keep the level."""
    level = audio.std() + np.float32(1e-9)
    driven = overdriven(audio / level, log_uniform(rng, 0.5, 5))
    return np.resize(driven, len(audio)) * (level / (driven.std() + np.float32(1e-9)))


def chorused(audio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Chorus effect: add one or two copies with a sinusoidally modulated delay."""
    samples = np.arange(len(audio))
    level = gain(rng.uniform(-9, -1))
    result = audio.copy()
    for _ in range(rng.integers(1, 3)):
        phase = 2 * np.pi * (rng.uniform(0.3, 1.5) * samples / STUDIO_RATE_HZ + rng.random())
        delay_s = rng.uniform(0.008, 0.03) + 0.002 * rng.random() * np.sin(phase.astype(np.float32))
        result += level * np.interp(samples - delay_s * STUDIO_RATE_HZ, samples, audio, left=0)
    return result


def harmonised(audio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Add a softer copy at a fixed interval, from a two-tap delay-line pitch shifter."""
    speed = 2 ** (pick(rng, (7, 7, 7, 7, 5, 4, 4, 3, 9, -3, -5, 12, -12)) / 12)
    samples = np.arange(len(audio))
    reach = rng.uniform(0.04, 0.08) * STUDIO_RATE_HZ
    level, result = gain(rng.uniform(-14, -6)), audio.copy()
    for start in (0.0, 0.5):
        place = (start + samples * (speed - 1) / reach) % 1
        tap = np.interp(samples + reach * (place - 0.5), samples, audio)
        result += level * np.sin(np.pi * place) * tap
    return result


def echoed(
    audio: np.ndarray, *, delay_s: float, level_db: float, feedback: float = 0.0, damping: int = 1
) -> np.ndarray:
    """Add the echoes of a delay line.

    Args:
        level_db: The first echo's level, relative to the direct sound.
        feedback: Each echo's amplitude as a share of the one before.
        damping: The length in samples of a moving average that low-pass filters each echo.

    >>> echoed(np.eye(1, 7)[0], delay_s=2 / STUDIO_RATE_HZ, level_db=0, feedback=0.5)
    array([1.  , 0.  , 1.  , 0.  , 0.5 , 0.  , 0.25])
    """
    delay = round(delay_s * STUDIO_RATE_HZ)
    result, echo, level = audio.copy(), audio, gain(level_db)
    for start in range(delay, len(audio), delay):
        if level < gain(_INAUDIBLE_ECHO_DB):
            break
        echo = uniform_filter1d(echo[:-delay], damping) if damping > 1 else echo[:-delay]
        result[start:] += level * echo
        level = level * np.float32(feedback)
    return result


def with_feedback_delay(audio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Add repeating echoes, from a slap-back to a long tail."""
    return echoed(
        audio,
        delay_s=rng.uniform(0.09, 0.6),
        level_db=rng.uniform(-26, -8),
        feedback=rng.uniform(0.15, 0.7),
        damping=pick(rng, (1, 1, 3, 5)),
    )

"""The YIN pitch estimator (de Cheveigné and Kawahara, 2002), with its periodicity."""

import math

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from topline.audio import resample
from topline.errors import UsageError

_FRAMES_PER_BATCH = 512
# With fewer samples in a period, parabolic interpolation underestimates the periodicity.
_MIN_SAMPLES_PER_PERIOD = 16
_SILENT_POWER = 1e-12


def yin(
    audio: np.ndarray,
    sample_rate: int,
    *,
    hop_s: float = 0.01,
    fmin_hz: float = 100.0,
    fmax_hz: float = 1000.0,
    window_s: float = 0.02,
    threshold: float = 0.1,
) -> tuple[np.ndarray, np.ndarray]:
    """Track the pitch of one voice.

    Args:
        audio: Mono, shape (samples,), at `sample_rate` Hz.
        hop_s: The time between frames.
        fmin_hz, fmax_hz: The range of pitches to look for.
        window_s: The span over which differences are summed; at least the longest period.
        threshold: The first dip of the normalised difference below this is the period (step 4).

    Returns:
        `f0_hz` and `periodicity`, shape (frames,), frame i centred on i × `hop_s`. Periodicity
        is the periodic share of the frame's power, 1 − d′(period). Both are 0 in silence, and
        where the pitch lies outside the range.

    >>> f0_hz, periodicity = yin(np.sin(2 * np.pi * 220 * np.arange(8000) / 8000), 8000)
    >>> round(f0_hz[50]), round(periodicity[50])
    (220, 1)
    """
    if not 0 < fmin_hz < fmax_hz <= sample_rate / 2 or hop_s <= 0:
        raise UsageError(
            f"YIN needs 0 < fmin_hz < fmax_hz ≤ {sample_rate / 2:g} and hop_s > 0, "
            f"not {fmin_hz:g}, {fmax_hz:g} and {hop_s:g}"
        )
    frame_count = int(len(audio) / sample_rate / hop_s + 1e-6) + 1
    rate = max(sample_rate, math.ceil(_MIN_SAMPLES_PER_PERIOD * fmax_hz))
    max_lag = math.ceil(rate / fmin_hz) + 2
    window = max(round(window_s * rate), max_lag)
    length = window + 2 * max_lag
    padded = np.pad(resample(audio, sample_rate, rate), (length // 2, length))
    starts = np.round(np.arange(frame_count) * hop_s * rate).astype(int)
    frames = sliding_window_view(padded, length)

    period, periodicity = np.empty(frame_count), np.empty(frame_count)
    for first in range(0, frame_count, _FRAMES_PER_BATCH):
        batch = slice(first, first + _FRAMES_PER_BATCH)
        difference = _difference(frames[starts[batch]], window, max_lag)
        period[batch], periodicity[batch] = _best_period(difference, threshold)
    f0_hz = rate / period
    # The slack keeps a note that sits exactly on a limit.
    found = (periodicity > 0) & (f0_hz >= fmin_hz * 0.999) & (f0_hz <= fmax_hz * 1.001)
    return np.where(found, f0_hz, 0.0), np.where(found, periodicity, 0.0)


def _difference(frames: np.ndarray, window: int, max_lag: int) -> np.ndarray:
    """d(τ) = Σ (x[j] − x[j ± τ])² (equation 6), shape (frames, max_lag + 1).

    Taking both signs keeps the estimate centred on the frame at every lag.
    """
    frames = frames - frames.mean(axis=1, keepdims=True)
    size = scipy.fft.next_fast_len(frames.shape[1], real=True)
    centre = scipy.fft.rfft(frames[:, max_lag : max_lag + window], size)
    correlation = scipy.fft.irfft(scipy.fft.rfft(frames, size) * centre.conj(), size)
    running = np.cumsum(np.pad(frames, ((0, 0), (1, 0))) ** 2, axis=1, dtype=np.float64)
    energy = running[:, window:] - running[:, :-window]
    centre_energy = energy[:, max_lag, None]
    signed = centre_energy + energy - 2 * correlation[:, : 2 * max_lag + 1]
    both = np.maximum(signed[:, max_lag:] + signed[:, max_lag::-1], 0.0)
    return np.where(centre_energy > _SILENT_POWER * window, both, 1.0)


def _best_period(difference: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """Steps 3 to 5: each frame's period in samples, and its periodicity."""
    lags = np.arange(1, difference.shape[1])
    running_mean = np.cumsum(difference[:, 1:], axis=1) / lags
    before, here, after = difference[:, 1:-2], difference[:, 2:-1], difference[:, 3:]
    is_dip = (here < before) & (here <= after)
    shift = np.divide(
        before - after, 2 * (before - 2 * here + after), out=np.zeros_like(here), where=is_dip
    )
    bottom = here - (before - after) * shift / 4
    depth = np.divide(bottom, running_mean[:, 1:-1], out=np.ones_like(here), where=is_dip)

    # The search starts below the shortest period, so that a pitch above the range is rejected
    # and not reported an octave down.
    deep = depth < threshold
    best = np.where(deep.any(axis=1), deep.argmax(axis=1), depth.argmin(axis=1))
    rows = np.arange(len(best))
    return lags[best + 1] + shift[rows, best], np.clip(1 - depth[rows, best], 0.0, 1.0)

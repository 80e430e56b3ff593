"""Downmix and resample streaming audio causally.

The result is the same, bit for bit, however the input is cut into blocks. Polarity and DC offset
are estimated from past samples only.
"""

import math
import warnings
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from topline.audio.decoding.arrays import MAX_CHANNELS, as_float32, as_waveform, check_rate
from topline.audio.downmix import Downmix, signed_mean, without_broken_samples
from topline.audio.offset import OffsetMeter
from topline.errors import ToplineWarning, UsageError

# Polarity and DC offset are re-estimated after each period, and cross-faded over the next.
_PERIOD_S = 0.25
# The passband edge as a share of the lower Nyquist frequency; the same as soxr's for files.
_PASSBAND = 0.913
_STOPBAND_DB = 80
_MAX_PHASES = 1024
_PRODUCTS_AT_ONCE = 1 << 17


class LiveInput:
    """Turns blocks at any rate and with any number of channels into mono at `to_rate_hz`.

    Output sample n belongs to the time n / `to_rate_hz`, so there is no shift and no drift.

    Attributes:
        delay_s: The resampler's look-ahead, in seconds.

    Example:
        >>> live = LiveInput(44100, 8000)
        >>> len(live.push(np.zeros((44100, 2), np.int16))) + len(live.finish())
        8000
    """

    def __init__(self, rate_hz: float, to_rate_hz: float) -> None:
        check_rate(rate_hz)
        self._downmix = LiveDownmix(rate_hz)
        self._resampler = LiveResampler(rate_hz, to_rate_hz)
        self.delay_s = self._resampler.reach / rate_hz

    def push(self, samples: ArrayLike) -> np.ndarray:
        """Take the next block, and return the float32 output now available, shape (samples,).

        Args:
            samples: Shape (frames,) or (frames, channels). Floats have full scale at ±1, and
                integers at the limits of their type; a list of integers is taken as 16-bit.
        """
        array = as_waveform(samples)
        if array.size == 0:
            return np.zeros(0, np.float32)
        block = as_float32(array, bits=16 if array.dtype == np.int64 else None)
        return self._resampler.push(self._downmix.push(block.reshape(len(array), -1).T))

    def finish(self) -> np.ndarray:
        """Return the last samples, shape (samples,), as if silence followed."""
        return self._resampler.finish()


class LiveDownmix:
    """Mixes channels as the file reader does, with estimates from the completed periods."""

    def __init__(self, rate_hz: float) -> None:
        self._fade = np.linspace(0, 1, math.ceil(_PERIOD_S * rate_hz), dtype=np.float32)
        self._filled = 0
        self._period = np.zeros((0, 0), np.float32)
        self._has_warned = False

    def push(self, block: np.ndarray) -> np.ndarray:
        """Mix a non-empty float32 block of shape (channels, frames) down to shape (frames,)."""
        if not len(self._period) and len(block) <= MAX_CHANNELS:
            self._start(len(block))
        if len(block) != len(self._period):
            raise UsageError(
                f"a block has {len(block)} channels; give every block the shape "
                f"(frames, {len(self._period) or 'channels'})"
            )
        block, broken = without_broken_samples(block)
        if broken and not self._has_warned:
            self._has_warned = True
            message = "the stream has samples that are NaN or infinite; read as silence"
            warnings.warn(message, ToplineWarning, stacklevel=3)
        period = len(self._fade)
        parts = np.split(block, range(period - self._filled, block.shape[1], period), axis=1)
        return np.concatenate([self._mix(part) for part in parts])

    def _start(self, channels: int) -> None:
        self._period = np.zeros((channels, len(self._fade)), np.float32)
        self._evidence = Downmix((1,) * channels)
        self._meter = OffsetMeter()
        self._old = self._new = (self._evidence.signs, 0.0)

    def _mix(self, part: np.ndarray) -> np.ndarray:
        """Mix frames that lie within one period."""
        span = slice(self._filled, self._filled + part.shape[1])
        mono = signed_mean(part, self._new[0]) - np.float32(self._new[1])
        if self._old != self._new:
            old = signed_mean(part, self._old[0]) - np.float32(self._old[1])
            mono = old + self._fade[span] * (mono - old)
        self._period[:, span] = part
        self._filled = span.stop % len(self._fade)
        if not self._filled:
            self._decide()
        return mono

    def _decide(self) -> None:
        self._evidence.learn(self._period)
        signs, offset = self._evidence.best_signs(), self._new[1]
        if signs != self._new[0]:
            self._meter, offset = OffsetMeter(), 0.0
        self._meter.add(signed_mean(self._period, signs))
        self._old, self._new = self._new, (signs, self._meter.offset(removed=offset))


class LiveResampler:
    """A polyphase windowed-sinc resampler.

    soxr is quicker, but works on whole FFT blocks and so has a much higher latency.

    Attributes:
        reach: How many input samples the filter spans on each side of an output sample.
    """

    def __init__(self, from_rate_hz: float, to_rate_hz: float) -> None:
        ratio = Fraction(float(from_rate_hz)) / Fraction(float(to_rate_hz))
        self._step = ratio.limit_denominator(1 << 20)
        self._filters = _filters(float(self._step), min(self._step.denominator, _MAX_PHASES))
        self.reach = self._filters.shape[1] // 2 if self._step != 1 else 0
        self._pending = np.zeros(self.reach, np.float32)
        self._first = -self.reach  # the index in the input of the first pending sample
        self._made = 0

    def push(self, mono: np.ndarray) -> np.ndarray:
        """Take float32 samples, and return those outputs whose whole span has now arrived.

        Both arrays have shape (samples,).
        """
        if self._step == 1:
            return mono
        self._pending = np.concatenate([self._pending, mono])
        return self._make(math.ceil((self._received - self.reach) / self._step))

    def finish(self) -> np.ndarray:
        """Return the outputs that are left, as if silence followed."""
        total = round(self._received / self._step)
        self._pending = np.pad(self._pending, (0, self.reach))
        rest = self._make(total)
        self._pending = self._pending[: len(self._pending) - self.reach]
        return rest

    @property
    def _received(self) -> int:
        return self._first + len(self._pending)

    def _make(self, total: int) -> np.ndarray:
        """The outputs up to number `total`. Positions are integers, so they never drift."""
        if total <= self._made:
            return np.zeros(0, np.float32)
        numerator, denominator = self._step.as_integer_ratio()
        start, remainder = divmod(self._made * numerator, denominator)
        offsets = remainder + np.arange(total - self._made) * numerator
        rows = start - self._first - self.reach + 1 + offsets // denominator
        phases = offsets % denominator * len(self._filters) // denominator
        windows = sliding_window_view(self._pending, 2 * self.reach)
        batch = max(_PRODUCTS_AT_ONCE // (2 * self.reach), 1)
        outputs = [
            np.einsum(
                "ij,ij->i", windows[rows[at : at + batch]], self._filters[phases[at : at + batch]]
            )
            for at in range(0, len(rows), batch)
        ]
        self._first, self._pending = self._first + int(rows[-1]), self._pending[rows[-1] :]
        self._made = total
        return np.concatenate(outputs)


def _filters(step: float, phases: int) -> np.ndarray:
    """Kaiser low-pass filters of shape (phases, taps), for outputs `step` input samples apart."""
    nyquist = 0.5 / max(step, 1)  # in cycles per input sample
    transition, cutoff = nyquist * (1 - _PASSBAND), nyquist * (1 + _PASSBAND) / 2
    # Kaiser's formulas for the length and the shape of the window.
    reach = math.ceil((_STOPBAND_DB - 8) / (2.285 * 2 * math.pi * transition) / 2)
    beta = 0.1102 * (_STOPBAND_DB - 8.7)
    distances = np.arange(1 - reach, reach + 1) - np.arange(phases)[:, None] / phases
    filters = np.sinc(2 * cutoff * distances) * np.i0(beta * np.sqrt(1 - (distances / reach) ** 2))
    return (filters / filters.sum(axis=1, keepdims=True)).astype(np.float32)

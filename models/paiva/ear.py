"""Lyon's passive ear model: a filter cascade, half-wave rectifiers and automatic gain control."""

from dataclasses import dataclass
from typing import Annotated

import numba
import numpy as np

from topline.errors import UsageError
from topline.settings import NonNegative, Positive, Positives, Range, Switch, require

_FRONT_STAGES = 2
_MAX_ATTENUATION = 0.9999
# Keeps the filters out of denormal numbers, which are slow, as they ring down in silence.
_DITHER = 1e-18


@dataclass(frozen=True)
class EarSettings:
    """The `ear` block of `conf/model/paiva.yaml`."""

    input_rms: Positive
    quality: Annotated[float, Range(gt=0.5)]
    step_factor: Annotated[float, Range(gt=0, le=1)]
    break_hz: Positive
    zero_offset: NonNegative
    sharpness: Positive
    preemphasis_hz: Positive
    gain_control: Switch
    gain_targets: Positives
    gain_times_s: Positives
    channel_difference: Switch

    def __post_init__(self) -> None:
        same = len(self.gain_targets) == len(self.gain_times_s)
        require(self, "gain_times_s", same, "one for each of the gain_targets")


class Ear:
    """Turns sound into nerve firing rates. It keeps its state between blocks of audio."""

    def __init__(self, settings: EarSettings, sample_rate: int) -> None:
        self._settings = settings
        self.centres_hz, self._stages = design_cascade(settings, sample_rate)
        self._filter_state = np.zeros((len(self._stages), 2))
        self._gain_targets = np.array(settings.gain_targets, dtype=np.float32)
        decay = np.exp(-1 / (np.array(settings.gain_times_s) * sample_rate))
        self._gain_rates = (1 - decay).astype(np.float32)
        self._attenuation = np.zeros((len(decay), len(self.centres_hz)))

    def listen(self, audio: np.ndarray) -> np.ndarray:
        """The cochleagram of the next block of mono audio, shape (samples,).

        Returns:
            Firing rates of shape (channels, samples), high channels first.
        """
        scaled = audio.astype(np.float64) * self._settings.input_rms
        rates = _rectified_cascade(scaled, self._stages, self._filter_state)
        if self._settings.gain_control:
            _control_gain(rates, self._gain_targets, self._gain_rates, self._attenuation)
        if self._settings.channel_difference:
            # Each tap is a low-pass; its difference from the next one is a band-pass.
            rates = np.maximum(rates[:, :-1] - rates[:, 1:], 0)
        return rates.T


def design_cascade(settings: EarSettings, sample_rate: int) -> tuple[np.ndarray, np.ndarray]:
    """Design the cascade of biquad filters.

    Returns:
        The centres in Hz, shape (channels,), and the stages as rows of (b0, b1, b2, a1, a2), shape
        (channels + 2, 5). The first two stages model the outer and middle ear.
    """
    quality, step, break_hz = settings.quality, settings.step_factor, settings.break_hz
    nyquist_hz = sample_rate / 2
    # Leave room for the first zero, which lies above its pole.
    top_hz = nyquist_hz - np.hypot(nyquist_hz, break_hz) / quality * step * (
        settings.zero_offset - 1
    )
    bottom_hz = break_hz / np.sqrt(4 * quality**2 - 1)  # below it a pole no longer resonates
    top, bottom = np.arcsinh(top_hz / break_hz), np.arcsinh(bottom_hz / break_hz)
    places = top - np.arange(1, int((top - bottom) * quality / step) + 1) * step / quality
    if len(places) < 2:
        raise UsageError("paiva.ear: fewer than two channels fit; lower step_factor or break_hz")
    centres_hz = break_hz * np.sinh(places)
    widths_hz = np.hypot(centres_hz, break_hz) / quality

    zeros_hz = centres_hz + widths_hz * step * settings.zero_offset
    zeros = _resonance(zeros_hz / sample_rate, settings.sharpness * zeros_hz / widths_hz)
    poles = _resonance(centres_hz / sample_rate, centres_hz / widths_hz)
    steps = centres_hz[:-1] / centres_hz[1:]
    zeros *= (np.r_[steps[0], steps] * poles.sum(axis=1) / zeros.sum(axis=1))[:, None]

    emphasis = np.exp(-2 * np.pi * settings.preemphasis_hz / sample_rate)
    top_poles = _resonance(np.array([top_hz / sample_rate]), centres_hz[:1] / widths_hz[0])[0]
    front_zeros = np.array([[0, 1, -emphasis], [1, 0, -1]])
    front_poles = np.array([[1, 0, 0], top_poles])
    quarter_rate = np.array([1, -1j, -1])  # the powers of 1/z where the front has unit gain
    front_zeros *= np.abs(front_poles @ quarter_rate / (front_zeros @ quarter_rate))[:, None]
    stages = np.hstack([np.vstack([front_zeros, zeros]), np.vstack([front_poles, poles])[:, 1:]])
    return centres_hz, stages


def _resonance(cycles_per_sample: np.ndarray, quality: np.ndarray) -> np.ndarray:
    """Second-order polynomials in 1/z, shape (filters, 3)."""
    radius = np.exp(-np.pi * cycles_per_sample / quality)
    angle = 2 * np.pi * cycles_per_sample * np.sqrt(np.maximum(1 - 1 / (4 * quality**2), 0))
    return np.column_stack([np.ones_like(radius), -2 * radius * np.cos(angle), radius**2])


@numba.njit(cache=True, fastmath=True)
def _rectified_cascade(audio: np.ndarray, stages: np.ndarray, state: np.ndarray) -> np.ndarray:
    rates = np.empty((len(audio), len(stages) - _FRONT_STAGES), dtype=np.float32)
    for at, wave in enumerate(audio):
        for index in range(len(stages)):
            entering = wave + _DITHER
            wave = stages[index, 0] * entering + state[index, 0]
            state[index, 0] = (
                stages[index, 1] * entering - stages[index, 3] * wave + state[index, 1]
            )
            state[index, 1] = stages[index, 2] * entering - stages[index, 4] * wave
            if index >= _FRONT_STAGES:
                rates[at, index - _FRONT_STAGES] = max(wave, 0.0)
    return rates


@numba.njit(cache=True, fastmath=True)
def _control_gain(
    rates: np.ndarray, targets: np.ndarray, speeds: np.ndarray, attenuation: np.ndarray
) -> None:
    """Coupled automatic gain control, in place: each channel is smoothed with its neighbours."""
    channels = rates.shape[1]
    padded = np.empty(channels + 2)
    for sample in rates:
        for control, state in enumerate(attenuation):
            drive, memory = speeds[control] / targets[control], (1.0 - speeds[control]) / 3
            for channel in range(channels):
                padded[channel + 1] = state[channel]
            padded[0], padded[-1] = state[0], state[-1]
            for channel in range(channels):
                output = sample[channel] * (1 - state[channel])
                shared = padded[channel] + padded[channel + 1] + padded[channel + 2]
                state[channel] = min(output * drive + shared * memory, _MAX_ATTENUATION)
                sample[channel] = output

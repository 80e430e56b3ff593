"""Tappert and Batke's PreFEst (Gómez et al. 2006, section 3.2): tone models and tracking agents."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import ndtr

from topline.audio.frames import standardise
from topline.errors import UsageError
from topline.melody import Melody
from topline.models.prefest.filterbank import FilterbankSettings, quantised_spectra
from topline.pitch import hz_to_midi, midi_to_hz
from topline.settings import (
    Count,
    NonNegative,
    Positive,
    Positives,
    Share,
    Whole,
    parse_settings,
)

_TINY = 1e-30


@dataclass(frozen=True)
class ToneModelSettings:
    """The `tone_model` block of `conf/model/prefest.yaml`."""

    harmonics: Count
    width_cents: Positive
    amplitude_spread: Positive


@dataclass(frozen=True)
class AgentSettings:
    """The `agents` block of `conf/model/prefest.yaml`."""

    past_frames: Whole
    future_frames: Whole
    max_step_semitones: NonNegative
    min_probability: Share


@dataclass(frozen=True)
class PrefestSettings:
    """`conf/model/prefest.yaml`, which explains each setting."""

    analysis_rate_hz: Count
    hop_s: Positive
    fmin_hz: Positive
    fmax_hz: Positive
    bins_per_semitone: Count
    melody_band_hz: Positives
    em_iterations: Count
    voicing_threshold: NonNegative
    filterbank: FilterbankSettings
    tone_model: ToneModelSettings
    agents: AgentSettings

    def __post_init__(self) -> None:
        band = self.melody_band_hz
        if len(band) != 4 or np.any(np.diff(band) <= 0) or band[-1] < 2 * band[0]:
            raise UsageError("prefest.melody_band_hz: give four rising corners, an octave wide")
        if not self.fmin_hz * 2 ** (1 / 12) <= self.fmax_hz <= self.analysis_rate_hz / 2:
            raise UsageError(
                f"cannot search from {self.fmin_hz:g} to {self.fmax_hz:g} Hz; set fmin_hz at least "
                f"a semitone below fmax_hz, and that to at most {self.analysis_rate_hz // 2} Hz"
            )


class Prefest:
    """The predominant-F0 extractor. Its pitches lie on the quantised frequency axis."""

    def __init__(self, **settings: Any) -> None:
        self.settings = given = parse_settings(PrefestSettings, settings, name="prefest")
        self.analysis_rate_hz = given.analysis_rate_hz
        slowest = 2 ** (given.filterbank.branches - 1)  # the hop is whole in every branch
        self._hop = max(round(given.hop_s * self.analysis_rate_hz / slowest), 1) * slowest
        self._longest_window = given.filterbank.window_length * slowest
        low_hz, *_, high_hz = given.melody_band_hz
        self._axis_midi = pitch_axis(low_hz, high_hz, given.bins_per_semitone)
        self._f0_midi = pitch_axis(given.fmin_hz, given.fmax_hz, given.bins_per_semitone)
        self._band = melody_band(self._axis_midi, given.melody_band_hz)
        self._models = tone_models(self._f0_midi, self._axis_midi, given.tone_model)

    def extract(self, audio: np.ndarray, sample_rate: int) -> Melody:
        """Find the melody in mono audio."""
        settings, hop_s = self.settings, self._hop / self.analysis_rate_hz
        audio = standardise(audio, sample_rate, to_rate=self.analysis_rate_hz)
        if len(audio) < self._longest_window or not audio.any():
            return Melody.silent(len(audio) / self.analysis_rate_hz, hop_s=hop_s)
        probabilities, amplitude = self._f0_probabilities(audio)
        reach = round(settings.agents.max_step_semitones * settings.bins_per_semitone)
        winners, scores = track_agents(probabilities, settings.agents, reach=reach)
        strength = scores * amplitude
        strength /= strength.mean() or 1.0
        return Melody(
            np.arange(len(winners)) * hop_s,
            np.where(scores > 0, midi_to_hz(self._f0_midi[winners]), 0.0),
            strength > settings.voicing_threshold,
            np.minimum(strength, 1.0),
        )

    def _f0_probabilities(self, audio: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Shape (frames, F0s), and the summed amplitude of each frame's melody band."""
        probabilities, amplitudes = [], []
        for spectra in quantised_spectra(
            audio,
            self.settings.filterbank,
            sample_rate=self.analysis_rate_hz,
            hop=self._hop,
            axis_midi=self._axis_midi,
        ):
            observed = spectra * self._band
            weights = fit_weights(observed, self._models, iterations=self.settings.em_iterations)
            probabilities.append(weights.astype(np.float32))
            amplitudes.append(observed.sum(axis=1))
        return np.concatenate(probabilities), np.concatenate(amplitudes)


def pitch_axis(low_hz: float, high_hz: float, bins_per_semitone: int) -> np.ndarray:
    """The equal-tempered pitches between two frequencies, as MIDI numbers."""
    low, high = hz_to_midi([low_hz, high_hz]) * bins_per_semitone
    return np.arange(np.ceil(low), np.floor(high) + 1) / bins_per_semitone


def melody_band(axis_midi: np.ndarray, corners_hz: list[float]) -> np.ndarray:
    """The band-pass: a trapezium over pitch, 0 at the outer corners and 1 between the inner."""
    return np.interp(axis_midi, hz_to_midi(corners_hz), [0, 1, 1, 0])


def tone_models(
    f0_midi: np.ndarray, axis_midi: np.ndarray, settings: ToneModelSettings
) -> np.ndarray:
    """p(x | F), shape (F0s, pitches): a Gaussian at each harmonic, integrated over each bin."""
    numbers = np.arange(1, settings.harmonics + 1)
    amplitudes = np.exp(-0.5 * ((numbers - 1) / settings.amplitude_spread) ** 2)
    half_step = (axis_midi[1] - axis_midi[0]) / 2
    edges = np.append(axis_midi - half_step, axis_midi[-1] + half_step)
    models = np.zeros((len(f0_midi), len(axis_midi)))
    for number, amplitude in zip(numbers, amplitudes / amplitudes.sum(), strict=True):
        cents = 100 * (edges - f0_midi[:, None]) - 1200 * np.log2(number)
        models += amplitude * np.diff(ndtr(cents / settings.width_cents))
    return np.where(models > 1e-9, models, 0.0)  # the far tails would slow EM with denormals


def fit_weights(observed: np.ndarray, models: np.ndarray, *, iterations: int) -> np.ndarray:
    """EM for the mixture of tone models that best explains each spectrum: shape (frames, F0s).

    w(F) ← Σₓ p(x) w(F) p(x | F) / Σ_G w(G) p(x | G). A row sums to 1, or to 0 in silence.
    """
    observed = observed / (observed.sum(axis=1, keepdims=True) + _TINY)
    weights = np.full((len(observed), len(models)), 1 / len(models))
    for _ in range(iterations):
        weights *= (observed / (weights @ models + _TINY)) @ models.T
    return weights / (weights.sum(axis=1, keepdims=True) + _TINY)


def track_agents(
    probabilities: np.ndarray, settings: AgentSettings, *, reach: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the F0 index of each frame's best agent, and its score from 0 to 1.

    An agent starts on each local maximum, and takes from each neighbouring frame the highest
    maximum within `reach` bins. Its score is their mean, divided by one more than its gaps.
    """
    is_maximum = probabilities == maximum_filter1d(probabilities, 3, axis=1)
    maxima = probabilities * (is_maximum & (probabilities >= settings.min_probability))
    past, future = settings.past_frames, settings.future_frames
    nearby = np.pad(maximum_filter1d(maxima, 2 * reach + 1, axis=1), ((past, future), (0, 0)))
    total, divisor = maxima.copy(), np.ones_like(maxima)
    for offset in (*range(past), *range(past + 1, past + future + 1)):
        neighbour = nearby[offset : offset + len(maxima)]
        total += neighbour
        divisor += neighbour == 0
    scores = (maxima > 0) * total / divisor / (past + 1 + future)
    return scores.argmax(axis=1), scores.max(axis=1)

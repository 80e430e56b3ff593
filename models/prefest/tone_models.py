"""Stage 3: a mixture of harmonic tone models, fitted to each spectrum by EM."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, softmax

from topline.pitch import hz_to_midi
from topline.settings import Count, NonNegative, Positive

_TINY = 1e-30


@dataclass(frozen=True)
class ToneModelSettings:
    """The `tone_model` block of `conf/model/prefest.yaml`."""

    harmonics: Count
    width_cents: Positive
    amplitude_spread: Positive


@dataclass(frozen=True)
class PriorSettings:
    """The `prior` block of `conf/model/prefest.yaml`."""

    weight: NonNegative = 0.0
    centre_hz: Positive | None = None
    width_semitones: Positive = 12.0


def prior_weights(f0_midi: np.ndarray, settings: PriorSettings) -> np.ndarray:
    """β w₀(F), shape (F0s,): a Gaussian over pitch, which sums to the prior's `weight`.

    >>> prior_weights(np.array([57, 69, 81]), PriorSettings(1, 440, 12)).round(2).tolist()
    [0.27, 0.45, 0.27]
    """
    centre = hz_to_midi(settings.centre_hz) if settings.centre_hz else f0_midi.mean()
    return settings.weight * softmax(-0.5 * ((f0_midi - centre) / settings.width_semitones) ** 2)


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


def fit_weights(
    observed: np.ndarray, models: np.ndarray, prior: np.ndarray, *, iterations: int
) -> np.ndarray:
    """The maximum a posteriori mixture of tone models for each spectrum.

    Each EM step takes the most likely weights, w(F) ← Σₓ p(x) w(F) p(x | F) / Σ_G w(G) p(x | G),
    and adds `prior` as pseudo-counts.

    Args:
        observed: Amplitudes, shape (frames, pitches).
        models: From `tone_models`, shape (F0s, pitches).
        prior: From `prior_weights`, shape (F0s,). Zeros give maximum likelihood.

    Returns:
        Shape (frames, F0s). A row sums to 1, or to 0 in silence.
    """
    total = observed.sum(axis=1, keepdims=True)
    observed, prior = observed / (total + _TINY), prior * (total > 0)
    weights = np.full((len(observed), len(models)), 1 / len(models))
    for _ in range(iterations):
        # The step does not depend on the weights' scale, so they are normalised only at the end.
        weights *= (observed / (weights @ models + _TINY)) @ models.T
        weights += prior
    return weights / (weights.sum(axis=1, keepdims=True) + _TINY)

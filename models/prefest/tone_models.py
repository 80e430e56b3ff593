"""Stage 3: a mixture of harmonic tone models, fitted to each spectrum by EM."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from topline.settings import (
    Count,
    Positive,
)

_TINY = 1e-30


@dataclass(frozen=True)
class ToneModelSettings:
    """The `tone_model` block of `conf/model/prefest.yaml`."""

    harmonics: Count
    width_cents: Positive
    amplitude_spread: Positive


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

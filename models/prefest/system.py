"""The `prefest` system: its settings, and its stages in order."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, Literal

import numpy as np

from topline.audio.frames import standardise
from topline.errors import ToplineWarning
from topline.melody import Melody
from topline.models.prefest.agents import AgentSettings, track_agents
from topline.models.prefest.band_pass import band_pass, pitch_axis
from topline.models.prefest.filterbank import FilterbankSettings, quantised_spectra
from topline.models.prefest.tone_models import (
    PriorSettings,
    ToneModelSettings,
    fit_weights,
    prior_weights,
    tone_models,
)
from topline.models.signal.pitch_range import require_pitch_range, warn_beyond_reach
from topline.pitch import midi_to_hz
from topline.settings import (
    Count,
    NonNegative,
    Positive,
    Positives,
    require,
    settings_among,
)

_F0_RANGES_HZ = {"any": (100.0, 2000.0), "bass": (29.0, 262.0)}
_REPORTED_WINDOW = 4096
_HOP_TOLERANCE = 0.01


@dataclass(frozen=True)
class PrefestSettings:
    """`conf/model/prefest.yaml`, which explains each setting."""

    analysis_rate_hz: Count
    hop_s: Positive
    fmin_hz: Positive | None
    fmax_hz: Positive | None
    bins_per_semitone: Count
    melody_band_hz: Positives
    em_iterations: Count
    voicing_threshold: NonNegative
    filterbank: FilterbankSettings
    tone_model: ToneModelSettings
    agents: AgentSettings
    lead: Literal["any", "bass"] = "any"
    bass_band_hz: Positives = field(default_factory=lambda: [16.0, 29.0, 262.0, 520.0])
    prior: PriorSettings = field(default_factory=PriorSettings)

    def __post_init__(self) -> None:
        for name in ("melody_band_hz", "bass_band_hz"):
            band = getattr(self, name)
            rises = len(band) == 4 and min(np.diff(band)) > 0 and band[-1] >= 2 * band[0]
            require(self, name, rises, "four rising frequencies that span an octave")
        low_hz, high_hz = self.f0_range_hz
        asked = SimpleNamespace(fmin_hz=low_hz, fmax_hz=high_hz)
        require_pitch_range(asked, 1, self.analysis_rate_hz / 2)

    @property
    def band_hz(self) -> list[float]:
        """The corners of the band that `lead` selects."""
        return self.bass_band_hz if self.lead == "bass" else self.melody_band_hz

    @property
    def f0_range_hz(self) -> tuple[float, float]:
        """`fmin_hz` and `fmax_hz`, each the usual one for `lead` if it is not set."""
        low_hz, high_hz = _F0_RANGES_HZ[self.lead]
        return self.fmin_hz or low_hz, self.fmax_hz or high_hz


class Prefest:
    """Explains each spectrum as a mixture of harmonic tones, and follows the strongest.

    The keyword arguments are the settings of `conf/model/prefest.yaml`, which explains each.
    `topline.systems.load_system("prefest")` fills them in.
    """

    def __init__(
        self,
        *,
        analysis_rate_hz: int,
        hop_s: float,
        fmin_hz: float | None,
        fmax_hz: float | None,
        bins_per_semitone: int,
        melody_band_hz: Sequence[float],
        em_iterations: int,
        voicing_threshold: float,
        filterbank: Mapping[str, Any],
        tone_model: Mapping[str, Any],
        agents: Mapping[str, Any],
        lead: Literal["any", "bass"] = "any",
        bass_band_hz: Sequence[float] | None = None,
        prior: Mapping[str, Any] | None = None,
    ) -> None:
        self.settings = given = settings_among(locals(), PrefestSettings, name="prefest")
        self.analysis_rate_hz = given.analysis_rate_hz
        slowest = 2 ** (given.filterbank.branches - 1)  # the hop is whole in every branch
        self._hop = max(round(given.hop_s * self.analysis_rate_hz / slowest), 1) * slowest
        self._longest_window = given.filterbank.window_length * slowest
        low_hz, *_, high_hz = given.band_hz
        self._axis_midi = pitch_axis(low_hz, high_hz, given.bins_per_semitone)
        self._f0_midi = pitch_axis(*given.f0_range_hz, given.bins_per_semitone)
        self._band = band_pass(self._axis_midi, given.band_hz)
        self._models = tone_models(self._f0_midi, self._axis_midi, given.tone_model)
        self._prior = prior_weights(self._f0_midi, given.prior)
        self._warn_of_limits()

    @property
    def departures(self) -> tuple[str, ...]:
        """How these settings depart from the report. Empty if they are as published."""
        settings = self.settings
        departs = {
            "another window": settings.filterbank.window_length != _REPORTED_WINDOW,
            "another pitch grid": settings.bins_per_semitone != 1,
            "no prior": settings.prior.weight == 0,
            "voicing": settings.voicing_threshold > 0,
        }
        return tuple(filter(departs.get, departs))

    def extract(self, audio: np.ndarray, sample_rate: int) -> Melody:
        """Find the melody of a recording.

        Args:
            audio: Mono samples at any level, shape (samples,).
            sample_rate: Their rate in Hz.

        Returns:
            A frame every `hop_s`, with pitches on a grid of `bins_per_semitone`.

        >>> from topline.systems import load_system
        >>> sawtooth = np.arange(8000) * 330 / 8000 % 1  # one second of E4
        >>> [note.midi for note in load_system("prefest").extract(sawtooth, 8000).notes()]
        [64]
        """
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

    def _warn_of_limits(self) -> None:
        settings, hop_s = self.settings, self._hop / self.analysis_rate_hz
        # An F0 needs a harmonic in the band, and two periods in the longest window.
        lowest_hz = max(
            settings.band_hz[0] / settings.tone_model.harmonics,
            2 * self.analysis_rate_hz / self._longest_window,
        )
        highest_hz = min(
            settings.band_hz[-1], settings.filterbank.passband * self.analysis_rate_hz / 2
        )
        warn_beyond_reach("prefest", settings.f0_range_hz, (lowest_hz, highest_hz))
        if abs(hop_s / settings.hop_s - 1) > _HOP_TOLERANCE:
            warnings.warn(
                f"prefest.hop_s is {settings.hop_s:g}, but a hop must be a whole number of samples "
                f"in every branch, so {hop_s:g} is used; set that",
                ToplineWarning,
                stacklevel=3,
            )

    def _f0_probabilities(self, audio: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each F0's probability, shape (frames, F0s), and the amplitude in the band, (frames,)."""
        probabilities, amplitudes = [], []
        for spectra in quantised_spectra(
            audio,
            self.settings.filterbank,
            sample_rate=self.analysis_rate_hz,
            hop=self._hop,
            axis_midi=self._axis_midi,
        ):
            observed = spectra * self._band
            weights = fit_weights(
                observed, self._models, self._prior, iterations=self.settings.em_iterations
            )
            probabilities.append(weights.astype(np.float32))
            amplitudes.append(observed.sum(axis=1))
        return np.concatenate(probabilities), np.concatenate(amplitudes)

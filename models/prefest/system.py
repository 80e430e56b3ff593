"""The `prefest` system: its settings, and its stages in order."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from topline.audio.frames import standardise
from topline.errors import UsageError
from topline.melody import Melody
from topline.models.prefest.agents import AgentSettings, track_agents
from topline.models.prefest.band_pass import melody_band, pitch_axis
from topline.models.prefest.filterbank import FilterbankSettings, quantised_spectra
from topline.models.prefest.tone_models import ToneModelSettings, fit_weights, tone_models
from topline.pitch import midi_to_hz
from topline.settings import (
    Count,
    NonNegative,
    Positive,
    Positives,
    parse_settings,
)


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
    """Explains each spectrum as a mixture of harmonic tones, and follows the strongest.

    The keyword arguments are the settings of `conf/model/prefest.yaml`, which explains each.
    `topline.systems.load_system("prefest")` fills them in.
    """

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
            weights = fit_weights(observed, self._models, iterations=self.settings.em_iterations)
            probabilities.append(weights.astype(np.float32))
            amplitudes.append(observed.sum(axis=1))
        return np.concatenate(probabilities), np.concatenate(amplitudes)

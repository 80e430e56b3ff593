"""The `hcs` system: its settings, and its stages in order."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from scipy.ndimage import median_filter

from topline.audio.frames import standardise
from topline.files.model_file import shipped_model_path
from topline.melody import Melody
from topline.models.hcs.candidates import CandidateFinder
from topline.models.hcs.codebook import SYSTEM, load_codebook
from topline.models.hcs.melody_lines import choose_lines, trace_lines
from topline.models.hcs.smoothing import smooth_line
from topline.models.hcs.spectra import SpectrumSettings
from topline.pitch import midi_to_hz
from topline.settings import (
    Count,
    NonNegative,
    Positive,
    Range,
    Whole,
    settings_among,
)

_PUBLISHED = {
    "neighbours": 7,
    "candidates": 3,
    "lines": 3,
    "max_step_cents": 100,
    "max_gap_s": 0.05,
    "max_leap_cents": 1200,
}


@dataclass(frozen=True)
class HcsSettings(SpectrumSettings):
    """`conf/model/hcs.yaml`, which explains each setting."""

    step_cents: Annotated[float, Range(ge=1, le=100)]
    neighbours: Whole
    candidates: Count
    lines: Count
    max_step_cents: Annotated[float, Range(ge=1, le=100)]
    max_gap_s: NonNegative
    max_leap_cents: Positive
    leap_cost_s: NonNegative
    max_spurious_s: NonNegative
    voicing_threshold: NonNegative
    voicing_window_s: Positive


class Hcs:
    """Fits harmonic coded structures to each frame, and follows the line that they fit best.

    The keyword arguments are the settings of `conf/model/hcs.yaml`, which explains each.
    `topline.systems.load_system("hcs")` fills them in.
    """

    name = SYSTEM

    def __init__(
        self,
        *,
        model_file: str | Path | None = None,
        analysis_rate_hz: int,
        frame_s: float,
        hop_s: float,
        fmin_hz: float,
        fmax_hz: float,
        emphasis: Mapping[str, Any],
        step_cents: float,
        neighbours: int,
        candidates: int,
        lines: int,
        max_step_cents: float,
        max_gap_s: float,
        max_leap_cents: float,
        leap_cost_s: float,
        max_spurious_s: float,
        voicing_threshold: float,
        voicing_window_s: float,
    ) -> None:
        self.settings = given = settings_among(locals(), HcsSettings, name=self.name)
        self.analysis_rate_hz = given.analysis_rate_hz
        codebook = load_codebook(model_file or shipped_model_path(self.name), self.name)
        self._finder = CandidateFinder(codebook, given, step_cents=given.step_cents)

    @property
    def departures(self) -> tuple[str, ...]:
        """How these settings depart from the paper. Empty if they are as published."""
        settings = self.settings
        constants = {name: getattr(settings, name) for name in _PUBLISHED}
        departs = {
            "high-pass": settings.emphasis.high_pass_hz > 0,
            "whitening": settings.emphasis.whitening > 0,
            "voicing": settings.voicing_threshold > 0,
            "other constants": constants != _PUBLISHED,
        }
        return tuple(filter(departs.get, departs))

    def extract(self, audio: np.ndarray, sample_rate: int) -> Melody:
        """Find the melody of a recording.

        Args:
            audio: Mono samples at any level, shape (samples,).
            sample_rate: Their rate in Hz.

        Returns:
            A frame every `hop_s`. Unvoiced frames keep their pitch as a guess.

        >>> from topline.systems import load_system
        >>> sawtooth = np.arange(8000) * 330 / 8000 % 1  # one second of E4
        >>> [note.midi for note in load_system("hcs").extract(sawtooth, 8000).notes()]
        [64]
        """
        settings = self.settings
        audio = standardise(audio, sample_rate, to_rate=self.analysis_rate_hz)
        if len(audio) < settings.length or not audio.any():
            return Melody.silent(len(audio) / self.analysis_rate_hz, hop_s=settings.grid_s)
        candidates, to_energy = self._finder.find(
            audio, count=settings.candidates, neighbours=settings.neighbours
        )
        max_step, max_leap = settings.max_step_cents / 100, settings.max_leap_cents / 100
        max_gap = max(ceil(round(settings.max_gap_s / settings.grid_s, 6)) - 1, 0)  # "less than"
        segments = trace_lines(candidates, lines=settings.lines, max_step=max_step, max_gap=max_gap)
        midi, salience = choose_lines(
            segments,
            total_frames=len(to_energy),
            max_leap=max_leap,
            leap_cost=settings.leap_cost_s / settings.grid_s,
        )
        max_frames = round(settings.max_spurious_s / settings.grid_s)
        midi = smooth_line(midi, max_step=max_step, max_leap=max_leap, max_frames=max_frames)
        strength = self._strength(salience * to_energy) * np.isfinite(midi)
        return Melody(
            np.arange(len(midi)) * settings.grid_s,
            midi_to_hz(midi),
            strength > settings.voicing_threshold,
            np.minimum(strength, 1.0),
        )

    def _strength(self, energy: np.ndarray) -> np.ndarray:
        """The line's amplitude, median filtered, relative to its mean."""
        window = self.settings.frames(self.settings.voicing_window_s) | 1
        amplitude = median_filter(np.sqrt(energy), window, mode="nearest")
        return amplitude / (amplitude.mean() or 1.0)


class HcsPaper(Hcs):
    """`Hcs` with the codebook learned on plain spectra. See `conf/model/hcs_paper.yaml`."""

    name = "hcs_paper"

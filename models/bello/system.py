"""The `bello` system: its settings, and its stages in order."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.signal import sosfiltfilt

from topline.audio.frames import standardise
from topline.melody import Melody
from topline.models.bello.high_pass import HighPassSettings, design_high_pass
from topline.models.bello.octaves import OctaveSettings, drop_lower_octaves
from topline.models.bello.path import PathSettings, best_path
from topline.models.bello.periodicity import analyse_periodicity
from topline.models.bello.voicing import VoicingSettings, is_strong_and_voiced
from topline.models.signal.autocorrelation import PeakSettings
from topline.models.signal.frames import FrameSettings
from topline.models.signal.frequency_segmentation import split_by_frequency
from topline.models.signal.trajectories import (
    ContinuationSettings,
    build_trajectories,
    melody_of_notes,
)
from topline.settings import NonNegative, Positive, require, settings_among

_REPORTED_CUTOFF_HZ = 130


@dataclass(frozen=True)
class BelloSettings(FrameSettings):
    """`conf/model/bello.yaml`, which explains each setting."""

    min_note_s: Positive
    change_cost_semitone_s: NonNegative
    high_pass: HighPassSettings
    candidates: PeakSettings
    trajectories: ContinuationSettings
    voicing: VoicingSettings
    octaves: OctaveSettings
    path: PathSettings

    def __post_init__(self) -> None:
        super().__post_init__()
        half_rate_hz, high_pass = self.analysis_rate_hz / 2, self.high_pass
        fits = high_pass.cutoff_hz < half_rate_hz and high_pass.ripple_db < high_pass.attenuation_db
        allowed = f"a cutoff_hz below {half_rate_hz:g}, and a ripple_db below attenuation_db"
        require(self, "high_pass", fits, allowed)


class Bello:
    """Follows autocorrelation peaks, and picks the strongest smooth path through them.

    The keyword arguments are the settings of `conf/model/bello.yaml`, which explains each.
    `topline.systems.load_system("bello")` fills them in.
    """

    def __init__(
        self,
        *,
        analysis_rate_hz: int,
        frame_s: float,
        hop_s: float,
        fmin_hz: float,
        fmax_hz: float,
        min_note_s: float,
        change_cost_semitone_s: float,
        high_pass: Mapping[str, Any],
        candidates: Mapping[str, Any],
        trajectories: Mapping[str, Any],
        voicing: Mapping[str, Any],
        octaves: Mapping[str, Any],
        path: Mapping[str, Any],
    ) -> None:
        self.settings = settings_among(locals(), BelloSettings, name="bello")
        self.analysis_rate_hz = self.settings.analysis_rate_hz
        self._filter = design_high_pass(self.settings.high_pass, self.analysis_rate_hz)

    @property
    def departures(self) -> tuple[str, ...]:
        """How these settings depart from the report. Empty if they are as published."""
        settings = self.settings
        departs = {
            "another cut-off": settings.high_pass.cutoff_hz != _REPORTED_CUTOFF_HZ,
            "weighted peaks": settings.candidates.are_weighted,
        }
        return tuple(filter(departs.get, departs))

    def extract(self, audio: np.ndarray, sample_rate: int) -> Melody:
        """Find the melody of a recording.

        Args:
            audio: Mono samples at any level, shape (samples,).
            sample_rate: Their rate in Hz.

        Returns:
            A frame every `hop_s`, and the system's own notes.

        >>> from topline.systems import load_system
        >>> sawtooth = np.arange(8000) * 330 / 8000 % 1  # one second of E4
        >>> [note.midi for note in load_system("bello").extract(sawtooth, 8000).notes()]
        [64]
        """
        settings = self.settings
        audio = standardise(audio, sample_rate, to_rate=self.analysis_rate_hz)
        if len(audio) < settings.length or not audio.any():
            return Melody.silent(len(audio) / self.analysis_rate_hz, hop_s=settings.grid_s)
        # Zero-phase filtering, so that nothing is delayed.
        audio = sosfiltfilt(self._filter, audio, padlen=settings.length - 1).astype(np.float32)
        found = analyse_periodicity(audio, settings, settings.candidates)
        min_frames = settings.frames(settings.min_note_s)
        tracks = build_trajectories(
            found.peaks,
            max_step_semitones=settings.trajectories.max_step_semitones,
            max_sleep=int(settings.trajectories.max_sleep_s / settings.grid_s),
            min_frames=min_frames,
        )
        change_cost = settings.change_cost_semitone_s / settings.grid_s
        tracks = [
            note
            for track in tracks
            for note in split_by_frequency(track, min_frames=min_frames, change_cost=change_cost)
            if is_strong_and_voiced(note, found, settings.voicing)
        ]
        tracks = drop_lower_octaves(tracks, settings.octaves)
        path = best_path(tracks, settings.path, hop_s=settings.grid_s)
        return melody_of_notes(
            [note for note in path if len(note) >= min_frames],
            found.peaks.midi[:, 0],
            hop_s=settings.grid_s,
            full_salience=1.0,
        )

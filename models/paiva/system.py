"""The `paiva` system: its settings, and its stages in order."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from math import ceil
from typing import Any

import numpy as np

from topline.audio.frames import standardise
from topline.melody import Melody
from topline.models.paiva import salience_segmentation, smoothing
from topline.models.paiva.correlogram import FULL_SALIENCE, detect_pitches
from topline.models.paiva.ear import Ear, EarSettings, design_cascade
from topline.models.paiva.false_positives import FalsePositiveSettings, eliminate_false_positives
from topline.models.paiva.ghost_octaves import GhostSettings, eliminate_ghosts
from topline.models.paiva.notes import CandidateNote, NotePool, by_onset
from topline.models.paiva.onsets import OnsetSettings, detect_onsets
from topline.models.paiva.salience_segmentation import SalienceSegmentation
from topline.models.paiva.salient_notes import (
    SalientSettings,
    drop_weak,
    keep_dominant,
    resolve_overlaps,
)
from topline.models.signal.autocorrelation import PeakSettings
from topline.models.signal.frames import FrameSettings
from topline.models.signal.frequency_segmentation import split_by_frequency
from topline.models.signal.peaks import Candidates
from topline.models.signal.trajectories import (
    ContinuationSettings,
    Trajectory,
    build_trajectories,
    melody_of_notes,
)
from topline.settings import NonNegative, Positive, Share, Switch, settings_among


@dataclass(frozen=True)
class FrequencySegmentation:
    """The `frequency_segmentation` block of `conf/model/paiva.yaml`."""

    enabled: Switch
    change_cost_semitone_s: NonNegative


@dataclass(frozen=True)
class PaivaSettings(FrameSettings):
    """`conf/model/paiva.yaml`, which explains each setting."""

    candidates: PeakSettings
    min_note_s: Positive
    max_onset_distance_s: NonNegative
    min_salience_ratio: Share
    passage_s: Positive | None
    ear: EarSettings
    trajectories: ContinuationSettings
    frequency_segmentation: FrequencySegmentation
    salience_segmentation: SalienceSegmentation
    onsets: OnsetSettings
    ghost_octaves: GhostSettings
    salient_notes: SalientSettings
    smoothing: smoothing.SmoothingSettings
    false_positives: FalsePositiveSettings


class Paiva:
    """Finds candidate notes with a model of the ear, and picks the melody from them by rules.

    The keyword arguments are the settings of `conf/model/paiva.yaml`, which explains each.
    `topline.systems.load_system("paiva")` fills them in.
    """

    def __init__(
        self,
        *,
        analysis_rate_hz: int,
        frame_s: float,
        hop_s: float,
        fmin_hz: float,
        fmax_hz: float,
        candidates: Mapping[str, Any],
        min_note_s: float,
        max_onset_distance_s: float,
        min_salience_ratio: float,
        passage_s: float | None,
        ear: Mapping[str, Any],
        trajectories: Mapping[str, Any],
        frequency_segmentation: Mapping[str, Any],
        salience_segmentation: Mapping[str, Any],
        onsets: Mapping[str, Any],
        ghost_octaves: Mapping[str, Any],
        salient_notes: Mapping[str, Any],
        smoothing: Mapping[str, Any],
        false_positives: Mapping[str, Any],
    ) -> None:
        self.settings = settings_among(locals(), PaivaSettings, name="paiva")
        self.analysis_rate_hz = self.settings.analysis_rate_hz
        design_cascade(self.settings.ear, self.analysis_rate_hz)  # checks the settings early
        self._min_frames = self.settings.frames(self.settings.min_note_s)
        self._onset_tolerance = self.settings.max_onset_distance_s / self.settings.grid_s

    @property
    def departures(self) -> tuple[str, ...]:
        """How these settings depart from the paper. Empty if they are as published."""
        settings, rules = self.settings, self.settings.smoothing
        stages = [block for block in vars(settings).values() if hasattr(block, "enabled")]
        departs = {
            "weighted peaks": settings.candidates.are_weighted,
            "weak notes dropped": settings.min_salience_ratio > 0,
            "other smoothing rules": not rules.is_as_published,
            "passages": settings.passage_s is not None,
            "stages left out": not all(stage.enabled for stage in stages),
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
        >>> [note.midi for note in load_system("paiva").extract(sawtooth, 8000).notes()]
        [64]
        """
        settings = self.settings
        audio = standardise(audio, sample_rate, to_rate=self.analysis_rate_hz)
        if len(audio) < settings.length or not audio.any():
            return Melody.silent(len(audio) / self.analysis_rate_hz, hop_s=settings.grid_s)
        ear = Ear(settings.ear, self.analysis_rate_hz)
        candidates = detect_pitches(audio, ear, settings, settings.candidates)
        notes = self._determine_notes(candidates, audio)
        pool = self._eliminate_irrelevant(notes, total_frames=len(candidates.midi))
        notes = self._identify_melody(pool, total_frames=len(candidates.midi))
        return melody_of_notes(
            [note.trajectory for note in notes],
            candidates.midi[:, 0],
            hop_s=settings.grid_s,
            full_salience=FULL_SALIENCE,
        )

    def _determine_notes(self, candidates: Candidates, audio: np.ndarray) -> list[CandidateNote]:
        """Trajectories, segmented by frequency and then by salience."""
        settings = self.settings
        tracks = build_trajectories(
            candidates,
            max_step_semitones=settings.trajectories.max_step_semitones,
            max_sleep=int(settings.trajectories.max_sleep_s / settings.grid_s),
            min_frames=self._min_frames,
        )
        if settings.frequency_segmentation.enabled:
            tracks = list(self._split_by_frequency(tracks))
        if settings.salience_segmentation.enabled:
            tracks = list(self._split_by_salience(tracks, audio))
        return by_onset(map(CandidateNote.of, tracks))

    def _eliminate_irrelevant(self, notes: list[CandidateNote], *, total_frames: int) -> NotePool:
        """Algorithm 1 if it is switched on, then the notes of low salience."""
        if self.settings.ghost_octaves.enabled:
            pool = NotePool(notes, max_onset_distance=self._onset_tolerance)
            notes = eliminate_ghosts(pool, self.settings.ghost_octaves)
        strong = (
            note
            for passage in self._passages(notes, total_frames)
            for note in drop_weak(passage, min_ratio=self.settings.min_salience_ratio)
        )
        return NotePool(strong, max_onset_distance=self._onset_tolerance)

    def _identify_melody(self, pool: NotePool, *, total_frames: int) -> list[CandidateNote]:
        """Algorithms 2 to 4, each if it is switched on. Overlaps are always resolved."""
        settings = self.settings
        melody = pool.notes
        if settings.salient_notes.enabled:
            melody = [note for note in melody if note.pitch >= settings.salient_notes.lowest_midi]
            melody = keep_dominant(melody, settings.salient_notes)
        melody = resolve_overlaps(melody, tolerance=self._onset_tolerance)
        if settings.smoothing.enabled:
            melody = self._smooth(melody, pool, total_frames)
        if settings.false_positives.enabled:
            melody = [
                note
                for passage in self._passages(melody, total_frames)
                for note in eliminate_false_positives(passage, settings.false_positives)
            ]
        return melody

    def _split_by_frequency(self, tracks: list[Trajectory]) -> Iterator[Trajectory]:
        cost = self.settings.frequency_segmentation.change_cost_semitone_s / self.settings.grid_s
        for track in tracks:
            yield from split_by_frequency(track, min_frames=self._min_frames, change_cost=cost)

    def _split_by_salience(
        self, tracks: list[Trajectory], audio: np.ndarray
    ) -> Iterator[Trajectory]:
        settings = self.settings
        onsets = (
            detect_onsets(audio, settings, settings.onsets) if settings.onsets.enabled else None
        )
        for track in tracks:
            minima = salience_segmentation.salience_minima(
                track,
                smoothing_frames=settings.frames(settings.salience_segmentation.smoothing_s),
                min_prominence=settings.salience_segmentation.min_prominence,
            )
            if onsets is not None:
                reach = settings.onsets.max_distance_s / settings.grid_s
                minima = salience_segmentation.confirm_by_onsets(minima, onsets, max_distance=reach)
            yield from salience_segmentation.split_at_minima(
                track, minima, min_frames=self._min_frames
            )

    def _smooth(
        self, melody: list[CandidateNote], pool: NotePool, total_frames: int
    ) -> list[CandidateNote]:
        rules = self.settings.smoothing
        smooth = []
        for passage in self._passages(melody, total_frames):
            if rules.correct_octaves:
                passage = smoothing.correct_octaves(
                    passage,
                    pool,
                    min_salience_ratio=rules.min_octave_salience_ratio,
                    by_duration=rules.weight_by_duration,
                )
            if rules.remove_leaps:
                passage = smoothing.LeapRemover(
                    pool,
                    max_interval=rules.max_interval_semitones,
                    anchor_frames=self.settings.frames(rules.anchor_s),
                    restart=rules.restart_after_change,
                ).smooth(passage)
            smooth += passage
        if not rules.fill_gaps:
            return smooth
        return smoothing.fill_gaps(
            smooth,
            pool,
            self.settings.salient_notes,
            max_interval=rules.max_interval_semitones,
            min_frames=self._min_frames,
            total_frames=total_frames,
        )

    def _passages(
        self, melody: list[CandidateNote], total_frames: int
    ) -> Iterator[list[CandidateNote]]:
        """Group notes into equal spans of time, as the paper assumes one register and level."""
        passage_s = self.settings.passage_s
        parts = ceil(total_frames / self.settings.frames(passage_s)) if passage_s else 1
        for _, notes in groupby(melody, key=lambda note: note.start * parts // total_frames):
            yield list(notes)

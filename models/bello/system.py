"""Bello's extractor (Gómez et al. 2006, section 3.4): autocorrelation peaks and a path of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from scipy.signal import ellip, sosfiltfilt

from topline.audio.frames import frame_blocks, standardise
from topline.errors import UsageError
from topline.melody import Melody
from topline.models.bello.steps import split_by_frequency
from topline.models.signal.autocorrelation import Autocorrelator, PeakSettings
from topline.models.signal.peaks import Candidates
from topline.models.signal.trajectories import (
    ContinuationSettings,
    Trajectory,
    build_trajectories,
    melody_of_notes,
)
from topline.settings import (
    Count,
    FrameSettings,
    NonNegative,
    Positive,
    Share,
    parse_settings,
)


@dataclass(frozen=True)
class HighPassSettings:
    """The `high_pass` block of `conf/model/bello.yaml`."""

    cutoff_hz: Positive
    order: Count
    ripple_db: Positive
    attenuation_db: Positive


@dataclass(frozen=True)
class VoicingSettings:
    """The `voicing` block of `conf/model/bello.yaml`."""

    min_energy_ratio: NonNegative
    min_zero_lag_ratio: Share
    min_background_ratio: NonNegative


@dataclass(frozen=True)
class OctaveSettings:
    """The `octaves` block of `conf/model/bello.yaml`."""

    tolerance_semitones: NonNegative
    min_overlap: Share
    min_energy_ratio: NonNegative


@dataclass(frozen=True)
class PathSettings:
    """The `path` block of `conf/model/bello.yaml`."""

    cost_per_semitone_s: NonNegative
    cost_per_db_s: NonNegative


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


@dataclass(frozen=True, eq=False)
class Periodicity:
    """Each frame's autocorrelation peaks, its value at lag 0, and its RMS over the other lags."""

    peaks: Candidates
    zero_lag: np.ndarray
    background: np.ndarray


class Bello:
    """The autocorrelation extractor. It returns its own notes as well as the exact contour."""

    def __init__(self, **settings: Any) -> None:
        self.settings = parse_settings(BelloSettings, settings, name="bello")
        self.analysis_rate_hz = self.settings.analysis_rate_hz
        self._filter = design_high_pass(self.settings.high_pass, self.analysis_rate_hz)

    def extract(self, audio: np.ndarray, sample_rate: int) -> Melody:
        """Find the melody in mono audio."""
        settings = self.settings
        audio = standardise(audio, sample_rate, to_rate=self.analysis_rate_hz)
        if len(audio) < settings.length or not audio.any():
            return Melody.silent(len(audio) / self.analysis_rate_hz, hop_s=settings.grid_s)
        # Forwards and then backwards, so that nothing is delayed.
        audio = sosfiltfilt(self._filter, audio, padlen=settings.length - 1).astype(np.float32)
        found = analyse_periodicity(audio, settings)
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


def design_high_pass(settings: HighPassSettings, sample_rate: int) -> np.ndarray:
    """The elliptic filter that removes the bass line, as second-order sections."""
    if settings.cutoff_hz >= sample_rate / 2 or settings.ripple_db >= settings.attenuation_db:
        raise UsageError(
            f"bello.high_pass: give a cutoff_hz under {sample_rate / 2:g} and a ripple_db under "
            "attenuation_db"
        )
    shape = settings.order, settings.ripple_db, settings.attenuation_db
    return ellip(*shape, settings.cutoff_hz, "highpass", fs=sample_rate, output="sos")


def analyse_periodicity(audio: np.ndarray, settings: BelloSettings) -> Periodicity:
    """Autocorrelate every frame. All values are in units of the mean frame's energy."""
    correlator = Autocorrelator(settings)
    peaks, zero_lags, backgrounds = [], [], []
    for frames in frame_blocks(audio, length=settings.length, hop=settings.hop):
        correlation = correlator.summary(frames[None])
        peaks.append(correlator.candidates(correlation, settings.candidates))
        zero_lags.append(correlation[:, 0].astype(float))
        backgrounds.append(np.sqrt(np.square(correlation[:, 1:], dtype=float).mean(axis=1)))
    joined, zero_lag = Candidates.join(peaks), np.concatenate(zero_lags)
    unit = zero_lag.mean() or 1.0
    scaled = Candidates(joined.midi, joined.salience / unit)
    return Periodicity(scaled, zero_lag / unit, np.concatenate(backgrounds) / unit)


def is_strong_and_voiced(track: Trajectory, found: Periodicity, settings: VoicingSettings) -> bool:
    """Whether a trajectory's peaks are high: in themselves, beside lag 0 and beside the rest."""
    frames, height = slice(track.start, track.stop), track.salience.mean()
    return bool(
        height > settings.min_energy_ratio
        and height >= settings.min_zero_lag_ratio * found.zero_lag[frames].mean()
        and height >= settings.min_background_ratio * found.background[frames].mean()
    )


def drop_lower_octaves(tracks: list[Trajectory], settings: OctaveSettings) -> list[Trajectory]:
    """Delete each trajectory that runs whole octaves under another of comparable energy."""
    pairs = {
        (lower, higher)
        for _, _, sounding in _segments(tracks)
        for lower in sounding
        for higher in sounding
        if higher.median_midi - lower.median_midi > 6
    }
    echoes = {lower for lower, higher in pairs if _is_echo(lower, higher, settings)}
    return [track for track in tracks if track not in echoes]


def _is_echo(lower: Trajectory, higher: Trajectory, settings: OctaveSettings) -> bool:
    low, high = lower.cut(higher.start, higher.stop), higher.cut(lower.start, lower.stop)
    if len(low) < settings.min_overlap * len(lower):
        return False
    off_octave = (np.mean(high.midi - low.midi) + 6) % 12 - 6
    return bool(
        abs(off_octave) <= settings.tolerance_semitones
        and high.salience.sum() >= settings.min_energy_ratio * low.salience.sum()
    )


def _segments(tracks: list[Trajectory]) -> Iterator[tuple[int, int, list[Trajectory]]]:
    """The stretches in which no trajectory starts or ends, with those that sound in each."""
    waiting = sorted(tracks, key=lambda track: -track.start)
    sounding: list[Trajectory] = []
    for start, stop in pairwise(sorted({at for t in tracks for at in (t.start, t.stop)})):
        sounding = [track for track in sounding if track.stop > start]
        while waiting and waiting[-1].start == start:
            sounding.append(waiting.pop())
        if sounding:
            yield start, stop, sounding


def best_path(
    tracks: list[Trajectory], settings: PathSettings, *, hop_s: float
) -> list[Trajectory]:
    """The parts of trajectories, one at a time, with the most energy and the least change.

    A Viterbi search over segments. The best path so far may also rest on a trajectory that has
    ended, rather than leap to a weak one.
    """
    level_db = {track: 10 * np.log10(track.salience.mean()) for track in tracks}

    def change_cost(old: Trajectory, new: Trajectory) -> float:
        leap, swell = abs(old.median_midi - new.median_midi), abs(level_db[old] - level_db[new])
        return settings.cost_per_semitone_s * leap + settings.cost_per_db_s * swell

    scores: dict[Trajectory, float] = {}
    history = []
    for start, stop, sounding in _segments(tracks):
        reached, origins = {}, {}
        for track in [*sounding, *sorted(scores, key=scores.__getitem__)[-1:]]:
            arrivals = {old: score - change_cost(old, track) for old, score in scores.items()}
            origins[track] = origin = max(arrivals, key=arrivals.__getitem__, default=track)
            energy = track.cut(start, stop).salience.sum() * hop_s
            reached[track] = arrivals.get(origin, 0.0) + energy
        scores = reached
        history.append((start, stop, origins))
    return _trace_back(history, max(scores, key=scores.__getitem__)) if scores else []


def _trace_back(
    history: list[tuple[int, int, dict[Trajectory, Trajectory]]], last: Trajectory
) -> list[Trajectory]:
    steps = []
    for start, stop, origins in reversed(history):
        steps.append((last, start, stop))
        last = origins[last]
    runs = (list(run) for _, run in groupby(reversed(steps), key=lambda step: step[0]))
    return [run[0][0].cut(run[0][1], run[-1][2]) for run in runs]

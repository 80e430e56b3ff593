"""Peak continuation: candidates of neighbouring frames joined into pitch trajectories."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numba
import numpy as np

from topline.melody import Melody, Note
from topline.models.signal.peaks import Candidates
from topline.pitch import midi_to_hz
from topline.settings import NonNegative, Positive


@dataclass(frozen=True)
class ContinuationSettings:
    """The `trajectories` block of a system's YAML."""

    max_step_semitones: Positive
    max_sleep_s: NonNegative


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A fractional MIDI pitch and a salience, each of shape (frames,), from frame `start` on."""

    start: int
    midi: np.ndarray
    salience: np.ndarray

    def __len__(self) -> int:
        return len(self.midi)

    @property
    def stop(self) -> int:
        """The frame after the last."""
        return self.start + len(self.midi)

    @cached_property
    def median_midi(self) -> float:
        """The median pitch, which vibrato and slides hardly move."""
        return float(np.median(self.midi))

    def cut(self, start: int, stop: int) -> "Trajectory":
        """The part within the given frames, which may be empty."""
        first = max(start - self.start, 0)
        part = slice(first, max(stop - self.start, first))
        return Trajectory(self.start + first, self.midi[part], self.salience[part])

    def split(self, offsets: Iterable[int]) -> list["Trajectory"]:
        """Cut at ascending offsets, in frames from `start`."""
        edges = [self.start, *(self.start + int(offset) for offset in offsets), self.stop]
        return [self.cut(start, stop) for start, stop in pairwise(edges)]


def build_trajectories(
    candidates: Candidates, *, max_step_semitones: float, max_sleep: int, min_frames: int
) -> list[Trajectory]:
    """Join candidates into trajectories of at least `min_frames`, in order of onset.

    A trajectory survives `max_sleep` frames without a candidate. There its pitch is interpolated
    and its salience is 0.
    """
    labels = _continue_peaks(candidates.midi, max_step_semitones, max_sleep)
    frames, places = np.nonzero(labels >= 0)
    order = np.argsort(labels[frames, places], kind="stable")
    frames, places = frames[order], places[order]
    edges = np.flatnonzero(np.diff(labels[frames, places], prepend=-1, append=-1))
    firsts, stops = edges[:-1], edges[1:]
    long_enough = frames[stops - 1] - frames[firsts] + 1 >= min_frames
    trajectories = []
    for first, stop in zip(firsts[long_enough], stops[long_enough], strict=True):
        own = frames[first:stop], places[first:stop]
        offsets = own[0] - own[0][0]
        salience = np.zeros(offsets[-1] + 1)
        salience[offsets] = candidates.salience[own]
        midi = np.interp(np.arange(len(salience)), offsets, candidates.midi[own])
        trajectories.append(Trajectory(int(own[0][0]), midi, salience))
    return trajectories


@numba.njit(cache=True)
def _continue_peaks(midi: np.ndarray, max_step: float, max_sleep: int) -> np.ndarray:
    """Number each candidate by its trajectory (-1 for none). The closest pairs are joined first."""
    labels = np.full(midi.shape, -1)
    capacity = midi.shape[1] * (max_sleep + 2)
    label, last_frame = np.zeros(capacity, np.int64), np.zeros(capacity, np.int64)
    last_midi = np.zeros(capacity)
    alive = born = 0
    for frame, pitches in enumerate(midi):
        while True:
            closest, track, place = max_step, -1, -1
            for rival in range(alive):
                for option, pitch in enumerate(pitches):
                    step = abs(pitch - last_midi[rival])
                    if step <= closest and last_frame[rival] < frame and labels[frame, option] < 0:
                        closest, track, place = step, rival, option
            if track < 0:
                break
            labels[frame, place] = label[track]
            last_frame[track], last_midi[track] = frame, pitches[place]
        for place, pitch in enumerate(pitches):
            if labels[frame, place] < 0 and not np.isnan(pitch):
                labels[frame, place] = label[alive] = born
                last_frame[alive], last_midi[alive] = frame, pitch
                alive, born = alive + 1, born + 1
        for track in range(alive - 1, -1, -1):
            if frame - last_frame[track] > max_sleep:
                alive -= 1
                label[track], last_frame[track] = label[alive], last_frame[alive]
                last_midi[track] = last_midi[alive]
    return labels


def simultaneous(tracks: list[Trajectory]) -> Iterator[tuple[int, int, list[Trajectory]]]:
    """Cut time wherever a track starts or ends. Yields (start, stop, the tracks that sound)."""
    waiting = sorted(tracks, key=lambda track: -track.start)
    sounding: list[Trajectory] = []
    for start, stop in pairwise(sorted({at for t in tracks for at in (t.start, t.stop)})):
        sounding = [track for track in sounding if track.stop > start]
        while waiting and waiting[-1].start == start:
            sounding.append(waiting.pop())
        if sounding:
            yield start, stop, sounding


def melody_of_notes(
    notes: list[Trajectory], guess_midi: np.ndarray, *, hop_s: float, full_salience: float
) -> Melody:
    """Make a `Melody` of notes that do not overlap. Other frames are unvoiced.

    Args:
        guess_midi: The MIDI pitch for unvoiced frames, shape (frames,); NaN for none.
        full_salience: The mean salience at which a note's confidence reaches 1.
    """
    midi = guess_midi.copy()
    voiced, confidence = np.zeros(len(midi), dtype=bool), np.zeros(len(midi))
    own_notes = []
    for note in notes:
        frames = slice(note.start, note.stop)
        strength = min(float(note.salience.mean()) / full_salience, 1.0)
        midi[frames], voiced[frames], confidence[frames] = note.midi, True, strength
        frequency_hz = float(midi_to_hz(note.median_midi))
        onset_s, offset_s = note.start * hop_s, note.stop * hop_s
        own_notes.append(Note(onset_s, offset_s, round(note.median_midi), frequency_hz, strength))
    times = np.arange(len(midi)) * hop_s
    return Melody(times, midi_to_hz(midi), voiced, confidence, own_notes=tuple(own_notes))

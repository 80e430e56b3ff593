"""Note-on and note-off events from a contour, as its frames arrive."""

import cmath
import math
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from topline.notes.types import PitchTrack
from topline.pitch import hz_to_midi, midi_to_hz

_HOP_S = 0.01
_MIN_NOTE_FRAMES = 6
_ONSET_THRESHOLD = 0.4
# A note-on is sent once the pitch has been steady, or else after one cycle of a slow vibrato.
_STEADY_FRAMES, _CYCLE_FRAMES = 9, 22
_STEADY_SEMITONES = 0.2
_ATTACK_FRAMES = 2
# In one cycle, a vibrato spans at least this range, with a path length of this many ranges.
_SWING_SEMITONES, _SWING_TRAVEL = 0.5, 1.45
# A new note has begun when the pitch stays this far away for this long, clear of the vibrato.
_MOVED_SEMITONES, _MOVED_FRAMES, _VIBRATO_MARGIN_SEMITONES = 0.7, 11, 0.2
# The delay with which a semitone step is detected under vibrato.
_STEP_FRAMES = 15
_RECENT_FRAMES = 60
# The tuning is a circular mean over the notes of about this long, with a prior at A = 440 Hz.
_TUNING_MEMORY_S, _TUNING_PRIOR_S = 20.0, 1.0


class NoteEvent(NamedTuple):
    """A note starts or ends.

    Attributes:
        time: In seconds from the stream's start.
        is_on: True for a start, False for an end.
        midi: The note meant, as a MIDI number.
        frequency: The pitch heard, in Hz.

    >>> NoteEvent(1.5, True, 69, 441.0).is_on
    True
    """

    time: float
    is_on: bool
    midi: int
    frequency: float


class LiveNotes:
    """Cuts a 10 ms contour into notes causally: no event is revised. One note sounds at a time.

    Example:
        >>> from topline import Melody
        >>> notes = LiveNotes()
        >>> events = notes.push(Melody.from_signed(np.arange(30) / 100, np.full(30, 440.0)))
        >>> [(event.time, event.is_on, event.midi) for event in events + notes.finish()]
        [(0.0, True, 69), (0.3, False, 69)]
    """

    def __init__(self) -> None:
        self._sounding: NoteEvent | None = None
        self._start_s = self._end_s = 0.0
        self._pitches: list[float] = []  # of the current note, even before its note-on
        self._away_frames = 0
        self._strengths = (0.0, 0.0)
        self._tuning = 0j

    def push(self, melody: PitchTrack) -> list[NoteEvent]:
        """Take the next frames, and return the events that are now final."""
        midi = np.where(melody.voiced, hz_to_midi(melody.frequencies), np.nan)
        strength = np.zeros(len(midi)) if melody.onset_strength is None else melody.onset_strength
        frames = zip(melody.times.tolist(), midi.tolist(), strength.tolist(), strict=True)
        return [event for frame in frames for event in self._next_frame(*frame)]

    def finish(self) -> list[NoteEvent]:
        """End the note that is sounding."""
        return self._close(self._end_s)

    def _next_frame(self, time_s: float, midi: float, strength: float) -> list[NoteEvent]:
        before, peak = self._strengths
        self._strengths, self._end_s = (peak, strength), time_s + _HOP_S
        if math.isnan(midi):
            return self._close(time_s)
        events = []
        is_onset = peak > _ONSET_THRESHOLD and before <= peak > strength
        if is_onset and len(self._pitches) > _MIN_NOTE_FRAMES:
            events += self._close(time_s)
        if not self._pitches:
            self._start_s = time_s
        self._pitches = [*self._pitches[-_RECENT_FRAMES:], midi]
        if self._sounding and (moved := self._moved_frames()):
            # The time of a step under a vibrato is uncertain, so only later frames set the pitch.
            pitches = self._pitches[-(self._away_frames or moved // 2) :]
            since_s = self._end_s - moved * _HOP_S
            del self._pitches[-moved:]
            events += self._close(since_s)
            self._start_s, self._pitches = since_s, pitches
        if not self._sounding and self._can_be_named():
            events.append(self._name())
        return events

    def _moved_frames(self) -> int:
        """For how many of the last frames the pitch has been on another note; mostly 0."""
        held = self._pitches[: len(self._pitches) - self._away_frames - 1] or self._pitches
        centre, extent = _centre_and_extent(held)
        limit = max(_MOVED_SEMITONES, extent + _VIBRATO_MARGIN_SEMITONES)
        self._away_frames = (self._away_frames + 1) * (abs(self._pitches[-1] - centre) > limit)
        if self._away_frames >= _MOVED_FRAMES:
            return _MOVED_FRAMES
        # After a small step, a wide vibrato still reaches the old note once a cycle.
        earlier, cycle = self._pitches[:-_CYCLE_FRAMES], self._pitches[-_CYCLE_FRAMES:]
        if not self._away_frames and len(earlier) >= _CYCLE_FRAMES and _is_vibrato(cycle):
            old, new = (_centre_and_extent(each)[0] for each in (earlier, cycle))
            if abs(new - old) > _MOVED_SEMITONES:
                return _STEP_FRAMES
        return 0

    def _can_be_named(self) -> bool:
        if len(self._pitches) < _STEADY_FRAMES:
            return False
        recent = self._pitches[-_STEADY_FRAMES:]
        low, high = min(recent), max(recent)
        # The crest of a vibrato is nearly steady too, but it crosses into another semitone.
        limit = _STEADY_SEMITONES * (2 if self._nearest(low) == self._nearest(high) else 1)
        return high - low <= limit or len(self._pitches) >= _CYCLE_FRAMES

    def _nearest(self, pitch: float) -> int:
        """The nearest note in the tuning so far."""
        return round(pitch - cmath.phase(self._tuning + _TUNING_PRIOR_S) / (2 * math.pi))

    def _name(self) -> NoteEvent:
        if _is_vibrato(cycle := self._pitches[_ATTACK_FRAMES:]):
            self._pitches, pitch = cycle, (max(cycle) + min(cycle)) / 2
        else:  # the first half may be a scoop
            self._pitches = self._pitches[len(self._pitches) // 2 :]
            pitch = median(self._pitches)
        frequency = float(midi_to_hz(pitch))
        self._sounding = NoteEvent(round(self._start_s, 3), True, self._nearest(pitch), frequency)
        return self._sounding

    def _close(self, time_s: float) -> list[NoteEvent]:
        is_short_note = not self._sounding and len(self._pitches) >= _MIN_NOTE_FRAMES
        events = [self._name()] if is_short_note else []
        if self._sounding:
            events.append(self._sounding._replace(time=round(time_s, 3), is_on=False))
            # By notes, not frames: a wide vibrato spends most of its time between the semitones.
            weight_s = min(time_s - self._start_s, 1.0)
            self._tuning *= 1 - weight_s / _TUNING_MEMORY_S
            self._tuning += weight_s * cmath.exp(2j * math.pi * median(self._pitches))
        self._sounding, self._pitches, self._away_frames = None, [], 0
        return events


def _is_vibrato(pitches: list[float]) -> bool:
    """Whether the pitch swings to and fro, rather than sliding one way."""
    if len(pitches) < _STEADY_FRAMES:
        return False
    low, high = min(pitches), max(pitches)
    travel = sum(abs(after - before) for before, after in pairwise(pitches))
    return high - low > _SWING_SEMITONES and travel > _SWING_TRAVEL * (high - low)


def _centre_and_extent(pitches: list[float]) -> tuple[float, float]:
    """The midpoint of the quartiles, and the amplitude of a sine with the same quartiles."""
    ordered = sorted(pitches)
    low, high = ordered[len(ordered) // 4], ordered[-1 - len(ordered) // 4]
    return (low + high) / 2, (high - low) / math.sqrt(2)

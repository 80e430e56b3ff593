"""Note-on and note-off events from a contour, as its frames arrive."""

import cmath
import math
from statistics import median
from typing import NamedTuple

import numpy as np

from topline.melody import Melody
from topline.pitch import hz_to_midi, midi_to_hz

_HOP_S = 0.01
# A note is named after this many frames, by the later half of them, when its scoop is over.
_NAMING_FRAMES = 9
_MIN_NOTE_FRAMES = 6
_ONSET_THRESHOLD = 0.4
# A wide vibrato stays this far from its note for less than this long.
_MOVED_SEMITONES, _MOVED_FRAMES = 0.7, 11
_RECENT_FRAMES = 60
_TUNING_FRAMES = 2000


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
    """Cuts a 10 ms contour into notes without ever looking back. One note sounds at a time.

    Example:
        >>> notes = LiveNotes()
        >>> events = notes.push(Melody.from_signed(np.arange(30) / 100, np.full(30, 440.0)))
        >>> [(event.time, event.is_on, event.midi) for event in events + notes.finish()]
        [(0.0, True, 69), (0.3, False, 69)]
    """

    def __init__(self) -> None:
        self._sounding: NoteEvent | None = None
        self._start_s = self._end_s = 0.0
        self._pitches: list[float] = []  # of the note under way, named or not
        self._away_frames = 0
        self._strengths = (0.0, 0.0)
        self._tuning = 0j

    def push(self, melody: Melody) -> list[NoteEvent]:
        """Take the next frames, and return the events that they settle."""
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
        elif self._sounding:
            has_moved = abs(midi - median(self._pitches)) > _MOVED_SEMITONES
            self._away_frames = (self._away_frames + 1) * has_moved
        self._pitches = [*self._pitches[-_RECENT_FRAMES:], midi]
        self._tuning += (cmath.exp(2j * math.pi * midi) - self._tuning) / _TUNING_FRAMES

        if self._away_frames >= _MOVED_FRAMES:
            moved, since_s = self._pitches[-_MOVED_FRAMES:], self._end_s - _MOVED_FRAMES * _HOP_S
            events += self._close(since_s)
            self._start_s, self._pitches = since_s, moved
        if not self._sounding and len(self._pitches) >= _NAMING_FRAMES:
            events.append(self._name())
        return events

    def _name(self) -> NoteEvent:
        self._pitches = self._pitches[len(self._pitches) // 2 :]
        pitch = median(self._pitches)
        # Until some seconds agree on another tuning, A is 440 Hz.
        tuning = cmath.phase(self._tuning + 0.03) / (2 * math.pi)
        frequency = float(midi_to_hz(pitch))
        self._sounding = NoteEvent(round(self._start_s, 3), True, round(pitch - tuning), frequency)
        return self._sounding

    def _close(self, time_s: float) -> list[NoteEvent]:
        is_short_note = not self._sounding and len(self._pitches) >= _MIN_NOTE_FRAMES
        events = [self._name()] if is_short_note else []
        if self._sounding:
            events.append(self._sounding._replace(time=round(time_s, 3), is_on=False))
        self._sounding, self._pitches, self._away_frames = None, [], 0
        return events

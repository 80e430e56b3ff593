"""Candidate notes, on which the four algorithms that identify the melody work."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, replace

from topline.models.signal.trajectories import Trajectory


@dataclass(frozen=True, eq=False)
class CandidateNote:
    """The frames from `start` up to `stop` of a note. `whole` keeps its original extent."""

    whole: Trajectory
    start: int
    stop: int

    @classmethod
    def of(cls, trajectory: Trajectory) -> "CandidateNote":
        """A note that has not been truncated."""
        return cls(trajectory, trajectory.start, trajectory.stop)

    @property
    def pitch(self) -> int:
        """Its MIDI note number."""
        return round(self.whole.median_midi)

    @property
    def frames(self) -> int:
        """Its duration in frames."""
        return self.stop - self.start

    @property
    def trajectory(self) -> Trajectory:
        """The pitch and salience of its frames."""
        return self.whole.cut(self.start, self.stop)

    def within(self, start: int, stop: int) -> "CandidateNote":
        """The note truncated to the given frames."""
        return replace(self, start=max(self.start, start), stop=min(self.stop, stop))

    def mean_salience(self) -> float:
        """Its average salience."""
        own = self.whole.salience[self.start - self.whole.start : self.stop - self.whole.start]
        return float(own.sum()) / len(own)


def common_parts(one: CandidateNote, other: CandidateNote) -> tuple[CandidateNote, CandidateNote]:
    """Both notes, truncated to their common time interval."""
    return one.within(other.start, other.stop), other.within(one.start, one.stop)


def by_onset(notes: Iterable[CandidateNote]) -> list[CandidateNote]:
    """Sort notes by their first frame."""
    return sorted(notes, key=_start)


class NotePool:
    """All candidate notes, indexed by onset and by ending.

    Args:
        max_onset_distance: Onsets or endings within this many frames count as simultaneous.
    """

    def __init__(self, notes: Iterable[CandidateNote], *, max_onset_distance: float) -> None:
        self.notes = by_onset(notes)
        self.max_onset_distance = max_onset_distance
        self._by_ending = sorted(self.notes, key=_stop)

    def starting_within(self, first: float, last: float) -> list[CandidateNote]:
        """The notes whose onsets lie between two frames, both included."""
        notes = self.notes
        return notes[bisect_left(notes, first, key=_start) : bisect_right(notes, last, key=_start)]

    def synchronous_with(self, note: CandidateNote) -> list[CandidateNote]:
        """The other notes that overlap this one and share its onset or its ending."""
        reach, notes = self.max_onset_distance, self._by_ending
        first = bisect_left(notes, note.stop - reach, key=_stop)
        ending = notes[first : bisect_right(notes, note.stop + reach, key=_stop)]
        starting = self.starting_within(note.start - reach, note.start + reach)
        return [
            other
            for other in dict.fromkeys(starting + ending)
            if other.whole is not note.whole and other.start < note.stop and note.start < other.stop
        ]


def _start(note: CandidateNote) -> int:
    return note.start


def _stop(note: CandidateNote) -> int:
    return note.stop

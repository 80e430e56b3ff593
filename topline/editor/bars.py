"""The beats, bars and key of a song that is being edited."""

import threading
from dataclasses import replace
from pathlib import Path

import numpy as np

from topline.editor.editing.annotation import Annotation, Grid
from topline.notation.rhythm import Rhythm

# The rhythm is found again once this share of the notes differs from those it was found with.
_CHANGED_NOTE_SHARE = 0.2
# A downbeat further than this from every beat moves the beats too.
_SNAP_BEATS = 0.25


class RhythmCache:
    """Holds one rhythm for the bar lines, the engraved score and the exports, so that they agree.

    Finding it takes about a second, and bar lines should not move at each small edit. So it is kept
    until the annotator's `Grid` or many of the notes change.
    """

    def __init__(self, audio: Path) -> None:
        self._audio, self._lock = audio, threading.Lock()
        self._grid, self._notes = Grid(), set[tuple[float, int]]()
        self._found: Rhythm | None = None

    def rhythm(self, annotation: Annotation) -> Rhythm:
        """The rhythm for an annotation, with its `Grid` obeyed. Any thread may call this."""
        from topline.rhythm import find_rhythm  # a song opens without it

        grid = Grid(**annotation.choices.grid.rhythm_options)  # without the downbeat
        notes = {(note.onset, note.midi) for note in annotation.notes}
        with self._lock:
            changed = max(len(notes - self._notes), len(self._notes - notes))
            is_stale = grid != self._grid or changed > _CHANGED_NOTE_SHARE * len(notes)
            if self._found is None or is_stale:
                self._found = find_rhythm(self._audio, annotation.melody(), **grid.rhythm_options)
                self._grid, self._notes = grid, notes
            return with_downbeat(self._found, annotation.choices.grid.downbeat_s)


def with_downbeat(rhythm: Rhythm, downbeat_s: float | None) -> Rhythm:
    """Count bars of the rhythm's metre in both directions from the beat at a time.

    A time between two beats shifts all beats by that fraction of a beat, which corrects a tracker
    that has locked on to the offbeat.

    >>> from topline.notation.rhythm import Metre
    >>> waltz = Rhythm(np.arange(6) / 2, np.array([1, 2, 3, 1, 2, 3]), Metre(3, 4), None)
    >>> with_downbeat(waltz, 0.52).downbeats_s, with_downbeat(waltz, 0.75).downbeats_s
    (array([0.5, 2. ]), array([0.75, 2.25]))
    """
    if downbeat_s is None or not rhythm.steady:
        return rhythm
    beats, position = np.arange(len(rhythm.beats_s)), float(rhythm.to_beats(downbeat_s))
    if abs(position - round(position)) > _SNAP_BEATS:
        rhythm = replace(rhythm, beats_s=rhythm.to_seconds(beats + position % 1))
        position //= 1
    return replace(rhythm, places=(beats - round(position)) % rhythm.metre.beats + 1)

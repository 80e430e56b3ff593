"""A karaoke chart as one line of notes in seconds."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from topline.annotations.fields import Fields
from topline.annotations.frames import fields_melody
from topline.melody import Melody
from topline.pitch import midi_to_hz


@dataclass(frozen=True, eq=False)
class Chart:
    """The notes of an UltraStar song. Games ignore the octave, so it cannot be trusted.

    Attributes:
        notes: Shape (notes, 3): onset in s, offset in s and MIDI number, in order and not
            overlapping. The number is NaN for a rap or freestyle note.
        unlabelled_spans_s: Starts and ends in s, shape (spans, 2), where `notes` is unreliable:
            the singers of a duet differ, the game skips that part, or the alignment failed there.
    """

    path: Path
    notes: np.ndarray
    unlabelled_spans_s: np.ndarray

    @property
    def pitched_notes(self) -> np.ndarray:
        """The rows of `notes` that have a MIDI number, shape (pitched notes, 3)."""
        return self.notes[~np.isnan(self.notes[:, 2])]

    def shifted(self, lag_s: float, *, duration_s: float = np.inf) -> "Chart":
        """The chart `lag_s` later, cut to a recording of `duration_s`."""

        def moved(rows: np.ndarray) -> np.ndarray:
            spans_s = (rows[:, :2] + lag_s).clip(0, duration_s)
            return np.column_stack([spans_s, rows[:, 2:]])[spans_s[:, 0] < spans_s[:, 1]]

        return replace(
            self, notes=moved(self.notes), unlabelled_spans_s=moved(self.unlabelled_spans_s)
        )

    def melody(self, duration_s: float | None = None) -> Melody:
        """The pitched notes. A warning is given if they run past audio of `duration_s`."""
        onsets_s, offsets_s, midi = self.pitched_notes.T
        fields = Fields(onsets_s, midi_to_hz(midi), offsets=offsets_s, midi=midi)
        overruns = duration_s is not None and offsets_s.max(initial=0) > duration_s
        return fields_melody(fields, self.path, duration_s if overruns else None)

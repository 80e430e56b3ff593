"""What every system returns: a pitch contour, and its notes."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from topline.notes.finding import RULES, check_choices, find_notes
from topline.notes.types import Note

__all__ = ["Melody", "Note"]

# The fields of a `Melody` that hold a value for each frame.
FRAME_ARRAYS = ("times", "frequencies", "voiced", "confidence", "onset_strength", "loudness_db")


@dataclass(frozen=True, eq=False)
class Melody:
    """A melody, frame by frame. All arrays have shape (frames,).

    Attributes:
        times: Frame centres in seconds. Systems return a uniform grid from 0.
        frequencies: Hz, never negative. An unvoiced frame holds a pitch guess, or 0 for none.
        voiced: Booleans, true where the melody is present.
        confidence: The voicing confidence, from 0 to 1.
        own_notes: Notes given by the system or the file; None if there is only a contour.
        onset_strength: From 0 to 1, the evidence that a note starts, where the system has any.
        loudness_db: The level of the melody alone in dB, from any fixed reference, where the system
            measures it.
        notes_model: The `model` that `notes` uses by default.

    >>> melody = Melody([0.0, 0.01], [220.0, 230.0], [True, False], [0.9, 0.2])
    >>> melody.signed_frequencies
    array([ 220., -230.])
    """

    times: np.ndarray
    frequencies: np.ndarray
    voiced: np.ndarray
    confidence: np.ndarray
    own_notes: tuple[Note, ...] | None = field(default=None, kw_only=True, repr=False)
    onset_strength: np.ndarray | None = field(default=None, kw_only=True, repr=False)
    loudness_db: np.ndarray | None = field(default=None, kw_only=True, repr=False)
    notes_model: str | Path = field(default=RULES, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        for name in ("times", "frequencies", "voiced", "confidence"):
            values = np.asarray(getattr(self, name), dtype=bool if name == "voiced" else float)
            if values.ndim != 1 or len(values) != len(self.times):
                raise ValueError(f"{name} has shape {values.shape}, not ({len(self.times)},)")
            object.__setattr__(self, name, values)

    @classmethod
    def from_signed(cls, times: np.ndarray, signed_hz: np.ndarray) -> "Melody":
        """Build a melody from a pitch track in the MIREX convention.

        Args:
            times: Seconds, shape (frames,).
            signed_hz: Hz, shape (frames,). Positive if voiced, negative for an unvoiced frame's
                pitch guess, and 0 for no pitch.

        >>> Melody.from_signed([0.0, 0.01], [220.0, -230.0]).frequencies
        array([220., 230.])
        """
        signed_hz = np.asarray(signed_hz, dtype=float)
        return cls(times, np.abs(signed_hz), signed_hz > 0, (signed_hz > 0).astype(float))

    @classmethod
    def silent(cls, duration_s: float, *, hop_s: float = 0.01) -> "Melody":
        """An unvoiced melody with no pitch guesses.

        Args:
            duration_s: Frames run from 0 to this time in seconds, inclusive.
            hop_s: The time between frames, in seconds.

        >>> Melody.silent(0.02).times
        array([0.  , 0.01, 0.02])
        """
        times = np.arange(int(duration_s / hop_s + 1e-6) + 1) * hop_s
        return cls.from_signed(times, np.zeros(len(times)))

    @property
    def signed_frequencies(self) -> np.ndarray:
        """Hz in the MIREX convention, with unvoiced guesses negative; shape (frames,)."""
        return np.where(self.voiced, self.frequencies, 0.0 - self.frequencies)

    def notes(
        self, model: str | Path | None = None, *, min_note_s: float | None = None
    ) -> list[Note]:
        """The notes in order of time.

        Args:
            model: The note segmentation: `rules`, `notes` for the model that ships, or
                a file from `topline train model=notes`. By default the notes are `own_notes`, or
                else those of `notes_model`.
            min_note_s: The shortest note, in seconds; by default 0.06. Shorter `own_notes` are
                dropped only if it is given.

        >>> melody = Melody.from_signed(np.arange(100) / 100, np.repeat([440.0, 660.0], 50))
        >>> [note.midi for note in melody.notes()]
        [69, 76]
        """
        check_choices(model, min_note_s)
        if model is not None or self.own_notes is None:
            return find_notes(self, model or self.notes_model, min_note_s)
        shortest_s = -np.inf if min_note_s is None else min_note_s - 1e-9
        return [note for note in self.own_notes if note.offset - note.onset > shortest_s]

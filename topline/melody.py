"""What every system returns: a pitch contour, and its notes."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Note:
    """One note: times in seconds, `frequency` in Hz as heard, `midi` the note it stands for."""

    onset: float
    offset: float
    midi: int
    frequency: float
    confidence: float = 1.0


@dataclass(frozen=True, eq=False)
class Melody:
    """A melody, frame by frame. All arrays have shape (frames,).

    Attributes:
        times: Frame centres in seconds. Systems return a uniform grid from 0.
        frequencies: Hz, never negative. An unvoiced frame holds a pitch guess, or 0 for none.
        voiced: Whether the melody sounds.
        confidence: From 0 to 1, how sure the system is that it does.
        own_notes: The notes, where the system or the file has its own.
        onset_strength: From 0 to 1, the evidence that a note starts, where the system has any.
        loudness_db: The melody's own level in dB, from any fixed reference, where the system
            measures it.
    """

    times: np.ndarray
    frequencies: np.ndarray
    voiced: np.ndarray
    confidence: np.ndarray
    own_notes: tuple[Note, ...] | None = field(default=None, kw_only=True, repr=False)
    onset_strength: np.ndarray | None = field(default=None, kw_only=True, repr=False)
    loudness_db: np.ndarray | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        for name in ("times", "frequencies", "voiced", "confidence"):
            values = np.asarray(getattr(self, name), dtype=bool if name == "voiced" else float)
            if values.ndim != 1 or len(values) != len(self.times):
                raise ValueError(f"{name} has shape {values.shape}, not ({len(self.times)},)")
            object.__setattr__(self, name, values)

    @classmethod
    def from_signed(cls, times: np.ndarray, signed_hz: np.ndarray) -> "Melody":
        """Build from the MIREX convention: positive is voiced, negative a guess, 0 nothing."""
        signed_hz = np.asarray(signed_hz, dtype=float)
        return cls(times, np.abs(signed_hz), signed_hz > 0, (signed_hz > 0).astype(float))

    @classmethod
    def silent(cls, duration_s: float, *, hop_s: float = 0.01) -> "Melody":
        """An unvoiced melody of at least one frame."""
        times = np.arange(int(duration_s / hop_s + 1e-6) + 1) * hop_s
        return cls.from_signed(times, np.zeros(len(times)))

    @property
    def signed_frequencies(self) -> np.ndarray:
        """Hz in the MIREX convention, with unvoiced guesses negative."""
        return np.where(self.voiced, self.frequencies, 0.0 - self.frequencies)

    def notes(self) -> list[Note]:
        """The system's own notes, or else the contour segmented into notes."""
        if self.own_notes is not None:
            return list(self.own_notes)
        from topline.notation.segmentation import segment_notes  # it needs the types above

        return segment_notes(self)

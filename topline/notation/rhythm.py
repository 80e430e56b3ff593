"""The types that describe a recording's beats, bars, metre and keys."""

import re
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from topline.errors import UsageError
from topline.notation.key import Key, KeySection

_MAX_COUNT = 12


@dataclass(frozen=True)
class Metre:
    """A time signature. In 6/8, 9/8 and 12/8 a beat is a dotted crotchet.

    Attributes:
        count: The upper number.
        unit: The lower number.

    >>> metre = Metre.parse("6/8")
    >>> metre.beats, metre.crotchets_per_beat
    (2, Fraction(3, 2))
    """

    count: int = 4
    unit: int = 4

    @classmethod
    def parse(cls, text: str) -> "Metre":
        """Read a time signature.

        Args:
            text: Such as `3/4`: 2 to 12 over 2, 4 or 8.
        """
        match = re.fullmatch(r"\s*(\d{1,2})\s*/\s*([248])\s*", text)
        if not match or not 2 <= int(match[1]) <= _MAX_COUNT:
            raise UsageError(
                f"the metre is {text!r}; give one such as 3/4 or 6/8: 2 to 12 over 2, 4 or 8"
            )
        return cls(int(match[1]), int(match[2]))

    @property
    def compound(self) -> bool:
        """Whether a beat divides into three."""
        return self.unit == 8 and self.count in (6, 9, 12)

    @property
    def beats(self) -> int:
        """The beats in a bar."""
        return self.count // 3 if self.compound else self.count

    @property
    def crotchets_per_beat(self) -> Fraction:
        """The length of a beat as written."""
        return Fraction(12 if self.compound else 4, self.unit)

    def signature(self, beats: int) -> tuple[int, int]:
        """The upper and lower numbers of the time signature for a bar of another length.

        Args:
            beats: The number of this metre's beats in that bar.
        """
        return beats * (3 if self.compound else 1), self.unit

    def __str__(self) -> str:
        return f"{self.count}/{self.unit}"


@dataclass(frozen=True, eq=False)
class Rhythm:
    """A recording's beats, bars and key.

    Attributes:
        beats_s: Rising beat times in seconds, shape (beats,). Empty if there is no steady beat.
        places: Each beat's position in its bar, shape (beats,); 1 is the downbeat. A bar may be
            shorter or longer than `metre` says.
        metre: That of most bars.
        key: The main key. None if nothing sounds.
        key_sections: If the signature changes, each key with the time at which it begins, from 0.
            `key` is one of them; if it is set to another, that one holds throughout.
        octave_doubling: Whether a second voice doubles the melody in octaves.

    >>> rhythm = Rhythm(np.arange(1, 7) / 2, np.array([3, 1, 2, 3, 1, 2]), Metre(3, 4), Key())
    >>> rhythm.tempo_bpm, rhythm.downbeats_s
    (120.0, array([1. , 2.5]))
    """

    beats_s: np.ndarray
    places: np.ndarray
    metre: Metre
    key: Key | None
    key_sections: tuple[KeySection, ...] = ()
    octave_doubling: bool = False

    @property
    def keys(self) -> tuple[KeySection, ...]:
        """Each key with the time at which it begins, in order; empty if there is no key."""
        if any(section.key == self.key for section in self.key_sections):
            return self.key_sections
        return (KeySection(0.0, self.key),) if self.key else ()

    @property
    def steady(self) -> bool:
        """Whether there is a steady beat."""
        return len(self.beats_s) > 1

    @property
    def downbeats_s(self) -> np.ndarray:
        """When each bar begins, in seconds; shape (bars,)."""
        return self.beats_s[self.places == 1]

    @property
    def tempo_bpm(self) -> float:
        """The median number of beats a minute; NaN if there is no steady beat."""
        return 60 / float(np.median(np.diff(self.beats_s))) if self.steady else np.nan

    def to_beats(self, times_s: ArrayLike) -> np.ndarray:
        """Convert times to fractional beats after the first beat. The rhythm must be steady.

        Args:
            times_s: Seconds, of any shape, which the result keeps. Beyond the first and last beats,
                the nearest beat period is extrapolated.
        """
        return _interpolate(times_s, self.beats_s, np.arange(len(self.beats_s)))

    def to_seconds(self, beats: ArrayLike) -> np.ndarray:
        """The inverse of `to_beats`.

        Args:
            beats: Fractional beats after the first beat, of any shape, which the result keeps.
        """
        return _interpolate(beats, np.arange(len(self.beats_s)), self.beats_s)


def _interpolate(values: ArrayLike, known: np.ndarray, results: np.ndarray) -> np.ndarray:
    values = np.asarray(values, dtype=float)
    left = (np.searchsorted(known, values) - 1).clip(0, len(known) - 2)
    return results[left] + (values - known[left]) * (np.diff(results) / np.diff(known))[left]

"""Musical keys: their names, key finding by key profiles, and pitch spelling."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from topline.errors import UsageError

# Places on the line of fifths are counted from C, so F is -1 and F sharp is 6.
_LETTERS_BY_FIFTHS = "FCGDAEB"
_RELATIVE_MINOR_FIFTHS = 3
_MAX_ACCIDENTALS = 7
_NAME = re.compile(
    r"([a-g])[ -]?(#|♯|sharp|b|♭|flat|)[ :_-]*(major|maj|minor|min|m|)", re.IGNORECASE
)
# The Aarden-Essen key profiles, major and minor: the percentage of each scale degree in the Essen
# folk song collection (Aarden, 2003).
_DEGREE_SHARES = np.array(
    [
        [17.8, 0.1, 14.9, 0.2, 19.8, 11.4, 0.3, 22.1, 0.1, 8.2, 0.2, 5.0],
        [18.3, 0.7, 14.0, 16.9, 0.7, 14.4, 0.7, 18.6, 4.6, 1.9, 7.4, 1.8],
    ]
)
_STRAY_NOTE_SHARE = 1.0


class Spelling(NamedTuple):
    """A note as written: a letter, sharps (or, below 0, flats), and an octave. C4 is middle C."""

    letter: str
    sharps: int
    octave: int


@dataclass(frozen=True)
class Key:
    """A major or minor key.

    Attributes:
        fifths: The signature's number of sharps, or, below 0, of flats.
        minor: Whether the mode is minor.

    >>> key = Key.parse("Bb minor")
    >>> key.fifths, key.tonic, str(key)
    (-5, 10, 'Bb minor')
    """

    fifths: int = 0
    minor: bool = False

    @classmethod
    def parse(cls, name: str) -> "Key":
        """Read a key's name.

        Args:
            name: Such as `F major`, `c# minor`, `Bb` or `Am`.
        """
        match = _NAME.fullmatch(name.strip())
        if not match:
            raise UsageError(f"the key is {name!r}; give one such as 'F major' or 'C# minor'")
        letter, sign, mode = match.groups()
        sharps = 0 if not sign else 1 if sign.lower() in ("#", "♯", "sharp") else -1
        minor = mode == "m" or mode.lower().startswith("min")
        fifths = _LETTERS_BY_FIFTHS.index(letter.upper()) - 1 + 7 * sharps
        fifths -= _RELATIVE_MINOR_FIFTHS * minor
        if abs(fifths) > _MAX_ACCIDENTALS:  # D sharp major has no signature; E flat major has
            fifths -= 12 * int(np.sign(fifths))
        return cls(fifths, minor)

    @classmethod
    def from_index(cls, index: int) -> "Key":
        """The key with this index, spelled with at most 6 flats or 5 sharps.

        Args:
            index: 0 to 11 for C major to B major, and 12 to 23 for the minor keys.
        """
        minor, tonic = divmod(int(index), 12)
        return cls((7 * tonic - _RELATIVE_MINOR_FIFTHS * minor + 6) % 12 - 6, bool(minor))

    @property
    def tonic(self) -> int:
        """The tonic's pitch class; C is 0."""
        return 7 * self._tonic_fifths % 12

    @property
    def index(self) -> int:
        """0 to 11 for C major to B major, and 12 to 23 for the minor keys."""
        return self.tonic + 12 * self.minor

    @property
    def tonic_name(self) -> str:
        """Such as `F#` or `Bb`."""
        letter, sharps = _on_line_of_fifths(self._tonic_fifths)
        return letter + "#" * sharps + "b" * -sharps

    @property
    def mode(self) -> str:
        """`major` or `minor`."""
        return "minor" if self.minor else "major"

    @property
    def _tonic_fifths(self) -> int:
        return self.fifths + _RELATIVE_MINOR_FIFTHS * self.minor

    def transposed(self, semitones: int) -> "Key":
        """The transposed key, in the same mode.

        Args:
            semitones: Upwards; negative for downwards.

        >>> str(Key.parse("A minor").transposed(-2))
        'G minor'
        """
        if not semitones % 12:
            return self
        return Key.from_index(12 * self.minor + (self.tonic + semitones) % 12)

    def holds(self, midi: int) -> bool:
        """Whether a note is diatonic to the key signature.

        Args:
            midi: Its MIDI number.
        """
        return (7 * midi - self.fifths + 1) % 12 < 7

    def __str__(self) -> str:
        return f"{self.tonic_name} {self.mode}"

    def spell(self, midi: int, *, next_midi: int | None = None) -> Spelling:
        """Choose a note's enharmonic spelling in this key.

        A chromatic note is raised if it leads up a semitone, and in a major key lowered if it leads
        down. Otherwise it takes the spelling nearest to the key on the line of fifths.

        Args:
            midi: Its MIDI number.
            next_midi: That of the note to which it leads, if any.

        >>> Key.parse("D major").spell(66), Key.parse("Db major").spell(66)
        (Spelling(letter='F', sharps=1, octave=4), Spelling(letter='G', sharps=-1, octave=4))
        """
        # The scale fills places -1 to 5 from the signature; a minor key's leading note is at 8.
        lowest = -3 if self.minor else -4
        step = 0 if next_midi is None else next_midi - midi
        if step == 1:
            lowest = -2
        elif step == -1 and not self.minor:
            lowest = -5
        place = (7 * midi - self.fifths - lowest) % 12 + self.fifths + lowest
        letter, sharps = _on_line_of_fifths(place)
        if abs(sharps) > 1 and not (self.minor and place - self.fifths in (6, 8)):
            letter, sharps = _on_line_of_fifths(place - 12 * int(np.sign(sharps)))
        return Spelling(letter, sharps, (midi - sharps) // 12 - 1)


class KeySection(NamedTuple):
    """A key, and the time in seconds at which it begins."""

    start_s: float
    key: Key


def _on_line_of_fifths(place: int) -> tuple[str, int]:
    sharps, letter = divmod(place + 1, 7)
    return _LETTERS_BY_FIFTHS[letter], sharps


def key_fits(midi: ArrayLike, weights: ArrayLike) -> np.ndarray:
    """How well notes fit each key.

    Args:
        midi: Whole MIDI numbers, shape (notes,).
        weights: How much each counts, such as its length in seconds; shape (notes,).

    Returns:
        The mean log probability of a note in each key, shape (24,), ordered as `Key.index`.
        Zeros if there are no notes.

    >>> str(Key.from_index(key_fits([62, 64, 66, 67, 69, 73, 74], [2, 1, 1, 1, 2, 1, 2]).argmax()))
    'D major'
    """
    held = np.bincount(np.asarray(midi, dtype=int) % 12, np.asarray(weights, dtype=float), 12)
    shares = _DEGREE_SHARES + _STRAY_NOTE_SHARE
    log_shares = np.log(shares / shares.sum(axis=1, keepdims=True))
    return in_every_key(log_shares) @ held / (held.sum() or 1)


def in_every_key(modes: np.ndarray) -> np.ndarray:
    """Rotate major and minor profiles, shape (2, 12), to all keys: (24, 12), as in `Key.index`."""
    return np.array([np.roll(mode, tonic) for mode in modes for tonic in range(12)])

"""A lead sheet: an excerpt of a MIDI song, in a new key and tempo, ready to be arranged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from topline.midi.melody_line import highest_notes
from topline.midi.song import Song, SongNote

_CHORD_SHAPES = ((0, 4, 7), (0, 3, 7))
# POP909's track of introductions and fills. It is left out, so that the backing holds no tune.
_SECOND_MELODY = "BRIDGE"


class Chord(NamedTuple):
    """A triad's pitch classes, root first."""

    onset_s: float
    offset_s: float
    pitch_classes: tuple[int, ...]

    def tones(self, low_midi: int, high_midi: int) -> list[int]:
        """Its MIDI notes from `low_midi` up to, but not including, `high_midi`."""
        return [midi for midi in range(low_midi, high_midi) if midi % 12 in self.pitch_classes]

    def root(self, low_midi: int) -> int:
        """Its lowest root from `low_midi` up."""
        return low_midi + (self.pitch_classes[0] - low_midi) % 12


@dataclass(frozen=True)
class Sheet:
    """An excerpt whose times run from 0 to `duration_s`.

    Attributes:
        melody: Monophonic.
        beats_s: The beat times, shape (beats,).
        chords: They cover the whole excerpt.
    """

    melody: list[SongNote]
    accompaniment: list[SongNote]
    beats_s: np.ndarray
    chords: list[Chord]
    duration_s: float

    def chord_at(self, time_s: float) -> Chord:
        """The chord that sounds at `time_s`."""
        return next((chord for chord in self.chords if chord.offset_s > time_s), self.chords[-1])

    def transposed(self, semitones: int) -> "Sheet":
        """The same music in another key."""
        chords = [
            chord._replace(pitch_classes=tuple((p + semitones) % 12 for p in chord.pitch_classes))
            for chord in self.chords
        ]
        melody, others = (transposed(n, semitones) for n in (self.melody, self.accompaniment))
        return replace(self, melody=melody, accompaniment=others, chords=chords)


def transposed(notes: Sequence[SongNote], semitones: int) -> list[SongNote]:
    """The same notes, higher or lower."""
    return [note._replace(midi=note.midi + semitones) for note in notes]


def cut_sheet(
    song: Song,
    lead_index: int,
    *,
    duration_s: float,
    centre_midi: float,
    slowdown: float,
    rng: np.random.Generator,
) -> Sheet:
    """Cut an excerpt around a random note of the lead, then transpose and time-stretch it.

    Args:
        lead_index: The lead's index in `song.parts`.
        duration_s: The length after stretching.
        centre_midi: The melody's median pitch after transposing.
        slowdown: The factor on all durations; above 1 is slower.
    """
    lead = song.parts[lead_index].notes
    anchor_s = lead[rng.integers(len(lead))].onset_s
    start_s = max(anchor_s - rng.uniform(0.1, 0.7) * duration_s / slowdown, 0.0)

    def excerpt(notes: Sequence[SongNote]) -> list[SongNote]:
        moved = [
            SongNote(max(on - start_s, 0.0) * slowdown, (off - start_s) * slowdown, midi, velocity)
            for on, off, midi, velocity in notes
            if off > start_s and (on - start_s) * slowdown < duration_s - 0.1
        ]
        return sorted(note._replace(offset_s=min(note.offset_s, duration_s)) for note in moved)

    melody = highest_notes(excerpt(lead)) or [SongNote(1.0, 2.0, 60, 90)]
    others = [
        part
        for index, part in enumerate(song.parts)
        if index != lead_index and not part.is_drum and part.name.upper() != _SECOND_MELODY
    ]
    accompaniment = excerpt([note for part in others for note in part.notes])
    shift = round(centre_midi - float(np.median([note.midi for note in melody])))
    # Transpose the backing to the same key by at most a tritone, to keep its register.
    accompaniment = transposed(accompaniment, (shift + 6) % 12 - 6)
    melody = transposed(melody, shift)

    beats_s = (np.asarray(song.beats_s) - start_s) * slowdown
    beats_s = _on_the_notes(beats_s[(beats_s >= 0) & (beats_s < duration_s)], accompaniment)
    if len(beats_s) < 4:
        beats_s = np.arange(0, duration_s, 0.6)
    chords = find_chords(accompaniment + melody, [0.0, *beats_s[1::2], duration_s])
    return Sheet(melody, accompaniment, beats_s, chords, duration_s)


def _on_the_notes(beats_s: np.ndarray, notes: Sequence[SongNote]) -> np.ndarray:
    """Shift the beats' phase to the long notes' onsets; many files have only the tempo right."""
    if len(beats_s) < 4 or not notes:
        return beats_s
    onsets_s, offsets_s, _, _ = np.array(notes, dtype=float).T
    places = np.interp(onsets_s, beats_s, np.arange(len(beats_s)), left=np.nan, right=np.nan)
    delays = np.arange(24) / 24
    nearness = np.nan_to_num(np.exp(16 * np.cos(2 * np.pi * (places - delays[:, None]))))
    delay = delays[(nearness @ (offsets_s - onsets_s)).argmax()]
    return beats_s[:-1] + delay * np.diff(beats_s)


def find_chords(notes: Sequence[SongNote], edges_s: Sequence[float]) -> list[Chord]:
    """Match major and minor triad templates to the chroma between each two of `edges_s`."""
    triads = [
        tuple((root + step) % 12 for step in shape) for shape in _CHORD_SHAPES for root in range(12)
    ]
    onsets, offsets, midis, _ = np.array(notes or [SongNote(0, 1, 60, 1)], dtype=float).T
    chords: list[Chord] = []
    for start_s, stop_s in pairwise(edges_s):
        held_s = np.maximum(np.minimum(offsets, stop_s) - np.maximum(onsets, start_s), 0)
        chroma = np.bincount(midis.astype(int) % 12, held_s, 12)
        triad = triads[int(chroma[np.array(triads)].sum(axis=1).argmax())]
        if chords and (triad == chords[-1].pitch_classes or not held_s.any()):
            chords[-1] = chords[-1]._replace(offset_s=stop_s)
        else:
            chords.append(Chord(start_s, stop_s, triad))
    return chords


def phrased(sheet: Sheet, *, legato_s: float, hold: float, rng: np.random.Generator) -> Sheet:
    """Close the melody's gaps of up to `legato_s`, then keep the share `hold` of each note."""
    melody = []
    for note, following in zip(sheet.melody, [*sheet.melody[1:], None], strict=False):
        offset_s = note.offset_s
        if following and following.onset_s - offset_s < legato_s * rng.uniform(0.5, 1.5):
            offset_s = following.onset_s
        length_s = offset_s - note.onset_s
        melody.append(
            note._replace(offset_s=note.onset_s + max(hold * length_s, min(length_s, 0.08)))
        )
    return replace(sheet, melody=melody)

"""A melody as it is written: quantised notes, in bars."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from dataclasses import dataclass, replace
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from topline.errors import UsageError
from topline.melody import Melody, Note
from topline.notation.key import Key, Spelling, key_fits
from topline.notation.octaves import in_one_octave
from topline.notation.quantising import TICKS_PER_BEAT, Placed, quantise
from topline.notation.rhythm import Rhythm
from topline.notation.tempo_map import tempo_marks
from topline.notes.tuning import sharpness_semitones, tuning_curve

MAX_TRANSPOSITION = 36
MIN_LEAN_SEMITONES = 0.2
_MIN_AMBIGUOUS_SEMITONES = 0.2
_EARLY_NOTE_S = 0.1
# A change of key or of tempo is written only if this many notes follow before the next.
_MIN_SECTION_NOTES = 8
# With no beat, the tempo is chosen in this range so that the median note is about a quaver.
_FREE_TEMPO_RANGE_BPM = (60, 160)


class Bar(NamedTuple):
    """Ticks `start` to `stop` of a bar of `beats` beats. A pickup lacks the first of them."""

    start: int
    stop: int
    beats: int

    @property
    def missing(self) -> int:
        """The ticks that a pickup lacks; 0 for any other bar."""
        return self.beats * TICKS_PER_BEAT - (self.stop - self.start)


@dataclass(frozen=True)
class Score:
    """Notes and bars, in ticks from the first beat of `rhythm`.

    Attributes:
        rhythm: Always steady. If `free`, the recording has no beat and this is a nominal grid.
        swing: Whether pairs of quavers are played long-short.
        keys: Each key as written, with the tick of the bar in which it begins.
    """

    rhythm: Rhythm
    bars: list[Bar]
    notes: list[Placed]
    swing: bool
    free: bool
    keys: list[tuple[int, Key]]

    @property
    def key(self) -> Key:
        """The key of the first bar; C major if none was found."""
        return self.key_at(self.bars[0].start)

    def key_at(self, tick: int) -> Key:
        """The key in force at a tick."""
        return self.keys[max(bisect_right(self.keys, tick, key=lambda each: each[0]) - 1, 0)][1]

    def notes_in(self, bar: Bar) -> range:
        """The indices of the notes that sound in a bar."""
        first = bisect_right(self.notes, bar.start, key=lambda note: note.stop)
        return range(first, bisect_left(self.notes, bar.stop, key=lambda note: note.start))

    def tempo_marks(self) -> dict[int, int]:
        """The metronome marks in BPM, by the index of the bar in which each stands."""
        # Beats after the last onset are unreliable, so later bars are left out.
        last_start = self.notes[-1].start if self.notes else self.bars[-1].start
        bars = [bar for bar in self.bars if bar.start <= last_start] or self.bars
        edges = np.array([(bar.start, bar.stop) for bar in bars]) / TICKS_PER_BEAT
        marks = tempo_marks(
            60 * np.diff(edges)[:, 0] / np.diff(self.rhythm.to_seconds(edges))[:, 0]
        )
        counts = _note_counts(self.notes, [bars[index].start for index in marks])
        written: dict[int, int] = {}
        for (index, bpm), note_count in zip(marks.items(), counts, strict=True):
            if not written or (note_count >= _MIN_SECTION_NOTES and bpm != [*written.values()][-1]):
                written[index] = bpm
        return written

    def spellings(self) -> dict[int, Spelling]:
        """How each note in the bars is written, by its index.

        A pitch class has one spelling in a bar: that of a note tied into it, or else the one that
        most of its notes would take by themselves.
        """
        spelled: dict[int, Spelling] = {}
        for bar in self.bars:
            key, indices = self.key_at(bar.start), self.notes_in(bar)
            votes: dict[int, Counter[tuple[str, int]]] = {}
            for index in indices:
                (_, stop, note), *following = self.notes[index : index + 2]
                next_midi = next((each.note.midi for each in following if each.start == stop), None)
                own = spelled.get(index) or key.spell(note.midi, next_midi=next_midi)
                tally = votes.setdefault(note.midi % 12, Counter({key.spell(note.midi)[:2]: 0}))
                tally[own[:2]] += len(indices) if index in spelled else 1
            for index in indices:
                midi = self.notes[index].note.midi
                letter, sharps = votes[midi % 12].most_common(1)[0][0]
                spelled[index] = Spelling(letter, sharps, (midi - sharps) // 12 - 1)
        return spelled


def check_transposition(semitones: int) -> None:
    """Refuse a transposition that is not whole, or is beyond three octaves."""
    if semitones not in range(-MAX_TRANSPOSITION, MAX_TRANSPOSITION + 1):
        raise UsageError(
            f"the transposition is {semitones!r}; give whole semitones from -{MAX_TRANSPOSITION} "
            f"to {MAX_TRANSPOSITION}"
        )


def notate(
    melody: Melody, rhythm: Rhythm, *, transpose: int = 0, shortest: str | None = None
) -> Score:
    """Quantise a melody's notes and put them in bars.

    The score starts at the first downbeat, or with a pickup if the tune starts earlier. It ends
    with the last note's bar. With no notes, it has a rest for each bar of the recording.

    Args:
        melody: Its `notes()` are written.
        rhythm: Without a steady beat, a constant tempo is chosen from the notes.
        transpose: Semitones by which to raise the notes and the keys. Frequencies stay as heard.
        shortest: The finest note value, such as `1/8`; see `quantise`.

    >>> from topline.notation.rhythm import Metre
    >>> waltz = Rhythm(np.arange(4) / 2, np.array([3, 1, 2, 3]), Metre(3, 4), None)
    >>> notate(Melody.from_signed(np.arange(200) / 100, np.full(200, 440)), waltz).bars
    [Bar(start=0, stop=24, beats=3), Bar(start=24, stop=96, beats=3)]
    """
    check_transposition(transpose)
    notes = sorted(melody.notes(), key=lambda note: note.onset)
    notes = _in_their_keys([note for note in notes if 0 <= note.midi <= 127], rhythm)
    notes = [
        replace(note, midi=note.midi + int(transpose))
        for note in notes
        if 0 <= note.midi + transpose <= 127
    ]
    free = not rhythm.steady
    if free:
        rhythm = _marking_time(notes, float(melody.times.max(initial=0)), rhythm)
    placed, swing = quantise(notes, rhythm, shortest=shortest)
    bars = _bars(placed, rhythm)
    keys = [(tick, key.transposed(transpose)) for tick, key in _written_keys(rhythm, bars, placed)]
    return Score(rhythm, bars, placed, swing, free, keys)


def _in_their_keys(notes: list[Note], rhythm: Rhythm) -> list[Note]:
    """Correct each MIDI number for its section's key, and for octave doubling."""
    if not notes:
        return []
    named = notes
    if rhythm.keys:
        later_s = [section.start_s - _EARLY_NOTE_S for section in rhythm.keys[1:]]
        sections = np.searchsorted(later_s, [note.onset for note in notes], side="right")
        keys = [rhythm.keys[section].key for section in sections]
        named = named_in_key(_nearer_the_key(notes, keys), keys)
    if not rhythm.octave_doubling:
        return named
    return [
        replace(note, midi=note.midi + moved.midi - heard.midi)
        for note, moved, heard in zip(named, in_one_octave(notes), notes, strict=True)
    ]


def _note_counts(notes: list[Placed], starts: list[int]) -> np.ndarray:
    """How many notes start in each section, given the sections' first ticks; shape (sections,)."""
    return np.diff(np.searchsorted([note.start for note in notes], [*starts, np.inf]))


def _written_keys(rhythm: Rhythm, bars: list[Bar], notes: list[Placed]) -> list[tuple[int, Key]]:
    """Each key at its nearest bar line. One in which the melody mostly rests is left out."""
    lines = np.array([*(bar.start for bar in bars), bars[-1].stop])
    keys = {bars[0].start: rhythm.keys[0].key if rhythm.keys else Key()}
    for start_s, key in rhythm.keys[1:]:
        keys[int(lines[np.abs(lines - TICKS_PER_BEAT * rhythm.to_beats(start_s)).argmin()])] = key
    counts = _note_counts(notes, [*keys])
    written: list[tuple[int, Key]] = []
    for (tick, key), note_count in zip(keys.items(), counts, strict=True):
        is_new = not written or written[-1][1].fifths != key.fifths
        if is_new and note_count >= _MIN_SECTION_NOTES:
            written.append((tick if written else bars[0].start, key))
    return written or [(bars[0].start, rhythm.key or Key())]


def named_in_key(notes: list[Note], keys: list[Key]) -> list[Note]:
    """Move a chromatic note to the neighbouring scale note if its pitch deviates towards it.

    Args:
        notes: One or more, in order of time.
        keys: The key at each note.

    >>> from topline.pitch import midi_to_hz
    >>> sung = [Note(i, i + 1, round(m), midi_to_hz(m)) for i, m in enumerate([60, 63.4, 66, 67])]
    >>> [note.midi for note in named_in_key(sung, [Key()] * 4)]
    [60, 64, 66, 67]
    """
    sharp = sharpness_semitones(notes)
    spans_s = np.array([(note.onset, note.offset) for note in notes])
    leans = np.nan_to_num(sharp - tuning_curve(np.nan_to_num(sharp), *spans_s.T))
    # A pitch that is exactly equal-tempered, or far from its MIDI number, was set by hand.
    leans[(np.abs(sharp) < 0.002) | (np.abs(leans) > 0.51)] = 0
    return [
        replace(note, midi=min(max(note.midi + int(np.sign(lean)), 0), 127))
        if abs(lean) > MIN_LEAN_SEMITONES and not key.holds(note.midi)
        else note
        for note, lean, key in zip(notes, leans, keys, strict=True)
    ]


def _nearer_the_key(notes: list[Note], keys: list[Key]) -> list[Note]:
    """A tune about a quarter tone off can be rounded up or down; choose what fits the keys."""
    sharp = np.median(np.nan_to_num(sharpness_semitones(notes)))
    if abs(sharp) < _MIN_AMBIGUOUS_SEMITONES:
        return notes
    midi = np.array([note.midi for note in notes])
    other = np.clip(midi + int(np.sign(sharp)), 0, 127)
    indices = np.array([key.index for key in keys])
    as_named, as_other = (
        sum(
            key_fits(each, indices == index)[index] * np.sum(indices == index)
            for index in set(indices)
        )
        for each in (midi, other)
    )
    if as_named >= as_other:
        return notes
    return [replace(note, midi=int(name)) for note, name in zip(notes, other, strict=True)]


def _marking_time(notes: list[Note], duration_s: float, rhythm: Rhythm) -> Rhythm:
    """A constant-tempo grid from the first onset, for a recording with no steady beat."""
    usual_s = np.median(np.diff([note.onset for note in notes])) if len(notes) > 1 else 0.5
    beat_s = 60 / round(np.clip(30 / max(usual_s, 0.01), *_FREE_TEMPO_RANGE_BPM))
    first_s = notes[0].onset if notes else 0.0
    beats = np.arange(max(math.ceil((duration_s - first_s) / beat_s), 2))
    return replace(rhythm, beats_s=first_s + beat_s * beats, places=beats % rhythm.metre.beats + 1)


def _bars(notes: list[Placed], rhythm: Rhythm) -> list[Bar]:
    usual = rhythm.metre.beats
    lines = np.flatnonzero(rhythm.places == 1).tolist() or [int(1 - rhythm.places[0])]
    first = notes[0].start // TICKS_PER_BEAT if notes else lines[0]
    end = -(-notes[-1].stop // TICKS_PER_BEAT) if notes else len(rhythm.beats_s) - 1
    # Beyond the beats that were found, bars go on in the usual metre.
    while lines[0] > first:
        lines.insert(0, lines[0] - usual)
    while lines[-1] < end or len(lines) < 2:
        lines.append(lines[-1] + usual)
    last = next(index for index in count(1) if lines[index] >= end)
    bars = [
        Bar(start * TICKS_PER_BEAT, stop * TICKS_PER_BEAT, stop - start)
        for start, stop in pairwise(lines[: last + 1])
    ]
    if lines[0] < 0 and len(bars) > 1:
        bars[0] = bars[0]._replace(start=max(first, lines[0]) * TICKS_PER_BEAT)
    return bars

"""A melody as it is written: quantised notes, in bars."""

import math
from dataclasses import dataclass, replace
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from topline.melody import Melody, Note
from topline.notation.key import Key, key_fits
from topline.notation.quantising import TICKS_PER_BEAT, Placed, quantise
from topline.notation.rhythm import Rhythm
from topline.notation.tuning import sharpness_semitones, tuning_curve

MIN_LEAN_SEMITONES = 0.2
_MIN_AMBIGUOUS_SEMITONES = 0.2
# With no beat, the usual note is written as about a quaver at a tempo within this range.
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
        rhythm: Always steady. If `free`, the recording has no beat and this one only marks time.
        swing: Whether pairs of quavers are played long-short.
    """

    rhythm: Rhythm
    bars: list[Bar]
    notes: list[Placed]
    swing: bool
    free: bool

    @property
    def key(self) -> Key:
        """C major if none was found."""
        return self.rhythm.key or Key()


def notate(melody: Melody, rhythm: Rhythm) -> Score:
    """Quantise a melody's notes and put them in bars.

    The score starts at the first downbeat, or with a pickup if the tune starts earlier. It ends
    with the last note's bar. With no notes, it has a rest for each bar of the recording.

    >>> from topline.notation.rhythm import Metre
    >>> waltz = Rhythm(np.arange(4) / 2, np.array([3, 1, 2, 3]), Metre(3, 4), None)
    >>> notate(Melody.from_signed(np.arange(200) / 100, np.full(200, 440)), waltz).bars
    [Bar(start=0, stop=24, beats=3), Bar(start=24, stop=96, beats=3)]
    """
    notes = [note for note in melody.notes() if 0 <= note.midi <= 127]
    if rhythm.key and notes:
        notes = named_in_key(_nearer_the_key(notes, rhythm.key), rhythm.key)
    free = not rhythm.steady
    if free:
        rhythm = _marking_time(notes, float(melody.times.max(initial=0)), rhythm)
    placed, swing = quantise(notes, rhythm)
    return Score(rhythm, _bars(placed, rhythm), placed, swing, free)


def named_in_key(notes: list[Note], key: Key) -> list[Note]:
    """Give a note that is sung between the key's scale and an accidental the scale's name.

    >>> from topline.pitch import midi_to_hz
    >>> sung = [Note(i, i + 1, round(m), midi_to_hz(m)) for i, m in enumerate([60, 63.4, 66, 67])]
    >>> [note.midi for note in named_in_key(sung, Key())]
    [60, 64, 66, 67]
    """
    sharp = sharpness_semitones(notes)
    spans_s = np.array([(note.onset, note.offset) for note in notes])
    leans = np.nan_to_num(sharp - tuning_curve(np.nan_to_num(sharp), *spans_s.T))
    # A pitch that is exactly tempered, or far from its name, was chosen by a person.
    leans[(np.abs(sharp) < 0.002) | (np.abs(leans) > 0.51)] = 0
    return [
        replace(note, midi=min(max(note.midi + int(np.sign(lean)), 0), 127))
        if abs(lean) > MIN_LEAN_SEMITONES and not key.holds(note.midi)
        else note
        for note, lean in zip(notes, leans, strict=True)
    ]


def _nearer_the_key(notes: list[Note], key: Key) -> list[Note]:
    """A tune that lies about a quarter tone off has two sets of names; take the key's."""
    sharp = np.median(np.nan_to_num(sharpness_semitones(notes)))
    if abs(sharp) < _MIN_AMBIGUOUS_SEMITONES:
        return notes
    midi = np.array([note.midi for note in notes])
    other = np.clip(midi + int(np.sign(sharp)), 0, 127)
    as_named, as_other = (key_fits(each, np.ones(len(midi)))[key.index] for each in (midi, other))
    if as_named >= as_other:
        return notes
    return [replace(note, midi=int(name)) for note, name in zip(notes, other, strict=True)]


def _marking_time(notes: list[Note], duration_s: float, rhythm: Rhythm) -> Rhythm:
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

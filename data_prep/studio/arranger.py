"""Generate random backing parts from a sheet's chords and beats."""

from collections.abc import Callable, Iterator

import numpy as np

from topline.data_prep.corpus import LABEL_HOP_S
from topline.data_prep.studio.sheet import Sheet, transposed
from topline.data_prep.studio.signals import pick, wander
from topline.midi.song import Bend, Part, SongNote

Layer = Callable[[Sheet, np.random.Generator], Part]

BASSES = (32, 32, 33, 33, 34, 35, 36, 38, 39, 43, 58)
_KICK, _RIM, _SNARE, _CLAP, _CRASH = 36, 37, 38, 39, 49
_CYMBALS = (42, 42, 42, 46, 51, 51, 54, 70)
_TOMS = (41, 43, 45, 47, 48, 50)
_HAND_DRUMS = (56, 60, 61, 62, 63, 64, 65, 66, 67, 68, 75, 76, 77, 81)


def _note(onset_s: float, length_s: float, midi: int, rng: np.random.Generator) -> SongNote:
    onset_s = max(onset_s + rng.normal(0, 0.006), 0.0)
    return SongNote(onset_s, onset_s + length_s, midi, int(rng.integers(70, 112)))


def _pulses(sheet: Sheet, per_beat: int) -> np.ndarray:
    beats = np.arange(len(sheet.beats_s))
    return np.interp(np.arange(0, beats[-1], 1 / per_beat), beats, sheet.beats_s)


def _rhythm(
    sheet: Sheet, per_beat: int, density: float, rng: np.random.Generator
) -> Iterator[tuple[float, float]]:
    """Repeat a random one-bar rhythm: each onset and its inter-onset interval, in seconds."""
    pattern = rng.random(4 * per_beat) < density
    pattern[rng.integers(2) * (per_beat // 2)] = True
    pulses_s = _pulses(sheet, per_beat)
    strokes_s = pulses_s[np.resize(pattern, len(pulses_s))]
    return zip(strokes_s, np.diff(strokes_s, append=sheet.duration_s), strict=True)


def _with_vibrato(part: Part, sheet: Sheet, rng: np.random.Generator) -> Part:
    """Add vibrato and drift, so that a model cannot tell the backing by its steady pitch."""
    times_s = np.arange(0, sheet.duration_s, 2 * LABEL_HOP_S)
    bends = rng.uniform(0, 0.25) * np.sin(2 * np.pi * rng.uniform(4, 7) * times_s)
    bends += 0.06 * wander(rng, len(times_s), 15)
    part.bends = [Bend(*point) for point in zip(times_s.tolist(), bends.tolist(), strict=True)]
    return part


def keys(sheet: Sheet, rng: np.random.Generator) -> Part:
    """The song's own accompaniment, on a keyboard or a plucked instrument."""
    program = pick(rng, (0, 0, 0, 0, 0, 1, 1, 2, 3, 4, 4, 5, 6, 7, 8, 10, 11, 24, 25, 25, 27, 46))
    ring_s = pick(rng, (0.0, 0.2, 0.6))
    notes = [note._replace(offset_s=note.offset_s + ring_s) for note in sheet.accompaniment]
    return Part(notes, program)


def orchestra(sheet: Sheet, rng: np.random.Generator) -> Part:
    """The song's own accompaniment, on instruments that sustain."""
    program = pick(rng, (48, 48, 48, 49, 49, 44, 45, 50, 60, 61, 71, 73, 68, 41, 19, 21, 16))
    notes = transposed(sheet.accompaniment, pick(rng, (0, 0, 0, 12)))
    return _with_vibrato(Part(notes, program), sheet, rng)


def pad(sheet: Sheet, rng: np.random.Generator) -> Part:
    """Held chords, which may lie above the lead."""
    program = pick(
        rng, (48, 48, 49, 49, 50, 51, 52, 53, 16, 17, 18, 19, 21, 60, 62, *range(88, 96))
    )
    low, span = int(rng.integers(46, 72)), int(rng.integers(9, 22))
    notes = [
        _note(chord.onset_s, chord.offset_s - chord.onset_s, midi, rng)
        for chord in sheet.chords
        for midi in chord.tones(low, low + span)
    ]
    return _with_vibrato(Part(sorted(notes), program), sheet, rng)


def strums(sheet: Sheet, rng: np.random.Generator) -> Part:
    """Chords in rhythm: a guitar, an offbeat organ or brass stabs."""
    program = pick(rng, (24, 25, 25, 25, 26, 27, 27, 27, 28, 29, 0, 4, 7, 17, 61, 62, 105))
    low, span = int(rng.integers(40, 62)), int(rng.integers(12, 26))
    hold, spread_s = pick(rng, (0.3, 0.6, 1.0, 1.0)), rng.uniform(0, 0.015)
    notes = [
        _note(time_s + string * spread_s, hold * length_s, midi, rng)
        for time_s, length_s in _rhythm(sheet, pick(rng, (2, 2, 3, 4)), rng.uniform(0.2, 0.8), rng)
        for string, midi in enumerate(sheet.chord_at(time_s).tones(low, low + span))
    ]
    return Part(sorted(notes), program)


def power_chords(sheet: Sheet, rng: np.random.Generator) -> Part:
    """Roots and fifths on an overdriven or distorted guitar."""
    low = int(rng.integers(38, 48))
    notes = [
        _note(time_s, 0.95 * length_s, sheet.chord_at(time_s).root(low) + step, rng)
        for time_s, length_s in _rhythm(sheet, 2, rng.uniform(0.1, 1.0), rng)
        for step in (0, 7, 12)
    ]
    return Part(sorted(notes), pick(rng, (29, 30)))


def arpeggio(sheet: Sheet, rng: np.random.Generator) -> Part:
    """Broken chords that ring on."""
    program = pick(rng, (0, 4, 5, 8, 9, 10, 11, 12, 24, 25, 25, 27, 27, 45, 46, 80, 81, 98, 108))
    low, order = int(rng.integers(46, 72)), rng.integers(0, 5, pick(rng, (3, 4, 8)))
    ring = 1.0 if program in (80, 81) else rng.uniform(1, 4)
    notes = []
    for index, (time_s, length_s) in enumerate(_rhythm(sheet, pick(rng, (2, 3, 4)), 0.85, rng)):
        tones = sheet.chord_at(time_s).tones(low, low + 24)
        notes.append(_note(time_s, ring * length_s, tones[order[index % len(order)]], rng))
    return Part(sorted(notes), program)


def bass(sheet: Sheet, rng: np.random.Generator) -> Part:
    """Roots and fifths, or a walking line."""
    steps = pick(rng, ((0,), (0, 0, 7), (0, 0, 12, 7), (0, 2, 4, 5, 7, 9, 12, -1)))
    low, hold = int(rng.integers(28, 41)), rng.uniform(0.6, 1.0)
    notes = [
        _note(time_s, hold * length_s, sheet.chord_at(time_s).root(low) + pick(rng, steps), rng)
        for time_s, length_s in _rhythm(sheet, pick(rng, (1, 2, 2)), rng.uniform(0.3, 1.0), rng)
    ]
    return Part(sorted(notes), pick(rng, BASSES))


def drums(sheet: Sheet, rng: np.random.Generator) -> Part:
    """A beat with fills. Toms and hand drums matter most, since they have a pitch."""
    snare = pick(rng, (_SNARE, _SNARE, 40, _RIM, _CLAP))
    strokes = [(time_s, snare) for time_s in sheet.beats_s[1::2]]
    lines = [(_KICK, 2, 0.35), (pick(rng, _CYMBALS), pick(rng, (2, 3, 4)), 0.9)]
    lines += [(pick(rng, _HAND_DRUMS + _TOMS), 4, 0.2) for _ in range(pick(rng, (0, 0, 1, 3)))]
    for key, per_beat, density in lines:
        strokes += [(time_s, key) for time_s, _ in _rhythm(sheet, per_beat, density, rng)]
    pulses_s = _pulses(sheet, 4)
    for first in rng.integers(len(pulses_s), size=rng.integers(3)):
        fill_s = pulses_s[first : first + rng.integers(3, 9)]
        strokes += [(time_s, pick(rng, _TOMS)) for time_s in fill_s] + [(fill_s[-1], _CRASH)]
    notes = sorted(_note(time_s, 0.1, key, rng) for time_s, key in strokes)
    return Part(notes, pick(rng, (0, 0, 8, 16, 24, 25, 32, 40)), is_drum=True)


# Each style's layers, with the probability that each plays.
STYLES: dict[str, dict[Layer, float]] = {
    "recital": {keys: 1.0},
    "orchestral": {orchestra: 1.0, pad: 0.5, keys: 0.2, bass: 0.2},
    "ballad": {keys: 0.85, pad: 0.6, arpeggio: 0.4, bass: 0.7, drums: 0.5},
    "pop": {keys: 0.4, strums: 0.7, pad: 0.5, arpeggio: 0.4, bass: 0.95, drums: 0.95},
    "rock": {power_chords: 0.7, strums: 0.7, arpeggio: 0.2, bass: 1.0, drums: 1.0},
    "combo": {keys: 0.6, strums: 0.5, bass: 1.0, drums: 0.85},
    "folk": {strums: 0.75, arpeggio: 0.5, bass: 0.3},
}


def arrange(sheet: Sheet, style: str, rng: np.random.Generator) -> list[Part]:
    """The parts of a backing in one of `STYLES`; at least one."""
    layers = [layer for layer, chance in STYLES[style].items() if rng.random() < chance]
    return [layer(sheet, rng) for layer in layers or [strums]]


def lower_voices(sheet: Sheet, count: int, rng: np.random.Generator) -> list[list[SongNote]]:
    """`count` homophonic lines below the melody, as in a chorale; the last is the bass."""
    voices, above = [], sheet.melody
    for voice in range(count):
        line: list[SongNote] = []
        for note in above:
            tones = sheet.chord_at(note.onset_s + 0.05).tones(note.midi - 14, note.midi - 2)
            midi = max(tones[-1 - (rng.random() < (0.7 if voice == count - 1 else 0.25))], 34)
            middle_s = (note.onset_s + note.offset_s) / 2
            if line and note.offset_s - note.onset_s < 0.4 and rng.random() < 0.5:
                line.append(note._replace(midi=min(line[-1].midi, note.midi - 1)))
            elif note.offset_s - note.onset_s > 0.5 and rng.random() < 0.25:
                line.append(note._replace(midi=midi, offset_s=middle_s))
                line.append(note._replace(midi=midi + pick(rng, (-2, -1, 1, 2)), onset_s=middle_s))
            else:
                line.append(note._replace(midi=midi))
        voices.append(_tied(line, rng))
        above = voices[-1]
    return voices


def _tied(line: list[SongNote], rng: np.random.Generator) -> list[SongNote]:
    tied: list[SongNote] = []
    for note in line:
        repeats = bool(tied) and tied[-1].midi == note.midi
        if repeats and note.onset_s - tied[-1].offset_s < 0.05 and rng.random() < 0.5:
            note = note._replace(onset_s=tied.pop().onset_s)
        tied.append(note)
    return tied

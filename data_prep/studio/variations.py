"""Ways in which performers depart from a written melody, and the lines that they add to it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from topline.data_prep.studio.sheet import Sheet, transposed
from topline.data_prep.studio.signals import log_uniform, pick
from topline.midi.song import SongNote


def with_rests(sheet: Sheet, rng: np.random.Generator) -> Sheet:
    """Silence stretches of the melody, as between phrases, but never all of it."""
    melody = sheet.melody
    for _ in range(rng.integers(1 + int(sheet.duration_s) // 6)):
        length_s = rng.uniform(0.4, 3.5)
        start_s = rng.uniform(-1, sheet.duration_s - 1)
        melody = [n for n in melody if not start_s < n.onset_s < start_s + length_s] or melody
    return replace(sheet, melody=melody)


def with_breaths(sheet: Sheet, rng: np.random.Generator) -> Sheet:
    """End some long notes early, as players and singers do between two phrases."""
    melody = [
        note._replace(offset_s=note.offset_s - min(rng.uniform(0.1, 0.8), _length_s(note) / 2))
        if _length_s(note) > 0.7 and rng.random() < 0.25
        else note
        for note in sheet.melody
    ]
    return replace(sheet, melody=melody)


def with_long_notes(sheet: Sheet, rng: np.random.Generator) -> Sheet:
    """Hold two notes for several seconds, in place of the notes that follow them."""
    melody = list(sheet.melody)
    for _ in range(2):
        note = pick(rng, melody)
        end_s = min(note.onset_s + rng.uniform(2, 7), sheet.duration_s)
        kept = [n for n in melody if not note.onset_s <= n.onset_s < end_s + rng.uniform(0.1, 1)]
        melody = sorted([*kept, note._replace(offset_s=end_s)])
    return replace(sheet, melody=melody)


def with_runs(sheet: Sheet, share: float, rng: np.random.Generator) -> Sheet:
    """Break a `share` of the notes into quick steps, as an improviser does."""
    step_s = rng.uniform(0.08, 0.2)
    melody = []
    for note in sheet.melody:
        count = min(int(_length_s(note) / step_s), int(rng.integers(2, 7)))
        if count < 2 or rng.random() > share:
            melody.append(note)
        else:
            steps = np.cumsum([0, *rng.choice([-3, -2, -2, -1, 1, 2, 2, 3], count - 1)])[::-1]
            melody += _divided(note, steps, step_s)
    return replace(sheet, melody=melody)


def with_melismas(sheet: Sheet, share: float, rng: np.random.Generator) -> Sheet:
    """Start or end a `share` of the long notes with a few steps of the scale, as a singer does."""
    used = np.bincount([n.midi % 12 for n in (*sheet.melody, *sheet.accompaniment)], minlength=12)
    scale = np.flatnonzero(np.isin(np.arange(140) % 12, np.argsort(used)[-7:]))
    step_s, melody = rng.uniform(0.11, 0.24), []
    for note in sheet.melody:
        count = min(int(_length_s(note) / step_s) - 1, pick(rng, (1, 1, 2, 2, 3, 4)))
        if count < 1 or rng.random() > share:
            melody.append(note)
            continue
        degrees = np.searchsorted(scale, note.midi) + np.cumsum(rng.choice([-1, -1, 1], count))
        steps = scale[degrees] - note.midi
        if rng.random() < 0.5:
            melody += _divided(note, np.append(steps[::-1], 0), step_s)
        else:
            held = note._replace(offset_s=note.offset_s - count * step_s)
            melody += [held, *_divided(note._replace(onset_s=held.offset_s), steps, step_s)]
    return replace(sheet, melody=melody)


def with_trills(sheet: Sheet, share: float, rng: np.random.Generator) -> Sheet:
    """Turn a `share` of the long notes into trills with the note a step above."""
    melody = []
    for note in sheet.melody:
        step_s = rng.uniform(0.06, 0.13)
        count = int(_length_s(note) / step_s)
        if count < 4 or rng.random() > share:
            melody.append(note)
        else:
            melody += _divided(note, np.arange(count) % 2 * pick(rng, (1, 2, 2)), step_s)
    return replace(sheet, melody=melody)


def with_repeats(sheet: Sheet, share: float, rng: np.random.Generator) -> Sheet:
    """Strike a `share` of the notes several times, as tonguing or quick syllables do."""
    step_s, gap_s = log_uniform(rng, 0.11, 0.6), pick(rng, (0.0, 0.0, 0.01, 0.02, 0.04))
    melody = []
    for note in sheet.melody:
        count = round(_length_s(note) / step_s)
        if count < 2 or rng.random() > share:
            melody.append(note)
        else:
            strokes = _divided(note, np.zeros(count), _length_s(note) / count)
            melody += [stroke._replace(offset_s=stroke.offset_s - gap_s) for stroke in strokes]
    return replace(sheet, melody=melody)


def with_reciting(sheet: Sheet, share: float, rng: np.random.Generator) -> Sheet:
    """Give a `share` of the notes the pitch of the one before, so that only attacks part them."""
    melody = list(sheet.melody[:1])
    for note in sheet.melody[1:]:
        melody.append(note._replace(midi=melody[-1].midi) if rng.random() < share else note)
    return replace(sheet, melody=melody)


def harmony_line(sheet: Sheet, rng: np.random.Generator) -> list[SongNote]:
    """A second voice above or below the melody: on the chord's notes, or at a fixed interval."""
    if rng.random() < 0.3:
        return transposed(sheet.melody, pick(rng, (7, 7, 7, 5, 4, 3, 9, 12, -5, -7, -12, -12)))
    above = rng.random() < 0.6
    line = []
    for note in sheet.melody:
        chord = sheet.chord_at(note.onset_s)
        higher, lower = chord.tones(note.midi + 3, 140), chord.tones(-12, note.midi - 2)
        line.append(note._replace(midi=higher[0] if above else lower[-1]))
    return line


def held_line(sheet: Sheet, low_midi: int) -> list[SongNote]:
    """Each chord's first note from `low_midi` up, held as backing singers hold an "ooh"."""
    return [
        SongNote(chord.onset_s, chord.offset_s, chord.tones(low_midi, 128)[0], 80)
        for chord in sheet.chords
    ]


def best_transposition(midi: ArrayLike, target_midi: ArrayLike) -> int:
    """The shift, from -5 to 6 semitones, that best fits some notes to the scale of others."""
    scale = np.sqrt(np.bincount(np.asarray(target_midi, dtype=int) % 12, minlength=12))
    return max(range(-5, 7), key=lambda shift: scale[(np.asarray(midi, int) + shift) % 12].sum())


def in_key(notes: Sequence[SongNote], sheet: Sheet) -> list[SongNote]:
    """The notes, moved to where they best fit the sheet's scale."""
    scale = [note.midi for note in (*sheet.melody, *sheet.accompaniment)]
    return transposed(notes, best_transposition([note.midi for note in notes], scale))


def in_register(notes: Sequence[SongNote], centre_midi: float) -> list[SongNote]:
    """The notes, moved by whole octaves to lie around `centre_midi`."""
    median = float(np.median([note.midi for note in notes]))
    return transposed(notes, 12 * round((centre_midi - median) / 12))


def _length_s(note: SongNote) -> float:
    return note.offset_s - note.onset_s


def _divided(note: SongNote, steps: np.ndarray, step_s: float) -> list[SongNote]:
    """One note for each of `steps`, in semitones from the note; the last lasts to its end."""
    edges_s = [*(note.onset_s + step_s * np.arange(len(steps))), note.offset_s]
    return [
        SongNote(onset_s, offset_s, note.midi + int(step), note.velocity)
        for (onset_s, offset_s), step in zip(pairwise(edges_s), steps, strict=True)
    ]

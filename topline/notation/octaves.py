"""Keep a melody in one octave where two voices sing it an octave apart.

A pitch tracker follows whichever voice is louder, so its line jumps between the two.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from topline.melody import Note
from topline.notes.tuning import sharpness_semitones

# A longer rest ends a phrase.
PHRASE_GAP_S = 0.5
# Singers seldom leap by a seventh or more, so such a leap may be a change of voice.
MIN_JUMP_SEMITONES = 10
_MIN_JUMPS, _MIN_JUMP_SHARE = 4, 0.03
# In the units of the log spectrogram.
_MIN_OCTAVE_EXCESS, _MIN_SUBOCTAVE_PEAK = 0.3, 0.15
_MIN_SUBOCTAVE_SHARE = 0.15
_SHIFTS = np.array([0, 12, -12])
_SHIFT_COST, _REGISTER_COST, _REGISTER_SEMITONES = 0.5, 0.3, 7
# Piecewise-linear leap cost, as (semitones, costs), and its weight between phrases.
_LEAP_COSTS, _BETWEEN_PHRASES = ((7, 9, 10, 24), (0, 1.5, 4, 10)), 0.25


def is_doubled(notes: Sequence[Note], spectra: np.ndarray) -> bool:
    """Whether a melody's large leaps come from a second voice an octave away.

    They must be frequent. The notes below them must have more power an octave up than is usual in
    this melody, and many notes must have the odd harmonics of a voice an octave down.

    Args:
        notes: In order of time.
        spectra: Each note's log spectrum in semitones, from 14 below its pitch to 14 above, shape
            (notes, 29).
    """
    steps = np.diff([note.midi for note in notes]) * _joined(notes)
    jumps = np.flatnonzero(np.abs(steps) >= MIN_JUMP_SEMITONES)
    if len(jumps) < max(_MIN_JUMPS, _MIN_JUMP_SHARE * len(notes)):
        return False

    def peak(semitones: int) -> np.ndarray:
        around = 14 + semitones + np.array([-2, -1, 1, 2])
        return spectra[:, 14 + semitones] - spectra[:, around].mean(axis=1)

    octave_up = spectra[:, 14 + 12] - spectra[:, 14]
    excess = np.median(octave_up[jumps + (steps[jumps] < 0)]) - np.quantile(octave_up, 0.4)
    has_lower_voice = np.minimum(peak(-12), peak(7)) > _MIN_SUBOCTAVE_PEAK
    return bool(excess > _MIN_OCTAVE_EXCESS and has_lower_voice.mean() > _MIN_SUBOCTAVE_SHARE)


def in_one_octave(notes: Sequence[Note]) -> list[Note]:
    """Move notes by an octave where that removes leaps within a phrase, by Viterbi decoding.

    Only `midi` changes. A note at an exactly equal-tempered frequency was set by hand, and stays.

    >>> sung = [Note(i / 2, i / 2 + 0.4, m, 0.0) for i, m in enumerate([65, 67, 55, 57, 69, 67])]
    >>> [note.midi for note in in_one_octave(sung)]
    [65, 67, 67, 69, 69, 67]
    """
    midi = np.array([note.midi for note in notes])
    choices = midi[:, None] + _SHIFTS
    outside = (np.abs(choices - np.median(midi)) - _REGISTER_SEMITONES).clip(0)
    best = _REGISTER_COST * outside + _SHIFT_COST * (_SHIFTS != 0)
    best[np.abs(sharpness_semitones(notes)) < 0.002, 1:] = np.inf
    best[(choices < 0) | (choices > 127)] = np.inf
    # Shape (notes - 1, this note's shift, the last one's).
    leaps = np.interp(np.abs(choices[1:, :, None] - choices[:-1, None, :]), *_LEAP_COSTS)
    leaps = leaps * np.where(_joined(notes), 1, _BETWEEN_PHRASES)[:, None, None]
    for index, leap in enumerate(leaps):
        best[index + 1] += (best[index] + leap).min(axis=1)
    states = [best[-1].argmin()]
    for index in reversed(range(len(leaps))):
        states.append((best[index] + leaps[index, states[-1]]).argmin())
    moved = (midi + _SHIFTS[states[::-1]]).tolist()
    return [replace(note, midi=name) for note, name in zip(notes, moved, strict=True)]


def _joined(notes: Sequence[Note]) -> np.ndarray:
    """Whether each note but the last is in one phrase with the next, shape (notes - 1,)."""
    spans_s = np.array([(note.onset, note.offset) for note in notes]).reshape(-1, 2)
    return spans_s[1:, 0] - spans_s[:-1, 1] < PHRASE_GAP_S

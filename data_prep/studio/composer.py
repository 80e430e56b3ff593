"""Compose a song from a seed: a tune over a piano part, for `reorchestrate` to arrange."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np

from topline.data_prep.lead.score import Score
from topline.data_prep.studio.signals import pick
from topline.midi.song import Part, SongNote

_BEATS_PER_BAR = 4
_BARS_PER_PHRASE = 2
_PHRASE_BEATS = _BARS_PER_PHRASE * _BEATS_PER_BAR
_MAJOR, _MINOR = (0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10)
_DORIAN, _MIXOLYDIAN = (0, 2, 3, 5, 7, 9, 10), (0, 2, 4, 5, 7, 9, 10)
# For the chord on each degree of the scale, the chords that commonly follow it.
_NEXT_CHORDS = {
    0: (3, 4, 5, 1, 2),
    1: (4, 4, 3),
    2: (5, 3),
    3: (4, 0, 1),
    4: (0, 0, 5, 3),
    5: (3, 1, 4),
}
# Ways to fill two beats, in beats.
_RHYTHMS = (
    *((2.0,), (1.0, 1.0), (1.5, 0.5), (0.5, 1.5), (0.5, 0.5, 1.0), (1.0, 0.5, 0.5)),
    *((0.5, 1.0, 0.5), (0.75, 0.75, 0.5), (2 / 3,) * 3, (0.5,) * 4, (0.25, 0.25, 0.5, 0.5, 0.5)),
)
_FORMS = ("AABA", "ABAC", "ABAB", "AABC", "ABCA")
# How likely the tune is to move by 0, 1, 2 … degrees.
_MOVE_WEIGHTS = np.array([0.5, 1.0, 0.3, 0.1, 0.07, 0.03, 0.005, 0.02])
_TUNE_DEGREES = np.arange(-3, 10)
# Which chord tones the right hand strikes on each eighth of half a bar.
_PIANO_FIGURES = (
    ((0, 1, 2), (), (), ()),
    ((0, 1, 2), (), (0, 1, 2), ()),
    ((), (0, 1, 2), (), (0, 1, 2)),
    ((0, 1, 2), (), (), (0, 1, 2)),
    ((0,), (2,), (1,), (2,)),
    ((0,), (1,), (2,), (1,)),
)


@dataclass(frozen=True)
class _Phrase:
    """A chord for each bar, and the tune as (beat, length in beats, degree)."""

    chords: list[int]
    tune: list[tuple[float, float, int]]


@dataclass(frozen=True)
class _Setting:
    """A song's key, tempo and swing."""

    tonic_midi: int
    scale: tuple[int, ...]
    beat_s: float
    swing: float

    def note(self, beat: float, beats: float, degree: int, velocity: int) -> SongNote:
        octave, step = divmod(degree, len(self.scale))
        midi = self.tonic_midi + 12 * octave + self.scale[step]
        return SongNote(self._seconds(beat), self._seconds(beat + beats), midi, velocity)

    def _seconds(self, beat: float) -> float:
        whole, fraction = divmod(beat, 1)
        return self.beat_s * (whole + float(np.interp(fraction, (0, 0.5, 1), (0, self.swing, 1))))


def compose(rng: np.random.Generator, *, duration_s: float) -> Score:
    """A song in a random key, mode, tempo and form, with an introduction and rests for breath."""
    setting = _Setting(
        tonic_midi=int(rng.integers(57, 69)),
        scale=pick(rng, (_MAJOR, _MAJOR, _MAJOR, _MINOR, _MINOR, _DORIAN, _MIXOLYDIAN)),
        beat_s=60 / rng.uniform(66, 150),
        swing=pick(rng, (0.5, 0.5, 0.5, 0.62)),
    )
    form, figure = pick(rng, _FORMS), pick(rng, _PIANO_FIGURES)
    phrases = {letter: _phrase(rng) for letter in sorted(set(form))}
    hold = rng.uniform(0.8, 1.0)
    has_introduction = duration_s > 4 * _BEATS_PER_BAR * setting.beat_s
    first_beat = _BEATS_PER_BAR if has_introduction else 0

    tune: list[SongNote] = []
    piano = list(_piano_bar(setting, 0, 0, figure)) if has_introduction else []
    for index in count():
        start = first_beat + index * _PHRASE_BEATS
        if start * setting.beat_s >= duration_s:
            break
        phrase = phrases[form[index % len(form)]]
        for bar, chord in enumerate(phrase.chords):
            piano += _piano_bar(setting, start + bar * _BEATS_PER_BAR, chord, figure)
        tune += [
            setting.note(start + beat, hold * beats, degree, 96)
            for beat, beats, degree in phrase.tune
        ]
    beats_s = np.arange(0, duration_s, setting.beat_s).tolist()
    return Score(Part(tune), [Part(sorted(piano))], beats_s, duration_s).excerpt(0.0, duration_s)


def _phrase(rng: np.random.Generator) -> _Phrase:
    chords = [pick(rng, (0, 0, 3, 5, 1))]
    while len(chords) < _BARS_PER_PHRASE:
        chords.append(pick(rng, _NEXT_CHORDS[chords[-1]]))
    # The last two beats hold one closing note and a breath.
    lengths = [beats for _ in range(_PHRASE_BEATS // 2 - 1) for beats in pick(rng, _RHYTHMS)]
    edges = np.cumsum([0.0, *lengths, rng.uniform(0.5, 1.4)]).round(6)

    tune = []
    degree = int(rng.integers(0, 8))
    for beat, next_beat in pairwise(edges.tolist()):
        chord = chords[int(beat // _BEATS_PER_BAR)]
        degree = _next_degree(degree, chord, stressed=beat % 2 == 0, rng=rng)
        tune.append((beat, next_beat - beat, degree))
    return _Phrase(chords, tune)


def _next_degree(degree: int, chord: int, *, stressed: bool, rng: np.random.Generator) -> int:
    """Mostly a step, and on a stressed beat mostly to a note of the chord."""
    distances = np.abs(_TUNE_DEGREES - degree)
    weights = np.pad(_MOVE_WEIGHTS, (0, len(_TUNE_DEGREES)))[distances]
    in_chord = np.isin((_TUNE_DEGREES - chord) % 7, (0, 2, 4))
    weights = weights * np.where(in_chord, 8.0 if stressed else 1.0, 1.0)
    return int(rng.choice(_TUNE_DEGREES, p=weights / weights.sum()))


def _piano_bar(
    setting: _Setting, start: int, chord: int, figure: tuple[tuple[int, ...], ...]
) -> Iterator[SongNote]:
    # Folding the triad into the octave below the tonic keeps its voices close from bar to bar.
    triad = sorted((chord + third) % 7 - 7 for third in (0, 2, 4))
    for half in range(start, start + _BEATS_PER_BAR, 2):
        yield setting.note(half, 1.9, chord - 14, 80)
        strokes = [eighth for eighth, tones in enumerate(figure) if tones]
        for eighth, following in pairwise([*strokes, len(figure)]):
            for tone in figure[eighth]:
                yield setting.note(half + eighth / 2, (following - eighth) / 2, triad[tone], 70)

"""Compose a chord chart in a key, and a tune over it. Times are in beats."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from topline.data_prep.studio.signals import pick, pick_weighted
from topline.midi.song import SongNote

# Chords are written as semitones above the tonic, and a quality as MMA names it.
_INTERVALS = {
    "": (0, 4, 7),
    "m": (0, 3, 7),
    "5": (0, 7),
    "7": (0, 4, 7, 10),
    "m7": (0, 3, 7, 10),
    "M7": (0, 4, 7, 11),
    "m7b5": (0, 3, 6, 10),
}
# For major and for minor keys: the chords other than the tonic, by how common they are.
_OTHER_CHORDS = (
    {(5, ""): 10, (7, ""): 8, (7, "7"): 3, (9, "m"): 5, (2, "m"): 4, (4, "m"): 2, (10, ""): 2}
    | {(2, "7"): 0.7, (4, "7"): 0.5, (5, "m"): 0.4, (3, ""): 0.4, (9, "7"): 0.3},
    {(10, ""): 8, (8, ""): 7, (5, "m"): 6, (3, ""): 4, (7, "m"): 3, (7, "7"): 3, (5, ""): 2}
    | {(1, ""): 0.8, (2, "m7b5"): 0.7},
)
_JAZZ_TURNS = (
    (
        ((0, "M7"), (9, "m7"), (2, "m7"), (7, "7")),
        ((2, "m7"), (7, "7"), (0, "M7"), (0, "M7")),
        ((4, "m7"), (9, "7"), (2, "m7"), (7, "7")),
        ((0, "M7"), (0, "7"), (5, "M7"), (10, "7")),
    ),
    (
        ((2, "m7b5"), (7, "7"), (0, "m7"), (0, "m7")),
        ((0, "m7"), (5, "m7"), (8, "7"), (7, "7")),
        ((0, "m7"), (10, "7"), (3, "M7"), (7, "7")),
    ),
)
# Mixolydian progressions, labelled as major; Dorian and Phrygian ones, labelled as minor.
_MODAL_TURNS = (
    (
        ((0, ""), (10, ""), (5, ""), (0, "")),
        ((0, ""), (0, ""), (10, ""), (5, "")),
        ((0, "7"), (0, "7"), (7, "m7"), (0, "7")),
    ),
    (
        ((0, "m7"), (5, "7"), (0, "m7"), (5, "7")),
        ((0, "m7"), (0, "m7"), (0, "m7"), (5, "7")),
        ((0, "m"), (2, "m"), (0, "m"), (2, "m")),
        ((0, "m"), (10, ""), (5, ""), (0, "m")),
        ((0, "m"), (3, ""), (5, ""), (0, "m")),
        ((0, "m"), (1, ""), (0, "m"), (10, "m")),
    ),
)
# Rock's power chords have no third, so only their roots show the mode.
_POWER_ROOTS = ((5, 5, 7, 7, 9, 4), (3, 3, 5, 5, 10, 10, 8, 7, 1, 6))
_BLUES_ROOTS = (0, 0, 0, 0, 5, 5, 0, 0, 7, 5, 0, 0)
_SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10))
_PENTATONICS = ((0, 2, 4, 7, 9), (0, 3, 5, 7, 10))
_FORMS = {
    "loop": 5,
    "sections": 4,
    "vamp": 1.5,
    "jazz": 1.2,
    "blues": 1.2,
    "modal": 2,
    "power": 1.5,
}


class ChartChord(NamedTuple):
    """A chord from `beat` on: its root's pitch class, and its quality."""

    beat: int
    root: int
    quality: str

    @property
    def pitch_classes(self) -> tuple[int, ...]:
        """Root first."""
        return tuple((self.root + step) % 12 for step in _INTERVALS[self.quality])


@dataclass(frozen=True)
class Chart:
    """`bars` bars of chords. `key` is as `Key.index`; `scale` has the tune's pitch classes."""

    key: int
    scale: tuple[int, ...]
    beats_per_bar: int
    compound: bool
    bars: int
    chords: list[ChartChord]

    @property
    def beats(self) -> int:
        """The length in beats."""
        return self.bars * self.beats_per_bar

    def chord_at(self, beat: float) -> ChartChord:
        """The chord that sounds at `beat`."""
        return next((c for c in reversed(self.chords) if c.beat <= beat), self.chords[0])


def compose_chart(
    beats_per_bar: int, *, compound: bool, beats: int, rng: np.random.Generator
) -> Chart:
    """Chords for at least `beats` beats, in a random key and form."""
    tonic, minor = int(rng.integers(12)), int(rng.random() < 0.52)
    form = pick_weighted(rng, _FORMS)
    bars = -(-beats // beats_per_bar)
    pace = 1.0 if form == "blues" else pick(rng, (0.5, 1, 1, 1, 1, 2))
    chord_beats = int(beats_per_bar * (pace if beats_per_bar == 4 else max(pace, 1)))
    cycle = _progression(form, minor, rng)
    chords: list[ChartChord] = []
    beat = 0
    while beat < bars * beats_per_bar:
        degree, quality = cycle[len(chords) % len(cycle)]
        chords.append(ChartChord(beat, (tonic + degree) % 12, quality))
        beat += chord_beats
    is_diatonic = form not in ("blues", "modal", "power") and rng.random() < 2 / 3
    degrees = (_SCALES if is_diatonic else _PENTATONICS)[minor]
    scale = tuple((tonic + degree) % 12 for degree in degrees)
    return Chart(tonic + 12 * minor, scale, beats_per_bar, compound, bars, chords)


def _progression(form: str, minor: int, rng: np.random.Generator) -> list[tuple[int, str]]:
    home = (0, "m" if minor else "")
    if form == "blues":
        quality = pick(rng, ("m7", "m7", "5")) if minor else "7"
        return [(root, "7" if root == 7 else quality) for root in _BLUES_ROOTS]
    if form == "modal":
        return list(pick(rng, _MODAL_TURNS[minor]))
    if form == "power":
        roots = [
            0 if rng.random() < chance else pick(rng, _POWER_ROOTS[minor])
            for chance in (0.6, 0.2, 0.2)
        ]
        return [(root, "5") for root in (0, *roots)]
    if form == "jazz":
        return [chord for _ in range(4) for chord in pick(rng, _JAZZ_TURNS[minor])]
    if form == "vamp":
        home = pick(rng, (home, (0, "m7" if minor else "7")))
        return [home, home, home, pick(rng, (home, pick_weighted(rng, _OTHER_CHORDS[minor])))]
    chords = []
    for _ in range(1 if form == "loop" else 4):
        four = [
            home if rng.random() < chance else pick_weighted(rng, _OTHER_CHORDS[minor])
            for chance in (0.75, 0.2, 0.25, 0.2)
        ]
        if home not in four:
            four[pick(rng, (1, 2, 2, 3))] = home
        chords += four
    return chords


def bar_pattern(
    chart: Chart, *, per_beat: int, density: float, rng: np.random.Generator, bars: int = 1
) -> np.ndarray:
    """Draw a rhythm of `bars` bars, in which metrically strong positions are likelier.

    Args:
        per_beat: The subdivisions of a beat.
        density: Scales the probability of an onset at each position.

    Returns:
        Onsets in beats from the first downbeat, shape (onsets,); at least one.
    """
    places = np.arange(bars * chart.beats_per_bar * per_beat) / per_beat
    strength = 0.5 + 0.4 * (places % 0.5 == 0) + 0.5 * (places % 1 == 0)
    strength += 2.0 * (places % chart.beats_per_bar == 0) + 2.0 * (places == 0)
    chosen = places[rng.random(len(places)) < density * strength]
    return chosen if len(chosen) else places[:1]


def compose_tune(chart: Chart, rng: np.random.Generator) -> list[SongNote]:
    """Phrases that share a few rhythms, each with a long last note and perhaps a pickup."""
    phrase_bars = 2 if chart.beats_per_bar == 4 else 4
    phrase_beats = phrase_bars * chart.beats_per_bar
    per_beat = 3 if chart.compound else pick(rng, (1, 2, 2, 2, 4))
    density, hold = rng.uniform(0.3, 0.8), rng.uniform(0.75, 1.0)
    pickup = pick(rng, (0, 0, 1, 1 / per_beat))
    anticipates = per_beat in (2, 4) and rng.random() < 0.3
    rhythms = []
    for _ in range(2):
        bars = pick(rng, (1, phrase_bars))
        pattern = bar_pattern(chart, per_beat=per_beat, density=density, rng=rng, bars=bars)
        onsets = np.add.outer(np.arange(0, phrase_beats, bars * chart.beats_per_bar), pattern)
        last = phrase_beats - pick(rng, (chart.beats_per_bar, 2))
        early = anticipates * (rng.random(onsets.size + 1) < 0.35) / per_beat
        onsets = np.append(onsets, last)
        onsets = np.unique((onsets - early * (onsets % 1 == 0))[onsets <= last])
        rhythms.append(np.union1d(onsets, [-pickup] if pickup else []))
    return set_to_pitches(chart, rhythms, phrase_beats, pickup=pickup, hold=hold, rng=rng)


def set_to_pitches(
    chart: Chart,
    rhythms: list[np.ndarray],
    phrase_beats: int,
    *,
    pickup: float,
    hold: float,
    rng: np.random.Generator,
) -> list[SongNote]:
    """Fill the chart with phrases that move mostly by step, with chord tones on strong beats.

    Args:
        rhythms: Each phrase takes one of these: onsets in beats from its first downbeat, shape
            (onsets,).
        phrase_beats: The length of a phrase.
        pickup: How many beats before its first downbeat a phrase starts.
        hold: The share of the time until the next onset for which a note sounds.
    """
    notes, midi = [], int(rng.integers(55, 76))
    choices = np.arange(midi - 7, midi + 10)
    for start in range(0, chart.beats, phrase_beats):
        end = phrase_beats - pickup - rng.uniform(0, 0.8)
        for onset, following in pairwise([*pick(rng, rhythms), end]):
            in_chord = np.isin(choices % 12, chart.chord_at(start + onset + 0.3).pitch_classes)
            pull = 5 if onset % 2 == 0 or following - onset > 1 else 1
            weights = np.isin(choices % 12, chart.scale) + pull * in_chord
            weights = weights * np.exp(-np.abs(np.abs(choices - midi) - 1.5) / 1.5)
            midi = int(rng.choice(choices, p=weights / weights.sum()))
            offset = start + onset + hold * max(following - onset, 0.2)
            notes.append(SongNote(start + onset, offset, midi, int(rng.integers(75, 110))))
    return [note for note in notes if note.onset_s >= 0]

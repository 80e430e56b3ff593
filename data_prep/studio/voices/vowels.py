"""Wordless singing: vowels held from a real voice, or made from formants."""

from collections.abc import Iterator
from itertools import cycle, islice

import numpy as np

from topline.data_prep.studio.signals import pick
from topline.data_prep.studio.voices.recordings import ENVELOPE_HZ, Syllable

# The first three formants of a man's /a/, /ɔ/, /o/, /u/, /ɛ/, /e/ and /i/. Open vowels are the
# commonest in wordless singing.
_FORMANTS_HZ = (
    *[(730, 1100, 2450)] * 3,
    (570, 850, 2400),
    (430, 780, 2500),
    (320, 850, 2250),
    (530, 1840, 2480),
    (420, 2000, 2600),
    (280, 2250, 2950),
)
_HIGH_FORMANTS_HZ = (3300, 4300, 5500, 6700)
_BANDWIDTHS_HZ = np.array([80, 90, 120, 150, 200, 300, 400])
_FRAMES = 24


def held_vowels(lyrics: Iterator[Syllable], rng: np.random.Generator) -> Iterator[Syllable]:
    """One vowel, or a few in turn: the loudest frames of syllables from `lyrics`."""
    syllables = islice(lyrics, pick(rng, (1, 1, 2, 4, 7)))
    envelopes = [each.log_envelope[each.level_db.argmax()] for each in syllables]
    return cycle([_steady(envelope, rng) for envelope in envelopes])


def formant_vowels(centre_midi: float, rng: np.random.Generator) -> Iterator[Syllable]:
    """One vowel or a few in turn, from a source-filter model with formants for `centre_midi`."""
    scale = np.interp(centre_midi, (50, 70), (1.0, 1.17)) * rng.uniform(0.93, 1.07)
    bandwidths_hz = _BANDWIDTHS_HZ * rng.uniform(0.7, 2.0)
    source = (1 + (ENVELOPE_HZ / 150) ** 2) ** -rng.uniform(0.6, 1.4)
    syllables = []
    for _ in range(pick(rng, (1, 1, 2, 3, 5, 7))):
        centres_hz = scale * np.array([*pick(rng, _FORMANTS_HZ), *_HIGH_FORMANTS_HZ])
        centres_hz *= rng.uniform(0.94, 1.06, len(centres_hz))
        ratio = ENVELOPE_HZ[:, None] / centres_hz
        power = 1 / ((1 - ratio**2) ** 2 + (ratio * bandwidths_hz / centres_hz) ** 2)
        syllables.append(_steady(np.log(source) + np.log(power).sum(axis=1), rng))
    return cycle(syllables)


def resonator_vowels(centre_midi: float, rng: np.random.Generator) -> Iterator[Syllable]:
    """Likewise from a parallel formant synthesizer, whose formants have levels of their own."""
    scale = np.interp(centre_midi, (50, 70), (1.0, 1.2)) * rng.uniform(0.93, 1.1)
    count, syllables = int(rng.integers(3, 7)), []
    bandwidths_hz = _BANDWIDTHS_HZ[:count] * rng.uniform(0.7, 1.8)
    slope_db, skirt = rng.uniform(1, 8), pick(rng, (1, 1, 2))
    for _ in range(pick(rng, (2, 3, 5, 7, 9))):
        centres_hz = scale * np.array([*pick(rng, _FORMANTS_HZ), *_HIGH_FORMANTS_HZ])[:count]
        centres_hz *= rng.uniform(0.94, 1.06, count)
        levels_db = rng.normal(0, 4, count) - slope_db * np.arange(count)
        peaks = (1 + (2 * (ENVELOPE_HZ[:, None] - centres_hz) / bandwidths_hz) ** 2) ** -skirt
        syllables.append(_steady(np.log(peaks @ 10 ** (levels_db / 10) + 1e-7), rng))
    return cycle(syllables)


def _steady(log_envelope: np.ndarray, rng: np.random.Generator) -> Syllable:
    """A syllable of one unchanging sound, with a dip in level at each end."""
    level_db = -rng.uniform(2, 20) * np.abs(np.linspace(-1, 1, _FRAMES)) ** 8
    envelopes = np.tile(log_envelope, (_FRAMES, 1))
    return Syllable(0, envelopes, level_db, np.ones(_FRAMES), np.zeros(_FRAMES))

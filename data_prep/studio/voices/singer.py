"""Sing written notes on syllables borrowed from a real voice."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.ndimage import gaussian_filter1d

from topline.data_prep.studio.contour import Manner, perform
from topline.data_prep.studio.signals import pick, to_frame
from topline.data_prep.studio.take import Take
from topline.data_prep.studio.voices.recordings import Syllable, Voice, read_syllables
from topline.data_prep.studio.voices.vocoder import Articulation, Performance, vocode
from topline.data_prep.studio.voices.vowels import formant_vowels, held_vowels, resonator_vowels
from topline.errors import ToplineError
from topline.midi.song import SongNote

# Real syllables; the same with one to each note, as in solfège; or a vocalise on the voice's own
# vowels, or on those of a cascade or a parallel formant synthesizer.
Words = Literal["lyrics", "solfege", "vowels", "formants", "resonators"]
_SYNTHESIZERS = {"formants": formant_vowels, "resonators": resonator_vowels}
_MAX_VOICED_CONSONANT_FRAMES = 4


@dataclass(frozen=True)
class Style:
    """How a line is sung.

    Attributes:
        retune_s: The time constant of an automatic tuner; None for none.
        words_seed: Takes of one voice and rhythm with the same seed sing the same words.
    """

    manner: Manner
    words_seed: int
    words: Words = "lyrics"
    operatic: bool = False
    retune_s: float | None = None


def sing(
    notes: Sequence[SongNote], voice: Voice, style: Style, *, frames: int, rng: np.random.Generator
) -> Take:
    """Perform one line of notes, which must not overlap, with a vocoder."""
    performance = interpret(notes, voice, style, frames=frames, rng=rng)
    additive = style.words in ("vowels", *_SYNTHESIZERS) and rng.random() < 0.5
    if style.words in _SYNTHESIZERS:  # Its vocal tract suits the register already.
        voice = replace(voice, typical_midi=float(np.median(performance.midi)))
    return vocode(performance, voice, rng, operatic=style.operatic, additive=additive)


def interpret(
    notes: Sequence[SongNote], voice: Voice, style: Style, *, frames: int, rng: np.random.Generator
) -> Performance:
    """The pitch and the articulation with which `sing` sounds the notes."""
    mouth = articulate(notes, voice, frames, style)
    midi = perform(notes, style.manner, frames, rng)
    is_human = style.manner.drift > 0
    speechiness = is_human * rng.uniform(0, 1.0 if style.manner.falls else 0.6) ** 2
    midi += speechiness * gaussian_filter1d(mouth.inflection_semitones, 1.0)
    performance = Performance(mouth, midi, notes, is_steady=not is_human)
    return performance if style.retune_s is None else performance.tuned(style.retune_s)


def _lyrics(voice: Voice, rng: np.random.Generator) -> Iterator[Syllable]:
    """Syllables without end, in the order in which they were spoken or sung."""
    fruitless = 0
    while fruitless < 200:
        syllables = read_syllables(pick(rng, voice.paths))
        fruitless = 0 if syllables else fruitless + 1
        yield from syllables[rng.integers(len(syllables) + 1) // 2 :]
    raise ToplineError(f"{voice.paths[0].parent}: no syllables found; give clean solo voice")


def _slurs(
    notes: Sequence[SongNote], share: float, rng: np.random.Generator
) -> list[tuple[int, int]]:
    """The frames of each syllable. Joined notes of different pitch may share one."""
    spans: list[tuple[int, int]] = []
    for index, note in enumerate(notes):
        start, stop = to_frame(note.onset_s), to_frame(note.offset_s)
        joined = bool(spans) and start - spans[-1][1] < 3 and note.midi != notes[index - 1].midi
        if joined and (rng.random() < share or stop - start < 12):
            start = spans.pop()[0]
        spans.append((start, stop))
    return spans


def articulate(notes: Sequence[SongNote], voice: Voice, frames: int, style: Style) -> Articulation:
    """Lay the syllables of `voice` under the notes, each consonant before its beat."""
    mouth, rng = Articulation(frames), np.random.default_rng(style.words_seed)
    syllables = _lyrics(voice, rng)
    if style.words == "vowels":
        syllables = held_vowels(syllables, rng)
    elif synthesizer := _SYNTHESIZERS.get(style.words):
        syllables = synthesizer(float(np.median([note.midi for note in notes])), rng)
    breath_share = 0.6 * (style.words not in _SYNTHESIZERS)
    diction = rng.uniform(0.3, 1.0)
    consonant_db = rng.uniform(-4, 8)
    # Singers voice through many of the consonants at which a speaker stops.
    legato_share = rng.uniform(0, 0.75)
    slurred = rng.uniform(0.3, 0.7) if style.operatic else rng.uniform(0.02, 0.35)
    slurred = {"lyrics": slurred, "solfege": 0.0, "resonators": 0.1}.get(style.words, rng.random())
    spans = _slurs(notes, slurred, rng)
    previous = (-100, -100)
    for (start, stop), syllable in zip(spans, syllables, strict=False):
        if stop - start < 3:
            continue
        own_frames = np.arange(len(syllable.level_db))
        consonant = syllable.consonant_frames
        if start - previous[1] > 35 and rng.random() < breath_share:
            _breathe(mouth, syllable, start - consonant - int(rng.integers(2, 8)), rng)
        # Consonants come before the beat, at the cost of the note before. A voiced one shows as a
        # rise in level.
        rise = int(np.argmax(syllable.level_db[consonant:] > -5))
        consonant += min(rise // 2, _MAX_VOICED_CONSONANT_FRAMES)
        room = start - (previous[0] + previous[1] * 2) // 3
        lead_in = own_frames[consonant - min(consonant, max(room, 0)) : consonant]
        is_unvoiced = lead_in < syllable.consonant_frames
        if start - previous[1] < 3 and rng.random() < legato_share:
            lead_in, is_unvoiced = lead_in[~is_unvoiced], is_unvoiced[~is_unvoiced]
        lead_in_db = syllable.level_db[lead_in] * np.where(is_unvoiced, 1, diction)
        lead_in_db = np.minimum(lead_in_db + consonant_db * is_unvoiced, -4)
        mouth.place(syllable, lead_in.astype(float), start - len(lead_in), lead_in_db)

        source = consonant + _stretch(syllable.level_db[consonant:], stop - start)
        level_db = diction * np.interp(source, own_frames, syllable.level_db) + rng.normal(0, 2)
        progress = np.linspace(0, 1, len(source))
        level_db -= rng.uniform(-3, 20) * min(len(source) / 100, 1) * progress ** rng.uniform(1, 4)
        mouth.place(syllable, source, start, level_db)
        previous = (start, stop)
    return mouth


def _stretch(level_db: np.ndarray, frames: int) -> np.ndarray:
    """Source frames for a note of `frames`: the vowel is held, and its edges keep their pace."""
    vowel = np.exp(level_db / 3) * np.hanning(len(level_db) + 2)[1:-1]
    spare = frames - len(level_db)
    durations = 1 + max(spare, 0) * vowel / vowel.sum()
    centres = np.cumsum(durations) - durations / 2
    return np.interp(np.linspace(centres[0], centres[-1], frames), centres, np.arange(len(centres)))


def _breathe(mouth: Articulation, syllable: Syllable, stop: int, rng: np.random.Generator) -> None:
    frames = int(rng.integers(12, 24))
    level_db = rng.uniform(-32, -14) + 20 * np.log10(np.hanning(frames + 2)[1:-1])
    whispered = syllable._replace(consonant_frames=len(syllable.level_db))
    vowel = np.full(frames, float(syllable.level_db.argmax()))
    mouth.place(whispered, vowel, stop - frames, level_db)

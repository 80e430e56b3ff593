"""Sing written notes on syllables borrowed from a real voice."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from topline.data_prep.corpus import LABEL_HOP_S
from topline.data_prep.studio.contour import Manner, perform
from topline.data_prep.studio.signals import pick, to_frame
from topline.data_prep.studio.take import Take
from topline.data_prep.studio.voices.recordings import Syllable, Voice, read_syllables
from topline.data_prep.studio.voices.vocoder import Articulation, vocode
from topline.errors import ToplineError
from topline.midi.song import SongNote


def sing(
    notes: Sequence[SongNote],
    voice: Voice,
    *,
    frames: int,
    rng: np.random.Generator,
    operatic: bool = False,
    manner: Manner | None = None,
    words_seed: int | None = None,
) -> Take:
    """Perform one line of notes, which must not overlap.

    Takes of one voice and rhythm with the same `words_seed` sing the same words.
    """
    words = rng if words_seed is None else np.random.default_rng(words_seed)
    mouth = _articulate(notes, voice, frames, words, operatic)
    midi = perform(notes, manner or Manner.of_singer(rng, operatic=operatic), frames, rng)
    speechiness = rng.uniform(0, 0.6 if manner else 1.0) ** 2
    midi += speechiness * gaussian_filter1d(mouth.inflection_semitones, 1.0)
    take = vocode(mouth, midi, voice, rng, operatic=operatic)
    onsets = [min(to_frame(note.onset_s), frames - 1) for note in notes]
    heard = [frame for frame in onsets if take.f0_hz[frame : frame + 5].any()]
    return replace(take, onsets_s=np.array(heard) * LABEL_HOP_S)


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


def _articulate(
    notes: Sequence[SongNote], voice: Voice, frames: int, rng: np.random.Generator, operatic: bool
) -> Articulation:
    mouth = Articulation(frames)
    diction = rng.uniform(0.3, 1.0)
    consonant_db = rng.uniform(-4, 8)
    spans = _slurs(notes, rng.uniform(0.3, 0.7) if operatic else rng.uniform(0.05, 0.45), rng)
    previous = (-100, -100)
    for (start, stop), syllable in zip(spans, _lyrics(voice, rng), strict=False):
        if stop - start < 3:
            continue
        own_frames = np.arange(len(syllable.level_db))
        consonant = syllable.consonant_frames
        if start - previous[1] > 35 and rng.random() < 0.6:
            _breathe(mouth, syllable, start - consonant - int(rng.integers(2, 8)), rng)
        # A consonant comes before the beat, at the cost of the note before.
        room = start - (previous[0] + previous[1] * 2) // 3
        lead_in = own_frames[consonant - min(consonant, max(room, 0)) : consonant]
        lead_in_db = np.minimum(syllable.level_db[lead_in] + consonant_db, -4)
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

"""Sing written notes with the WORLD vocoder, on syllables borrowed from a real voice.

The pitch contour is made here, so the label is exact.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from topline.data_prep.corpus import LABEL_HOP_S, SAMPLE_RATE_HZ
from topline.data_prep.studio import signals
from topline.data_prep.studio.contour import Manner, perform
from topline.data_prep.studio.recordings import ENVELOPE_HZ, Syllable, read_syllables, world
from topline.data_prep.studio.signals import gain, log_uniform, pick, to_frame, wander
from topline.data_prep.studio.take import Take
from topline.errors import ToplineError
from topline.midi.song import SongNote
from topline.pitch import midi_to_hz

_SILENCE_DB = -90.0
_AUDIBLE_DB = -30.0
_NEPERS_PER_DB = np.log(10) / 10


@dataclass(frozen=True)
class Voice:
    """One person's recordings, and the MIDI note around which they lie."""

    paths: tuple[Path, ...]
    typical_midi: float


class _Articulation:
    """What the mouth does in each label frame."""

    def __init__(self, frames: int) -> None:
        self.log_envelope = np.full((frames, len(ENVELOPE_HZ)), -20.0, dtype=np.float32)
        self.level_db = np.full(frames, _SILENCE_DB)
        self.periodicity = np.zeros(frames)
        self.inflection_semitones = np.zeros(frames)
        self.voiced = np.zeros(frames, dtype=bool)

    def place(
        self, syllable: Syllable, source: np.ndarray, first: int, level_db: np.ndarray
    ) -> None:
        """From frame `first` on, take the syllable's (fractional) frames `source`."""
        frames = first + np.arange(len(source))
        inside = (frames >= 0) & (frames < len(self.voiced))
        frames, source = frames[inside], source[inside]
        below, above = np.floor(source).astype(int), np.ceil(source).astype(int)
        share = (source - below)[:, None]
        envelope = syllable.log_envelope
        self.log_envelope[frames] = (1 - share) * envelope[below] + share * envelope[above]
        self.level_db[frames] = level_db[inside]
        self.periodicity[frames] = syllable.periodicity[below]
        self.inflection_semitones[frames] = syllable.inflection_semitones[below]
        self.voiced[frames] = source >= syllable.consonant_frames


def sing(
    notes: Sequence[SongNote],
    voice: Voice,
    *,
    frames: int,
    rng: np.random.Generator,
    operatic: bool = False,
) -> Take:
    """Perform one line of notes, which must not overlap."""
    mouth = _articulate(notes, voice, frames, rng, operatic)
    midi = perform(notes, Manner.of_singer(rng, operatic=operatic), frames, rng)
    midi += rng.uniform(0, 0.9) ** 2 * gaussian_filter1d(mouth.inflection_semitones, 1.0)
    f0_hz = np.where(mouth.voiced, midi_to_hz(midi), 0.0)

    log_envelope = _colour(mouth.log_envelope, midi, voice, rng, operatic)
    jittered_hz = f0_hz * (1 + rng.uniform(0, 0.008) * rng.standard_normal(frames))
    # WORLD pays by the pulse, and sends 500 a second through silence unless given a pitch.
    resting = maximum_filter1d(mouth.level_db, 9) == _SILENCE_DB
    audio = world().synthesize(
        np.where(resting, 50.0, jittered_hz),
        np.ascontiguousarray(np.exp(log_envelope), dtype=np.float64),
        _aperiodicity(mouth, rng),
        SAMPLE_RATE_HZ,
        1000 * LABEL_HOP_S,
    )[: (frames - 1) * signals.HOP_SAMPLES]

    # The level is imposed afterwards: how loud an envelope sounds depends on the pitch.
    level_db = mouth.level_db + rng.uniform(0.5, 5) * wander(rng, frames, 60)
    level_db += rng.uniform(0, 1.2) * wander(rng, frames, 3)
    level_db += rng.uniform(0, 0.5) * np.clip(midi - np.median(midi), -10, 10)
    correction_db = level_db - signals.frame_levels_db(audio, window_s=0.03)
    audio *= signals.to_samples(gain(np.minimum(correction_db, 40)), len(audio))
    if rng.random() < 0.2:
        audio *= _roughness(f0_hz, len(audio), rng)

    f0_hz[mouth.level_db < _AUDIBLE_DB] = 0.0
    onsets = [min(to_frame(note.onset_s), frames - 1) for note in notes]
    heard = [frame for frame in onsets if f0_hz[frame : frame + 5].any()]
    return Take(
        signals.at_unit_level(audio.astype(np.float32)), f0_hz, np.array(heard) * LABEL_HOP_S
    )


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
) -> _Articulation:
    mouth = _Articulation(frames)
    diction = rng.uniform(0.45, 1.0)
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
        lead_in_db = np.minimum(syllable.level_db[lead_in] + consonant_db, -6)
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


def _breathe(mouth: _Articulation, syllable: Syllable, stop: int, rng: np.random.Generator) -> None:
    frames = int(rng.integers(12, 24))
    level_db = rng.uniform(-32, -14) + 20 * np.log10(np.hanning(frames + 2)[1:-1])
    whispered = syllable._replace(consonant_frames=len(syllable.level_db))
    vowel = np.full(frames, float(syllable.level_db.argmax()))
    mouth.place(whispered, vowel, stop - frames, level_db)


def _colour(
    log_envelope: np.ndarray,
    midi: np.ndarray,
    voice: Voice,
    rng: np.random.Generator,
    operatic: bool,
) -> np.ndarray:
    """Make another singer of the voice: formants move with the register, and effort varies."""
    scale = 2 ** ((np.median(midi) - voice.typical_midi) / 60) * rng.uniform(0.9, 1.1)
    bins = np.minimum(np.round(np.arange(len(ENVELOPE_HZ)) / scale), len(ENVELOPE_HZ) - 6).astype(
        int
    )
    coloured = log_envelope[:, bins] - log_envelope.max(axis=1, keepdims=True)
    # High voices open their vowels, which fills the valleys between formants.
    coloured *= rng.uniform(0.7, 1.05)

    octaves = np.log2(np.maximum(ENVELOPE_HZ, 200) / 500)
    effort = rng.uniform(-3, 5) + 1.2 * wander(rng, len(midi), 40)
    change_db = effort[:, None] * octaves
    ring_db = rng.uniform(4, 20) if operatic else rng.uniform(-4, 8)
    change_db += ring_db * np.exp(-(((ENVELOPE_HZ - rng.uniform(2400, 3200)) / 450) ** 2))
    # From pressed and belted, with a weak fundamental, to a head voice that is little else.
    fundamental_db = rng.uniform(-12, 8) + 0.7 * np.maximum(midi - 66, 0) * rng.uniform(0, 2)
    harmonic = ENVELOPE_HZ / midi_to_hz(midi)[:, None]
    change_db += fundamental_db[:, None] * np.clip(3 - 1.6 * harmonic, 0, 1)
    return coloured + _NEPERS_PER_DB * change_db


def _aperiodicity(mouth: _Articulation, rng: np.random.Generator) -> np.ndarray:
    """Noise's share of the amplitude in each bin: it rises with frequency, as breath does."""
    breathiness = log_uniform(rng, 0.004, 0.22) * np.exp(0.4 * wander(rng, len(mouth.voiced), 15))
    lowest = np.clip(breathiness + 0.5 * (1 - mouth.periodicity) ** 2, 0.003, 0.6)
    exponent = 1 - rng.uniform(0.15, 0.85) * ENVELOPE_HZ / ENVELOPE_HZ[-1]
    return np.where(mouth.voiced[:, None], lowest[:, None] ** exponent, 1.0)


def _roughness(f0_hz: np.ndarray, samples: int, rng: np.random.Generator) -> np.ndarray:
    """A gain that comes and goes, and adds the subharmonics and rasp of a rock voice."""
    depth = np.clip(0.25 * wander(rng, len(f0_hz), 15) + rng.uniform(-0.1, 0.25), 0, 0.7)
    phase = np.pi * np.cumsum(signals.to_samples(f0_hz, samples), dtype=float) / SAMPLE_RATE_HZ
    flutter = rng.random() * np.sin(phase) + rng.random() * wander(rng, samples, 14)
    return 1 + signals.to_samples(depth, samples) * flutter

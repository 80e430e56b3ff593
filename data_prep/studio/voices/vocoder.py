"""Synthesise singing with the WORLD vocoder from a given F0 contour, so that its label is exact."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from topline.data_prep.corpus import LABEL_HOP_S
from topline.data_prep.studio import signals
from topline.data_prep.studio.additive import sum_harmonics
from topline.data_prep.studio.contour import pitch_correction
from topline.data_prep.studio.signals import STUDIO_RATE_HZ, gain, log_uniform, wander
from topline.data_prep.studio.take import Take
from topline.data_prep.studio.voices.recordings import ENVELOPE_HZ, Syllable, Voice, world
from topline.midi.song import SongNote
from topline.pitch import midi_to_hz

_SILENCE_DB = -90.0
AUDIBLE_DB = -30.0
_NEPERS_PER_DB = np.log(10) / 10


class Articulation:
    """All that the vocoder needs but the melody's pitch, in each label frame. It starts silent.

    Attributes:
        log_envelope: The natural log of power at `ENVELOPE_HZ`, shape (frames, bins).
        level_db: 0 is about a loud vowel, shape (frames,).
        periodicity, inflection_semitones: As in `Syllable`, shape (frames,).
        voiced: A mask, shape (frames,).
    """

    def __init__(self, frames: int) -> None:
        self.log_envelope = np.full((frames, len(ENVELOPE_HZ)), -20.0, dtype=np.float32)
        self.level_db = np.full(frames, _SILENCE_DB)
        self.periodicity = np.zeros(frames)
        self.inflection_semitones = np.zeros(frames)
        self.voiced = np.zeros(frames, dtype=bool)

    def place(
        self, syllable: Syllable, source: np.ndarray, first: int, level_db: np.ndarray
    ) -> None:
        """Write a time-warped syllable, from frame `first` on.

        Args:
            source: The syllable's fractional frame for each frame written, shape (written,).
            level_db: The level of each frame written, shape (written,).
        """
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


@dataclass(frozen=True, eq=False)
class Performance:
    """A singer's pitch and articulation, for the vocoder or an instrument to render.

    Attributes:
        midi: The MIDI pitch in each label frame, rests included, shape (frames,).
        notes: The written notes, if it follows any.
        is_steady: Whether the pitch is free of the jitter that a human voice has.
    """

    mouth: Articulation
    midi: np.ndarray
    notes: Sequence[SongNote] | None = None
    is_steady: bool = False

    def tuned(self, retune_s: float) -> "Performance":
        """The performance with automatic pitch correction; see `pitch_correction`."""
        return replace(self, midi=self.midi + pitch_correction(self.midi, retune_s), is_steady=True)


def vocode(
    performance: Performance,
    voice: Voice,
    rng: np.random.Generator,
    *,
    operatic: bool = False,
    additive: bool = False,
) -> Take:
    """Synthesise a performance in a random variant of the timbre of `voice`.

    Args:
        operatic: Boost the singer's formant, near 3 kHz.
        additive: Use bare harmonics, with no breath or consonants, in place of WORLD.
    """
    mouth, midi, frames = performance.mouth, performance.midi, len(performance.midi)
    f0_hz = np.where(mouth.voiced, midi_to_hz(midi), 0.0)
    log_envelope = _colour(mouth.log_envelope, midi, voice, rng, operatic)
    if additive:
        audio = _harmonics_under(log_envelope, midi)
    else:
        jitter = 0.0 if performance.is_steady else rng.uniform(0, 0.008)
        # WORLD's cost grows with the number of pitch pulses, and unvoiced frames get 500 a second.
        resting = maximum_filter1d(mouth.level_db, 9) == _SILENCE_DB
        audio = world().synthesize(
            np.where(resting, 50.0, f0_hz * (1 + jitter * rng.standard_normal(frames))),
            np.ascontiguousarray(np.exp(log_envelope), dtype=np.float64),
            _aperiodicity(mouth, rng),
            STUDIO_RATE_HZ,
            1000 * LABEL_HOP_S,
        )[: (frames - 1) * signals.HOP_SAMPLES]

    # The level is imposed afterwards: how loud an envelope sounds depends on the pitch.
    level_db = rng.uniform(0.5, 5) * wander(rng, frames, 60)
    level_db += rng.uniform(0, 1.2) * wander(rng, frames, 3)
    level_db += rng.uniform(0, 0.5) * np.clip(midi - np.median(midi), -10, 10)
    level_db = mouth.level_db + level_db * (rng.random() ** 2 if performance.is_steady else 1)
    correction_db = level_db - signals.frame_levels_db(audio, window_s=0.03)
    audio *= signals.to_samples(gain(np.minimum(correction_db, 40)), len(audio))
    if not additive and rng.random() < 0.2:
        audio *= _roughness(f0_hz, len(audio), rng)

    f0_hz[mouth.level_db < AUDIBLE_DB] = 0.0
    audio = signals.at_unit_level(audio.astype(np.float32))
    return Take(audio, f0_hz, None).with_notes(performance.notes)


def _harmonics_under(log_envelope: np.ndarray, midi: np.ndarray) -> np.ndarray:
    """Harmonics of `midi` whose power follows the spectral envelope of each frame."""
    smooth = gaussian_filter1d(log_envelope, 1.0, axis=0)

    def amplitudes(_: np.ndarray, hz: np.ndarray) -> np.ndarray:
        position = np.minimum(hz / ENVELOPE_HZ[1], len(ENVELOPE_HZ) - 2)
        frames, below = np.arange(len(midi)), position.astype(int)
        low, high = smooth[frames, below], smooth[frames, below + 1]
        return np.exp((low + (position - below) * (high - low)) / 2)

    return sum_harmonics(midi, amplitudes)


def _colour(
    log_envelope: np.ndarray,
    midi: np.ndarray,
    voice: Voice,
    rng: np.random.Generator,
    operatic: bool,
) -> np.ndarray:
    """Vary the timbre: scale the formants with the register, and change the spectral tilt."""
    scale = 2 ** ((np.median(midi) - voice.typical_midi) / 60) * rng.uniform(0.9, 1.1)
    bins = np.minimum(np.round(np.arange(len(ENVELOPE_HZ)) / scale), len(ENVELOPE_HZ) - 20).astype(
        int
    )
    coloured = log_envelope[:, bins] - log_envelope.max(axis=1, keepdims=True)
    # High voices open their vowels, which fills the valleys between formants.
    coloured *= rng.uniform(0.75, 1.05)

    octaves = np.log2(np.clip(ENVELOPE_HZ, 200, 4000) / 500)
    effort = rng.uniform(-5, 5) + 1.2 * wander(rng, len(midi), 40)
    change_db = effort[:, None] * octaves
    ring_db = rng.uniform(4, 20) if operatic else rng.uniform(-4, 8)
    change_db += ring_db * np.exp(-(((ENVELOPE_HZ - rng.uniform(2400, 3200)) / 450) ** 2))
    # The fundamental's level: weak in pressed or belted singing, dominant in head voice.
    fundamental_db = rng.uniform(-12, 8) + 0.7 * np.maximum(midi - 66, 0) * rng.uniform(0, 2)
    harmonic = ENVELOPE_HZ / midi_to_hz(midi)[:, None]
    change_db += fundamental_db[:, None] * np.clip(3 - 1.6 * harmonic, 0, 1)
    return coloured + _NEPERS_PER_DB * change_db


def _aperiodicity(mouth: Articulation, rng: np.random.Generator) -> np.ndarray:
    """WORLD's aperiodicity, shape (frames, bins). It rises with frequency, as breath noise does."""
    usual = rng.uniform(0.2, 0.5) if rng.random() < 0.12 else log_uniform(rng, 0.004, 0.22)
    breathiness = usual * np.exp(0.4 * wander(rng, len(mouth.voiced), 15))
    lowest = np.clip(breathiness + 0.5 * (1 - mouth.periodicity) ** 2, 0.003, 0.6)
    exponent = 1 - np.minimum(rng.uniform(0.3, 1.7) * ENVELOPE_HZ / ENVELOPE_HZ[-1], 0.9)
    return np.where(mouth.voiced[:, None], lowest[:, None] ** exponent, 1.0)


def _roughness(f0_hz: np.ndarray, samples: int, rng: np.random.Generator) -> np.ndarray:
    """Intermittent amplitude modulation, at F0 / 2 and by noise, for the rasp of a rock voice."""
    depth = np.clip(0.25 * wander(rng, len(f0_hz), 15) + rng.uniform(-0.1, 0.25), 0, 0.7)
    phase = np.pi * np.cumsum(signals.to_samples(f0_hz, samples), dtype=float) / STUDIO_RATE_HZ
    flutter = rng.random() * np.sin(phase) + rng.random() * np.repeat(
        wander(rng, samples // 4, 7), 4
    )
    return 1 + signals.to_samples(depth, samples) * flutter

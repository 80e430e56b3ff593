"""Clips as spectrograms, and batches of excerpts augmented in tempo, pitch and equalisation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from topline.data_prep.corpus import Clip
from topline.models.rhythm.beat_tracking import HOP_S, TEMPO_RANGE_BPM
from topline.models.rhythm.spectra import SLOW_HOP, Spectra, analyse, compressed

_BEAT_SPREAD_S = 0.024
_MAX_STRETCH = 1.18
_MAX_TRANSPOSITION = 4
_VOICE_OVER_SHARE = 0.4
UNKNOWN_KEY = -1


@dataclass(frozen=True)
class Labelled:
    """A clip's spectra, in half precision, and its labels; see `grooves.source`.

    Attributes:
        beats_s: The beats' times, shape (beats,); None if unknown.
        places: Each beat's position in its bar, from 1, shape (beats,); None if unknown.
        compound, alone: Whether it is in compound time, and unaccompanied: 1, 0, or NaN if unknown.
        key: Its `Key.index`, or `UNKNOWN_KEY`.
    """

    kind: str
    spectra: Spectra
    beats_s: np.ndarray | None
    places: np.ndarray | None
    compound: float
    alone: float
    key: int

    @classmethod
    def from_clip(cls, clip: Clip) -> "Labelled":
        """Analyse a clip of the corpus."""
        spectra, _ = analyse(clip.audio().astype(np.float32))
        scale = 1 / (spectra.bands.mean() + 1e-9)
        compound, alone, key = map(clip.extra, ("compound", "alone", "key"))
        return cls(
            clip.source,
            Spectra(*((scale * each).astype(np.float16) for each in spectra)),
            clip.extra("beats_s"),
            clip.extra("places"),
            np.nan if compound is None else float(compound),
            np.nan if alone is None else float(alone),
            UNKNOWN_KEY if key is None else int(key),
        )

    def magnitudes(self) -> Spectra:
        """The spectra in single precision."""
        return Spectra(*(each.astype(np.float32) for each in self.spectra))


class Batch(NamedTuple):
    """The inputs and targets of a training step.

    Attributes:
        bands, semitones: Compressed spectra, shapes (batch, frames, 40) and (batch, frames / 4,
            72).
        flags: The targets for beat, downbeat, compound and alone, shape (batch, frames, 4).
        weights: Their weights in the loss, of the same shape; 0 where unknown.
        keys: Each excerpt's `Key.index` or `UNKNOWN_KEY`, shape (batch,).
    """

    bands: np.ndarray
    semitones: np.ndarray
    flags: np.ndarray
    weights: np.ndarray
    keys: np.ndarray


def draw_batch(
    clips: Sequence[Labelled], voices: Sequence[Labelled], frames: int, rng: np.random.Generator
) -> Batch:
    """One excerpt of each clip. Real music may be mixed with one of `voices`."""
    excerpts = [_excerpt(clip, voices, frames, rng) for clip in clips]
    return Batch(*map(np.stack, zip(*excerpts, strict=True)))


def _excerpt(
    clip: Labelled, voices: Sequence[Labelled], frames: int, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    speed = _MAX_STRETCH ** rng.uniform(-1, 1)
    if clip.beats_s is not None and len(clip.beats_s) > 1:
        tempo_bpm = 60 / np.median(np.diff(clip.beats_s))
        speed = np.clip(speed * tempo_bpm, *TEMPO_RANGE_BPM) / tempo_bpm
    places = _places(clip, frames, speed, rng)
    spectra = _read(clip, places)
    if voices and clip.kind == "music" and rng.random() < _VOICE_OVER_SHARE:
        voice = voices[int(rng.integers(len(voices)))]
        level = np.float32(spectra.bands.mean() * rng.uniform(0.2, 0.9))
        over = _read(voice, _places(voice, frames, 1.0, rng))
        spectra = Spectra(*(np.hypot(a, level * b) for a, b in zip(spectra, over, strict=True)))
    spectra = Spectra(*(_recoloured(each, rng) for each in spectra))
    semitones = int(rng.integers(-_MAX_TRANSPOSITION, _MAX_TRANSPOSITION + 1))
    spectra = Spectra(
        _raised(spectra.bands, round(semitones / 2)), _raised(spectra.semitones, semitones)
    )
    key = clip.key if clip.key == UNKNOWN_KEY else clip.key // 12 * 12 + (clip.key + semitones) % 12
    return *compressed(spectra), *_targets(clip, places * HOP_S, speed), np.array(key)


def _raised(magnitudes: np.ndarray, bins: int) -> np.ndarray:
    return magnitudes.take(np.arange(magnitudes.shape[1]) - bins, axis=1, mode="clip")


def _places(clip: Labelled, frames: int, speed: float, rng: np.random.Generator) -> np.ndarray:
    """The fractional source frame for each frame of a time-stretched excerpt, shape (frames,)."""
    spare = max(len(clip.spectra.bands) - frames * speed, 0)
    return np.clip(rng.uniform(-0.2, 1), 0, 1) * spare + speed * np.arange(frames)


def _read(clip: Labelled, places: np.ndarray) -> Spectra:
    def interpolated(values: np.ndarray, places: np.ndarray) -> np.ndarray:
        rows, share = places.astype(int), (places % 1).astype(np.float32)[:, None]
        read = np.zeros((rows[-1] - rows[0] + 2, values.shape[1]), dtype=np.float32)
        inside = values[rows[0] : rows[-1] + 2]
        read[: len(inside)] = inside
        return (1 - share) * read[rows - rows[0]] + share * read[rows - rows[0] + 1]

    bands, semitones = clip.spectra
    return Spectra(
        interpolated(bands, places), interpolated(semitones, places[::SLOW_HOP] / SLOW_HOP)
    )


def _recoloured(magnitudes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Equalise at random, and add a floor of noise."""
    gains = np.exp(
        np.interp(np.linspace(0, 4, magnitudes.shape[1]), range(5), rng.normal(0, 0.4, 5))
    )
    noise = rng.random(magnitudes.shape, np.float32) * magnitudes.mean() * rng.random() ** 3
    return np.sqrt(magnitudes**2 + noise**2) * gains.astype(np.float32)


def _targets(clip: Labelled, times_s: np.ndarray, speed: float) -> tuple[np.ndarray, np.ndarray]:
    flags = np.full((len(times_s), 4), np.nan, dtype=np.float32)
    flags[:, 2:] = clip.compound, clip.alone
    if clip.beats_s is not None:
        flags[:, 0] = 0
    if clip.beats_s is not None and len(clip.beats_s):
        nearest = np.searchsorted((clip.beats_s[1:] + clip.beats_s[:-1]) / 2, times_s)
        distances = (times_s - clip.beats_s[nearest]) / speed / _BEAT_SPREAD_S
        flags[:, 0] = np.exp(-0.5 * np.minimum(distances**2, 50))
        if clip.places is not None:
            flags[:, 1] = clip.places[nearest] == 1
    weights = np.isfinite(flags).astype(np.float32)
    flags = np.nan_to_num(flags)
    weights[:, 1] *= flags[:, 0] + 0.02  # whether it is a downbeat matters at the beats
    return flags, weights

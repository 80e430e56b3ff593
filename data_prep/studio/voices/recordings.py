"""Analyse real solo recordings: YIN labels, WORLD spectral envelopes and syllables."""

import importlib.metadata
import importlib.util
import sys
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import pairwise
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from scipy.ndimage import binary_closing, binary_opening, gaussian_filter1d, median_filter
from scipy.signal import find_peaks

from topline.audio import read_audio, resample
from topline.data_prep.corpus import LABEL_HOP_S, SAMPLE_RATE_HZ
from topline.data_prep.labelling.yin import yin
from topline.data_prep.studio.signals import STUDIO_RATE_HZ, frame_levels_db
from topline.errors import import_extra
from topline.pitch import hz_to_midi, midi_to_hz
from topline.spans import true_runs

_ANALYSIS_FFT_LENGTH = 1024
# Envelopes are smooth, so every other bin will do, and synthesis takes half the time.
ENVELOPE_HZ = np.fft.rfftfreq(_ANALYSIS_FFT_LENGTH, 1 / STUDIO_RATE_HZ)[::2]
_MIN_SYLLABLE_FRAMES = 9
_MAX_CONSONANT_FRAMES = 12


@cache
def world() -> ModuleType:
    """Import pyworld, with a stub for the `pkg_resources` that it needs, if that is missing."""
    if importlib.util.find_spec("pkg_resources"):
        return import_extra("pyworld", extra="salience")
    stand_in = SimpleNamespace(get_distribution=importlib.metadata.distribution)
    with patch.dict(sys.modules, pkg_resources=stand_in):
        return import_extra("pyworld", extra="salience")


@dataclass(frozen=True, eq=False)
class TrackedSolo:
    """A recording of one voice or instrument. All but `audio` have shape (frames,), 10 ms apart.

    Attributes:
        audio: Mono at the studio's rate, shape (samples,).
        f0_hz: Hz, 0 for unvoiced, NaN for unknown.
        level_db: Relative to its 90th percentile.
        periodicity: YIN's, from 0 to 1.
    """

    audio: np.ndarray
    f0_hz: np.ndarray
    level_db: np.ndarray
    periodicity: np.ndarray


class Syllable(NamedTuple):
    """An optional unvoiced consonant, then a voiced part. Arrays have a row for each label frame.

    Attributes:
        consonant_frames: The length of the consonant, perhaps 0.
        log_envelope: As in `WorldAnalysis`, shape (frames, bins).
        level_db: Relative to the voiced part's peak, shape (frames,).
        periodicity: YIN's, from 0 to 1, shape (frames,).
        inflection_semitones: The pitch relative to the voiced part's median, shape (frames,).
    """

    consonant_frames: int
    log_envelope: np.ndarray
    level_db: np.ndarray
    periodicity: np.ndarray
    inflection_semitones: np.ndarray


@dataclass(frozen=True)
class Voice:
    """One person's recordings, and the MIDI note around which they lie."""

    paths: tuple[Path, ...]
    typical_midi: float


class WorldAnalysis(NamedTuple):
    """The vocoder's parameters for a recording, in each label frame.

    Attributes:
        midi: The MIDI pitch, interpolated through unvoiced frames, shape (frames,).
        voiced: A mask, shape (frames,).
        log_envelope: CheapTrick's spectral envelope at `ENVELOPE_HZ`, as the natural log of power,
            shape (frames, bins).
    """

    midi: np.ndarray
    voiced: np.ndarray
    log_envelope: np.ndarray


@lru_cache(maxsize=4096)
def read_recording(path: Path, *, is_voice: bool = True) -> TrackedSolo:
    """Read a recording and label it with YIN. Frames of doubtful voicing are unknown.

    Args:
        is_voice: False for an instrument, which has a wider range and must be more periodic.
    """
    audio, _ = read_audio(path, sample_rate=STUDIO_RATE_HZ)
    fmin_hz, fmax_hz = (65, 1200) if is_voice else (60, 2400)
    # Hiss and sibilants would only lower the periodicity.
    lows = resample(audio, STUDIO_RATE_HZ, SAMPLE_RATE_HZ)
    f0_hz, periodicity = yin(lows, SAMPLE_RATE_HZ, fmin_hz=fmin_hz, fmax_hz=fmax_hz, threshold=0.15)
    level_db = np.resize(frame_levels_db(audio), len(f0_hz))
    level_db -= np.percentile(level_db, 90)
    midi = np.nan_to_num(hz_to_midi(f0_hz))
    steady = np.abs(midi - median_filter(midi, 7)) < 1.5
    periodic = periodicity > (0.65 if is_voice else 0.85)
    pitched = binary_opening(periodic & steady & (level_db > -30), np.ones(3))
    # Octave errors, and the common fundamental of a double stop, lie far from the running median.
    if pitched.any():
        around = median_filter(midi[pitched], 301 if is_voice else 61, mode="reflect")
        pitched[pitched] = np.abs(midi[pitched] - around) < 10
    unpitched = (level_db < -34) | (is_voice & (periodicity < 0.45))
    labels = np.where(pitched, f0_hz, np.where(unpitched, 0.0, np.nan))
    return TrackedSolo(audio, labels, level_db, periodicity)


@lru_cache(maxsize=4096)
def analyse_voice(path: Path) -> WorldAnalysis:
    """The pitch and spectral envelope of a recording of one voice."""
    recording = read_recording(path)
    frames, known = np.arange(len(recording.f0_hz)), recording.f0_hz > 0
    midi = np.full(len(frames), 60.0)
    if known.any():
        midi = np.interp(frames, frames[known], hz_to_midi(recording.f0_hz[known]))
    voiced = known | (binary_closing(known, np.ones(5)) & (recording.f0_hz != 0))
    envelope = world().cheaptrick(
        recording.audio.astype(np.float64),
        np.where(voiced, midi_to_hz(midi), 0.0),
        frames * LABEL_HOP_S,
        STUDIO_RATE_HZ,
        fft_size=_ANALYSIS_FFT_LENGTH,
    )
    return WorldAnalysis(midi, voiced, np.log(envelope[:, ::2] + 1e-16).astype(np.float16))


@lru_cache(maxsize=4096)
def read_syllables(path: Path) -> tuple[Syllable, ...]:
    """Segment a recording into syllables, at unvoiced frames and at dips in its level."""
    recording, (midi, voiced, log_envelope) = read_recording(path), analyse_voice(path)
    syllables, previous_stop = [], 0
    for run_start, run_stop in true_runs(voiced):
        smooth_db = gaussian_filter1d(recording.level_db[run_start:run_stop], 1.0)
        dips = find_peaks(-smooth_db, prominence=2.5, distance=_MIN_SYLLABLE_FRAMES)[0]
        for start, stop in pairwise([run_start, *(run_start + dips), run_stop]):
            peak_db = recording.level_db[start:stop].max()
            if stop - start >= _MIN_SYLLABLE_FRAMES and peak_db > -12:
                consonant = min(run_start - previous_stop, _MAX_CONSONANT_FRAMES)
                consonant *= start == run_start
                span = slice(start - consonant, stop)
                syllables.append(
                    Syllable(
                        int(consonant),
                        log_envelope[span],
                        recording.level_db[span] - peak_db,
                        recording.periodicity[span],
                        np.clip(midi[span] - np.median(midi[start:stop]), -4, 3),
                    )
                )
        previous_stop = run_stop
    return tuple(syllables)

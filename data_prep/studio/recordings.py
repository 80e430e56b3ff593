"""Real solo recordings: their model-made pitch labels, and the syllables that a singer borrows."""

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

from topline.audio import read_audio
from topline.data_prep.corpus import LABEL_HOP_S, SAMPLE_RATE_HZ
from topline.data_prep.labelling.yin import yin
from topline.data_prep.studio.signals import frame_levels_db
from topline.errors import import_extra
from topline.pitch import hz_to_midi, midi_to_hz
from topline.spans import true_runs

_ANALYSIS_FFT_LENGTH = 512
# Envelopes are smooth, so every other bin will do, and synthesis takes half the time.
ENVELOPE_HZ = np.fft.rfftfreq(_ANALYSIS_FFT_LENGTH, 1 / SAMPLE_RATE_HZ)[::2]
_MIN_SYLLABLE_FRAMES = 9
_MAX_CONSONANT_FRAMES = 12


@cache
def world() -> ModuleType:
    """pyworld, which asks the retired `pkg_resources` for its own version on import."""
    if importlib.util.find_spec("pkg_resources"):
        return import_extra("pyworld", extra="salience")
    stand_in = SimpleNamespace(get_distribution=importlib.metadata.distribution)
    with patch.dict(sys.modules, pkg_resources=stand_in):
        return import_extra("pyworld", extra="salience")


@dataclass(frozen=True, eq=False)
class Recording:
    """One voice or instrument. Levels are relative to its loud frames; labels are as in `Clip`."""

    audio: np.ndarray
    f0_hz: np.ndarray
    level_db: np.ndarray
    periodicity: np.ndarray


class Syllable(NamedTuple):
    """Frames of an unvoiced consonant (`consonant_frames` of them, perhaps none), then of voice."""

    consonant_frames: int
    log_envelope: np.ndarray
    level_db: np.ndarray
    periodicity: np.ndarray
    inflection_semitones: np.ndarray


@lru_cache(maxsize=4096)
def read_recording(path: Path) -> Recording:
    """Label with YIN. Frames that are neither clearly pitched nor clearly not stay unknown."""
    audio, _ = read_audio(path, sample_rate=SAMPLE_RATE_HZ)
    f0_hz, periodicity = yin(audio, SAMPLE_RATE_HZ, fmin_hz=65, fmax_hz=1000, threshold=0.15)
    level_db = frame_levels_db(audio)[: len(f0_hz)]
    level_db -= np.percentile(level_db, 90)
    midi = np.nan_to_num(hz_to_midi(f0_hz))
    steady = np.abs(midi - median_filter(midi, 7)) < 1.5
    # YIN's slips are by an octave or more, and far from what surrounds them.
    periodic = periodicity > 0.65
    typical = np.median(midi[periodic]) if periodic.any() else 0.0
    pitched = binary_opening(periodic & steady & (level_db > -30), np.ones(3))
    pitched &= np.abs(midi - typical) < 11
    unpitched = (periodicity < 0.45) | (level_db < -34)
    labels = np.where(pitched, f0_hz, np.where(unpitched, 0.0, np.nan))
    return Recording(audio, labels, level_db, periodicity)


@lru_cache(maxsize=4096)
def read_syllables(path: Path) -> tuple[Syllable, ...]:
    """Cut a voice at its consonants and at the dips in its level."""
    recording = read_recording(path)
    known = np.flatnonzero(recording.f0_hz > 0)
    if not len(known):
        return ()
    frames = np.arange(len(recording.f0_hz))
    midi = np.interp(frames, known, hz_to_midi(recording.f0_hz[known]))
    voiced = binary_closing(recording.f0_hz > 0, np.ones(3))
    envelope = world().cheaptrick(
        recording.audio.astype(np.float64),
        np.where(voiced, midi_to_hz(midi), 0.0),
        frames * LABEL_HOP_S,
        SAMPLE_RATE_HZ,
        fft_size=_ANALYSIS_FFT_LENGTH,
    )
    log_envelope = np.log(envelope[:, ::2] + 1e-16).astype(np.float16)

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

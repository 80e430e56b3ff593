"""Label a lead stem that may, here and there, hold more than one voice.

Two voices a fifth apart have a common period, that of a note an octave under the lower one, so
YIN reports that note with confidence. The spectrum shows this subharmonic error: of the note's
harmonics, only the multiples of 2 and of 3 are there. Where a bass bleeds into the stem and fills
in the rest, the error shows as a pitch far below the notes around it.
"""

import numpy as np
from scipy.ndimage import binary_dilation, median_filter

from topline.audio.frames import block_ranges, frames_at, hann, spectra
from topline.data_prep.corpus import LABEL_HOP_S, SAMPLE_RATE_HZ
from topline.data_prep.labelling.solo import YinSettings, level_db, solo_clip_labels
from topline.pitch import hz_to_midi
from topline.spans import true_runs

# The two voices as harmonics of their common period: fifth, fourth, thirds, sixths and tenth.
_RATIOS = ((2, 3), (3, 4), (4, 5), (5, 6), (3, 5), (5, 8), (2, 5))
_HARMONICS = 12
_WINDOW = 512
_MIN_OWN_SHARE = 0.02
_MARGIN_FRAMES = 3
_MIN_RUN_FRAMES = 4
_MAX_STEP_SEMITONES = 1.5
_REGISTER_FRAMES = 401
_REGISTER_SEMITONES = 8.5
_HELD_FRAMES = 20  # a high note this long is sung; a shorter one may be a strong second harmonic


def stem_labels(stem: np.ndarray, settings: YinSettings) -> np.ndarray:
    """Label with YIN, and mark subharmonic errors and outliers in register as unknown.

    Args:
        stem: Mono at `SAMPLE_RATE_HZ`, shape (samples,).

    Returns:
        A label every `LABEL_HOP_S`, shape (frames,): Hz, 0 for no melody, NaN for unknown.

    >>> times_s = np.arange(8000) / 8000
    >>> low, high = (np.sin(2 * np.pi * hz * times_s) for hz in (220, 330))
    >>> [stem_labels(stem, YinSettings())[50].round().item() for stem in (low, low + high)]
    [220.0, nan]
    """
    f0_hz = solo_clip_labels(stem, settings)
    pitched = np.flatnonzero(f0_hz > 0)
    doubtful = np.zeros(len(f0_hz), dtype=bool)
    for block in block_ranges(len(pitched)):
        frames = pitched[block.start : block.stop]
        doubtful[frames] = _own_share(stem, frames, f0_hz[frames]) < _MIN_OWN_SHARE
    trusted = (f0_hz > 0) & ~binary_dilation(doubtful, iterations=_MARGIN_FRAMES)
    trusted &= _in_register(hz_to_midi(np.where(trusted, f0_hz, 0)), level_db(stem))
    return np.where(trusted | (f0_hz == 0), f0_hz, np.nan)


def _in_register(midi: np.ndarray, levels_db: np.ndarray) -> np.ndarray:
    """Which frames lie in a continuous pitch run that is near the lead's running median pitch."""
    kept = np.zeros(len(midi), dtype=bool)
    joined = true_runs(np.abs(np.diff(midi)) < _MAX_STEP_SEMITONES)
    runs = [slice(start, stop + 1) for start, stop in joined if stop - start >= _MIN_RUN_FRAMES]
    if not runs:
        return kept
    frames = np.r_[*runs]
    loud = frames[levels_db[frames] >= np.median(levels_db[frames])]
    around = median_filter(midi[loud], min(_REGISTER_FRAMES, len(loud)), mode="reflect")
    for run in runs:
        above = np.median(midi[run]) - np.interp(run.start, loud, around)
        is_held = run.stop - run.start >= _HELD_FRAMES
        kept[run] = above > -_REGISTER_SEMITONES and (above < _REGISTER_SEMITONES or is_held)
    return kept


def _own_share(stem: np.ndarray, frames: np.ndarray, f0_hz: np.ndarray) -> np.ndarray:
    """The share of each frame's harmonic power that no pair of higher voices can explain."""
    centres = frames * round(LABEL_HOP_S * SAMPLE_RATE_HZ)
    power = np.abs(spectra(frames_at(stem, centres, length=_WINDOW), hann(_WINDOW))) ** 2
    place = np.fft.rfftfreq(_WINDOW, 1 / SAMPLE_RATE_HZ) / f0_hz[:, None]
    harmonic = np.rint(place).astype(int)
    power *= (np.abs(place - harmonic) < 0.25) & (harmonic >= 1) & (harmonic <= _HARMONICS)
    own = [(power * (harmonic % low * (harmonic % high) > 0)).sum(axis=1) for low, high in _RATIOS]
    return np.min(own, axis=0) / np.maximum(power.sum(axis=1), 1e-20)

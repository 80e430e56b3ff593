"""How loud each note of a melody is."""

from collections.abc import Sequence

import numpy as np

from topline.audio.frames import block_ranges, frames_at, hann, spectra
from topline.melody import Melody, Note

USUAL_VELOCITY = 90
_SOFTEST_VELOCITY = 30
_WINDOW_S, _STEP_S = 0.064, 0.04
_HARMONICS = np.arange(1, 5)
_SILENT_DB = -200.0


def velocities(melody: Melody, notes: Sequence[Note]) -> list[int]:
    """A MIDI velocity for each note, from the peak of `melody.loudness_db` within it.

    The median note gets 90, as do all if the loudness is unknown. The others follow General MIDI's
    curve, on which half the velocity is 12 dB softer.

    >>> times, levels_db = np.arange(3.0), np.array([-20.0, -32.0, -20.0])
    >>> melody = Melody(times, [440] * 3, [True] * 3, [1] * 3, loudness_db=levels_db)
    >>> velocities(melody, [Note(time, time + 1, 69, 440) for time in times])
    [90, 45, 90]
    """
    if melody.loudness_db is None or not notes or not len(melody.times):
        return [USUAL_VELOCITY] * len(notes)
    spans = np.searchsorted(melody.times, [(note.onset, note.offset) for note in notes])
    frames_db = np.append(np.where(melody.voiced, melody.loudness_db, np.nan), np.nan)
    levels_db = np.fmax.reduceat(frames_db, spans.ravel())[::2]
    heard = np.isfinite(levels_db)
    above_db = np.where(heard, levels_db - np.median(levels_db[heard] if heard.any() else 0), 0)
    scaled = np.round(USUAL_VELOCITY * 10 ** (above_db / 40))
    return scaled.clip(_SOFTEST_VELOCITY, 127).astype(int).tolist()


def measure_loudness_db(melody: Melody, audio: np.ndarray, sample_rate: int) -> np.ndarray:
    """Measure the melody's first four harmonics, for systems that give no `Melody.loudness_db`.

    Args:
        melody: Gives the times and the F0.
        audio: The recording in mono, shape (samples,).
        sample_rate: In Hz.

    Returns:
        Their summed power in dB from an arbitrary reference, shape (frames,). It is measured every
        40 ms in voiced frames, and interpolated elsewhere.
    """
    voiced = np.flatnonzero(melody.voiced)
    if not len(voiced) or not len(audio):
        return np.full(len(melody.times), _SILENT_DB)
    measured = voiced[np.diff(melody.times[voiced] // _STEP_S, prepend=-np.inf) > 0]
    size = round(_WINDOW_S * sample_rate)
    powers = np.empty(len(measured))
    for block in block_ranges(len(measured)):
        frames = measured[block]
        centres = np.round(melody.times[frames] * sample_rate).astype(int)
        transforms = spectra(frames_at(audio, centres, length=size), hann(size), fft_size=2 * size)
        bins = np.round(np.outer(melody.frequencies[frames], _HARMONICS) * 2 * size / sample_rate)
        partials = np.take_along_axis(transforms, bins.clip(0, size).astype(int), axis=1)
        powers[block] = np.sum(np.abs(partials) ** 2, axis=1)
    levels_db = 10 * np.log10(np.maximum(powers, 10 ** (_SILENT_DB / 10)))
    return np.interp(melody.times, melody.times[measured], levels_db)

"""The salience and the spectrogram as a tile pyramid, so that drawing costs the same at any zoom.

A tile is brightness from 0 to 255, of shape (`TILE_COLUMNS`, pitch bins). At zoom level z, a
column stands for 2^z frames of the network.
"""

import numpy as np

from topline.audio.frames import hann, spectra
from topline.editor.analysis import stores
from topline.editor.analysis.cache import CachedAnalysis
from topline.pitch import midi_to_hz

TILE_COLUMNS = 256
MAX_LEVEL = 12
_FRAMES_AT_ONCE = 8192
# Gamma compression, so that lines of low probability stay visible.
_BRIGHTNESS_OF_CODE = 255 * np.minimum(stores.PROBABILITY_OF_CODE / 0.6, 1) ** 0.3
_UNVOICED_BRIGHTNESS = 0.55
_WINDOW_S = 0.09
_FLOOR_DB, _RANGE_DB = -68, 52
_TILT_DB_PER_OCTAVE = 3


def salience_tile(
    analysis: CachedAnalysis, lead: str, level: int, index: int, *, show_voicing: bool = True
) -> np.ndarray:
    """Draw a lead's pitch probabilities. With `show_voicing`, unvoiced frames are dimmed."""
    pooled = 2**level
    first = index * TILE_COLUMNS * pooled
    line = analysis.lines[lead]
    tile = np.zeros((TILE_COLUMNS, len(analysis.system.bin_midi)), np.uint8)
    stop = min(first + TILE_COLUMNS * pooled, line.count)
    for start in range(first, stop, _FRAMES_AT_ONCE):
        records = line.read(start, min(start + _FRAMES_AT_ONCE, stop))
        voicing = records["voicing"] if show_voicing else np.ones(len(records))
        gain = _UNVOICED_BRIGHTNESS + (1 - _UNVOICED_BRIGHTNESS) * voicing
        brightness = (_BRIGHTNESS_OF_CODE[records["pitch"]] * gain[:, None]).astype(np.uint8)
        columns = np.maximum.reduceat(brightness, np.arange(0, len(records), pooled))
        tile[(start - first) // pooled :][: len(columns)] = columns
    return tile


def spectrogram_tile(analysis: CachedAnalysis, level: int, index: int) -> np.ndarray:
    """Draw the sound's spectrum at the middle of each column, on the network's pitch axis."""
    system, rate_hz, pooled = analysis.system, analysis.rate_hz, 2**level
    length = round(_WINDOW_S * rate_hz)
    frames = (index * TILE_COLUMNS + np.arange(TILE_COLUMNS)) * pooled + (pooled - 1) / 2
    starts = np.rint(frames * system.frame_s * rate_hz - length / 2).astype(int).tolist()
    audio = np.stack([analysis.sound.read(start, start + length) for start in starts])
    size = 2 ** int(np.ceil(np.log2(2 * length)))
    window = hann(length) * np.float32(4 / length / stores.FULL_SCALE)  # a full-scale sine is 0 dB
    magnitude = np.abs(spectra(audio.astype(np.float32), window, fft_size=size))

    # Low rows interpolate between two FFT bins. High rows span several, and take the maximum.
    place = np.minimum(midi_to_hz(system.bin_midi) * size / rate_hz, size // 2 - 1)
    below, share = place.astype(int), place % 1
    between = magnitude[:, below] * (1 - share) + magnitude[:, below + 1] * share
    widths = np.gradient(place)
    edges = np.rint(np.append(place - widths / 2, place[-1] + widths[-1] / 2)).astype(int)
    loudest = np.maximum.reduceat(magnitude, edges, axis=1)[:, :-1]
    level_db = 20 * np.log10(np.where(widths > 2, loudest, between) + 1e-9)
    level_db += _TILT_DB_PER_OCTAVE * (system.bin_midi - 69) / 12
    return (255 * np.clip((level_db - _FLOOR_DB) / _RANGE_DB, 0, 1) ** 1.6).astype(np.uint8)

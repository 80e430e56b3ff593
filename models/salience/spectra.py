"""The network's input: two log-frequency magnitude spectrograms. Training and extraction share it.

A long window resolves low harmonics; a short one follows vibrato and note edges.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from topline.audio.frames import excerpt
from topline.pitch import midi_to_hz

SAMPLE_RATE_HZ = 8000
HOP_SAMPLES = 160
HOP_S = HOP_SAMPLES / SAMPLE_RATE_HZ
WINDOWS = ((768, 1024), (320, 512))  # (Hann length, FFT length)
BINS_PER_SEMITONE = 3
SPECTRUM_LOWEST_MIDI = 21
SPECTRUM_SEMITONES = 87
LOWEST_MIDI = 33
SEMITONES = 64
# The pitch of each output bin; the middle bin of each three lies on a tempered note.
BIN_MIDI = LOWEST_MIDI + (np.arange(SEMITONES * BINS_PER_SEMITONE) - 1) / BINS_PER_SEMITONE
# The network pools this many frames into one, so its input is a multiple of it.
FRAME_MULTIPLE = 4
_COMPRESSION = 3.0
# The level is taken from here up, so that a heavy bass does not turn the melody down.
_LEVEL_LOWEST_MIDI = 52

# Stored in each model file, which is refused if they are not these.
SETTINGS = {
    "sample_rate_hz": SAMPLE_RATE_HZ,
    "hop_samples": HOP_SAMPLES,
    "windows": [list(window) for window in WINDOWS],
    "bins_per_semitone": BINS_PER_SEMITONE,
    "spectrum_midi": [SPECTRUM_LOWEST_MIDI, SPECTRUM_SEMITONES],
    "output_midi": [LOWEST_MIDI, SEMITONES],
    "compression": _COMPRESSION,
    "level_lowest_midi": _LEVEL_LOWEST_MIDI,
}


@cache
def _filterbank(fft_length: int) -> list[tuple[slice, np.ndarray]]:
    """Triangles from FFT bins to log bins, in bands: the FFT bins of each, and their weights.

    One matrix for all would be nearly all zeros.
    """
    bins = np.arange(SPECTRUM_SEMITONES * BINS_PER_SEMITONE)
    centres_hz = midi_to_hz(SPECTRUM_LOWEST_MIDI + (bins - 1) / BINS_PER_SEMITONE)
    fft_hz = np.fft.rfftfreq(fft_length, 1 / SAMPLE_RATE_HZ)
    widths_hz = np.maximum(centres_hz * (2 ** (1 / 12 / BINS_PER_SEMITONE) - 1), fft_hz[1])
    weights = np.maximum(0, 1 - np.abs(fft_hz[:, None] - centres_hz) / widths_hz)
    # Halfway between a sum, which keeps a partial's height, and a mean, which keeps noise's.
    weights /= np.sqrt(np.maximum(weights.sum(axis=0), 1))
    bands = []
    for band in np.array_split(weights.astype(np.float32), 8, axis=1):
        used = np.flatnonzero(band.any(axis=1))
        rows = slice(used[0], used[-1] + 1)
        bands.append((rows, band[rows].copy()))
    return bands


def log_spectra(audio: np.ndarray, *, first_frame: int = 0, frames: int) -> np.ndarray:
    """Analyse `frames` frames, frame i centred on sample i × `HOP_SAMPLES`, at any level alike.

    Returns:
        Shape (window × sub-bin, frames, semitones), float32.
    """
    reach = max(length for length, _ in WINDOWS) // 2
    start = first_frame * HOP_SAMPLES - reach
    stop = (first_frame + frames - 1) * HOP_SAMPLES + reach
    present = audio[max(start, 0) : stop]
    rms = np.sqrt(np.mean(np.square(present, dtype=np.float64))) if len(present) else 0.0
    samples = (excerpt(audio, start, stop) / max(rms, 1e-12)).astype(np.float32)

    spectra = []
    for length, fft_length in WINDOWS:
        window = np.hanning(length + 1)[:-1].astype(np.float32)
        framed = sliding_window_view(samples[reach - length // 2 :], length)[::HOP_SAMPLES][:frames]
        padded = np.zeros((frames, fft_length), dtype=np.float32)
        np.multiply(framed, window * (fft_length / window.sum()), out=padded[:, :length])
        # Only with a norm does numpy keep to single precision, which is twice as fast.
        magnitudes = np.abs(np.fft.rfft(padded, norm="forward"))
        bands = np.hstack([magnitudes[:, rows] @ band for rows, band in _filterbank(fft_length)])
        spectra.append(bands.reshape(frames, -1, BINS_PER_SEMITONE).transpose(2, 0, 1))
    level = max(spectra[0][..., _LEVEL_LOWEST_MIDI - SPECTRUM_LOWEST_MIDI :].mean(), 2e-3)
    return np.log(1 + np.float32(_COMPRESSION / level) * np.concatenate(spectra), order="C")

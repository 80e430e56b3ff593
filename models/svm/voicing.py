"""The voicing SVM's own features: energy, spectral shape and note margin, each with its context."""

from functools import cache

import numpy as np

from topline.models.svm.features import HOP_S, MAGNITUDE_FLOOR, RATE_HZ

_BAND_EDGES_HZ = (0, 100, 200, 400, 800, 1600, 2800, 4001)
_MELODY_BAND_HZ = (200, 2000)
_LEVEL_FLOOR = 1e-5  # of energy: 50 dB below the loudest frame
_LOUD_PERCENTILE = 90
_CONTEXT_S = 0.3


def frame_cues(magnitudes: np.ndarray, note_margin: np.ndarray) -> np.ndarray:
    """The voicing cues that need no neighbouring frames, shape (frames, 11).

    They are the log energy, in total and in seven bands; the log spectral flatness and log crest
    factor of the melody band; and `note_margin`.

    Args:
        magnitudes: From `Spectrogram.magnitudes`, shape (frames, bins).
        note_margin: The note classifier's best margin, shape (frames,).
    """
    power = np.square(magnitudes)
    bands = np.log(power @ _band_matrix(magnitudes.shape[1]) + _LEVEL_FLOOR)
    low, high = np.searchsorted(_bin_hz(magnitudes.shape[1]), _MELODY_BAND_HZ)
    melody_band = magnitudes[:, low:high] + MAGNITUDE_FLOOR
    log_mean = np.log(melody_band.mean(axis=1))
    flatness = np.log(melody_band).mean(axis=1) - log_mean
    crest = np.log(melody_band.max(axis=1)) - log_mean
    return np.column_stack([bands, flatness, crest, note_margin])


def voicing_features(cues: np.ndarray) -> np.ndarray:
    """Add context to a whole recording's `frame_cues`: shape (frames, 3 × cues).

    Each cue is given as it is, minus its 90th percentile over the recording, and as that difference
    averaged over 0.3 s.
    """
    relative = cues - np.percentile(cues, _LOUD_PERCENTILE, axis=0)
    reach = round(_CONTEXT_S / HOP_S / 2)
    sums = np.cumsum(np.pad(relative, ((reach + 1, reach), (0, 0)), mode="edge"), axis=0)
    context = (sums[2 * reach + 1 :] - sums[: -2 * reach - 1]) / (2 * reach + 1)
    return np.hstack([cues, relative, context], dtype=np.float32)


def _bin_hz(bins: int) -> np.ndarray:
    return np.linspace(0, RATE_HZ / 2, bins)


@cache
def _band_matrix(bins: int) -> np.ndarray:
    band = np.digitize(_bin_hz(bins), _BAND_EDGES_HZ) - 1
    one_hot = np.eye(len(_BAND_EDGES_HZ) - 1, dtype=np.float32)[band]
    return np.column_stack([np.ones(bins, dtype=np.float32), one_hot])

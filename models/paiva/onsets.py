"""Note onsets, found in the audio itself from the rise in level of its frequency bands."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks

from topline.audio.frames import frame_blocks, spectra
from topline.models.signal.frames import FrameSettings
from topline.settings import Count, NonNegative, Positive, Switch


@dataclass(frozen=True)
class OnsetSettings:
    """The `onsets` block of `conf/model/paiva.yaml`."""

    enabled: Switch
    bands: Count
    lowest_hz: Positive
    floor_db: Positive
    rise_s: Positive
    min_rise_db: NonNegative
    max_distance_s: NonNegative


def detect_onsets(audio: np.ndarray, grid: FrameSettings, settings: OnsetSettings) -> np.ndarray:
    """Detect onsets as peaks of the spectral flux: the bands' mean rise in level, in dB.

    Args:
        audio: Mono at `grid.analysis_rate_hz`, shape (samples,).

    Returns:
        Ascending frame indices, shape (onsets,).
    """
    sample_rate, length, hop = grid.analysis_rate_hz, grid.length, grid.hop
    edges_hz = np.geomspace(settings.lowest_hz, sample_rate / 2, settings.bands + 1)[:-1]
    first_bins = np.unique(np.minimum(edges_hz * length / sample_rate, length // 2).astype(int))
    window = np.hanning(length).astype(np.float32)
    energy = np.concatenate(
        [
            np.add.reduceat(np.abs(spectra(frames, window)) ** 2, first_bins, axis=1)
            for frames in frame_blocks(audio, length=length, hop=hop)
        ]
    )
    floor = energy.sum(axis=1).mean() * 10 ** (-settings.floor_db / 10)
    level_db = 10 * np.log10(energy + max(floor, np.finfo(np.float32).tiny))
    reach = grid.frames(settings.rise_s / 2)
    level_db = np.pad(level_db, ((reach, reach), (0, 0)), mode="edge")
    rise_db = np.maximum(level_db[2 * reach :] - level_db[: -2 * reach], 0).mean(axis=1)
    return find_peaks(rise_db, prominence=settings.min_rise_db, wlen=16 * reach)[0]

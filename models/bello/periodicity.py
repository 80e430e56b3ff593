"""Stage 2: the peaks of each frame's autocorrelation."""

from dataclasses import dataclass

import numpy as np

from topline.audio.frames import frame_blocks
from topline.models.signal.autocorrelation import Autocorrelator, PeakSettings
from topline.models.signal.frames import FrameSettings
from topline.models.signal.peaks import Candidates


@dataclass(frozen=True, eq=False)
class Periodicity:
    """Each frame's autocorrelation, in units of the mean frame's energy.

    Attributes:
        zero_lag: Its value at lag 0, shape (frames,).
        background: Its RMS over the other lags, shape (frames,).
    """

    peaks: Candidates
    zero_lag: np.ndarray
    background: np.ndarray


def analyse_periodicity(
    audio: np.ndarray, grid: FrameSettings, settings: PeakSettings
) -> Periodicity:
    """Autocorrelate every frame of mono `audio`, shape (samples,), at `grid.analysis_rate_hz`."""
    correlator = Autocorrelator(grid)
    peaks, zero_lags, backgrounds = [], [], []
    for frames in frame_blocks(audio, length=grid.length, hop=grid.hop):
        correlation = correlator.summary(frames[None])
        peaks.append(correlator.candidates(correlation, settings))
        zero_lags.append(correlation[:, 0].astype(float))
        backgrounds.append(np.sqrt(np.square(correlation[:, 1:], dtype=float).mean(axis=1)))
    joined, zero_lag = Candidates.join(peaks), np.concatenate(zero_lags)
    unit = zero_lag.mean() or 1.0
    scaled = Candidates(joined.midi, joined.salience / unit)
    return Periodicity(scaled, zero_lag / unit, np.concatenate(backgrounds) / unit)

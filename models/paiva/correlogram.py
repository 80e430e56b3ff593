"""Multi-pitch detection: cochleagram, correlogram, its summary, and the summary's peaks."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from topline.audio.frames import block_ranges, count_frames, excerpt
from topline.models.paiva.ear import Ear
from topline.models.signal.autocorrelation import Autocorrelator, PeakSettings
from topline.models.signal.frames import FrameSettings
from topline.models.signal.peaks import Candidates

FULL_SALIENCE = 100.0
_MIN_SALIENCE = 1.0  # anything lower is the filters' ringing in silence
_SUSTAINED_S = 0.125
_MAX_OVERSHOOT = 1.25  # in music, the highest salience is within this of the highest sustained one
_BLOCK_FRAMES = 64  # a block's spectra stay in the processor's cache


def cochleagram_frames(
    audio: np.ndarray, ear: Ear, *, length: int, hop: int
) -> Iterator[np.ndarray]:
    """Centred frames of the ear's output, in blocks of shape (channels, frames, length)."""
    heard_until = -(length // 2)
    rates = ear.listen(audio[:0])
    for frames in block_ranges(count_frames(len(audio), hop), _BLOCK_FRAMES):
        stop = (frames.stop - 1) * hop - length // 2 + length
        fresh = ear.listen(excerpt(audio, heard_until, stop))
        needed = (len(frames) - 1) * hop + length
        rates = np.ascontiguousarray(np.hstack([rates, fresh])[:, -needed:])
        heard_until = stop
        yield sliding_window_view(rates, length, axis=1)[:, ::hop]


def detect_pitches(
    audio: np.ndarray, ear: Ear, grid: FrameSettings, settings: PeakSettings
) -> Candidates:
    """The most salient pitches of each frame, with saliences from 0 to 100.

    `audio` is mono at `grid.analysis_rate_hz`, with an RMS of 1, shape (samples,).
    """
    correlator = Autocorrelator(grid)
    found = Candidates.join(
        correlator.candidates(correlator.summary(frames), settings)
        for frames in cochleagram_frames(audio, ear, length=grid.length, hop=grid.hop)
    )
    return scale_saliences(found, grid)


def scale_saliences(found: Candidates, grid: FrameSettings) -> Candidates:
    """Scale saliences to run from 0 to 100, and drop the inaudible candidates.

    A sudden onset overshoots for a few frames, until the automatic gain control adapts. Such a
    spike is clipped: normalising by it would push the rest of the recording under the threshold.
    """
    best = found.salience[:, 0]
    sustained = median_filter(best, grid.frames(_SUSTAINED_S) | 1, mode="constant").max()
    full = min(best.max(), _MAX_OVERSHOOT * sustained) or best.max() or 1.0
    salience = np.minimum(found.salience * FULL_SALIENCE / full, FULL_SALIENCE)
    audible = salience >= _MIN_SALIENCE
    return Candidates(np.where(audible, found.midi, np.nan), salience * audible)

"""Mix channels down to one, avoiding what a plain mean gets wrong: polarity, silence and NaN."""

from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# One for each channel: 1 to add it, -1 to invert it, 0 to leave it out.
Signs = tuple[int, ...]

_LARGEST_SAMPLE = 1e12  # beyond it, squares overflow float32
_OPPOSED_CORRELATION = -0.1
_SILENT_CHANNEL_POWER = 1e-6  # of the loudest channel's
# Every eleventh sample is enough to estimate the channels' covariance.
_COVARIANCE_STRIDE = 11
# To find one source in opposite polarity, mid and side spectra are sampled above the bass.
_WINDOW = np.hanning(2048).astype(np.float32)
_WINDOW_STRIDE, _MIN_WINDOWS = 1 << 14, 8
_BINS = slice(8, 256)
# A bin cancels if the channels' difference has so many times the power of their sum.
_CANCELLING_RATIO = 20
# Such bins hold a tenth of the difference's power in wide stereo, and a quarter with spaced
# microphones. They must hold more than this share of it, and this share of all the power.
_CANCELLED_SHARES = (0.45, 0.04)


class Downmix:
    """Mixes blocks with a fixed number of channels, and estimates each channel's polarity.

    Attributes:
        signs: For each channel, 1 to add it, -1 to invert it or 0 to leave it out.
        broken_samples: How many were NaN or infinite, and so were read as 0.
        lowest, highest: The extremes of the mix so far.
    """

    def __init__(self, signs: Signs) -> None:
        self.signs = signs
        self.broken_samples = 0
        self.lowest, self.highest = np.inf, -np.inf
        self._covariance = np.zeros((len(signs), len(signs)))
        self._windows = 0
        self._powers = np.zeros(3)  # in the bins that cancel, in the difference, and in all

    def mix(self, block: np.ndarray) -> np.ndarray:
        """Mix a non-empty float32 block of shape (channels, frames) down to shape (frames,)."""
        mono = signed_mean(block, self.signs)
        lowest, highest = float(mono.min()), float(mono.max())
        # A broken sample in any channel shows in the mix, which is quicker to check.
        if not -_LARGEST_SAMPLE < lowest <= highest < _LARGEST_SAMPLE:
            block, count = without_broken_samples(block)
            self.broken_samples += count
            mono = signed_mean(block, self.signs)
            lowest, highest = float(mono.min()), float(mono.max())
        self.lowest, self.highest = min(self.lowest, lowest), max(self.highest, highest)
        self.learn(block)
        return mono

    def learn(self, block: np.ndarray) -> None:
        """Add a finite block of shape (channels, frames) to the statistics for `best_signs`."""
        if len(block) > 1:
            sample = np.array(block[:, ::_COVARIANCE_STRIDE], dtype=np.float64, order="C")
            # Block by block, so that a drifting DC offset does not count as correlation.
            sample -= sample.mean(axis=1, keepdims=True)
            self._covariance += np.vecdot(sample[:, None], sample)
        if len(block) == 2 and block.shape[1] >= len(_WINDOW):
            windows = sliding_window_view(block, len(_WINDOW), axis=1)[:, ::_WINDOW_STRIDE]
            left, right = np.fft.rfft(windows * _WINDOW)[..., _BINS].astype(complex)
            mid, side = np.abs(left + right) ** 2, np.abs(left - right) ** 2
            self._powers += (
                side[side > _CANCELLING_RATIO * mid].sum(),
                side.sum(),
                (mid + side).sum(),
            )
            self._windows += len(left)

    @property
    def has_opposed_source(self) -> bool:
        """Whether two channels are in phase overall, but hold one source in opposite polarity."""
        cancelled, *wholes = self._powers
        is_lost = (cancelled > np.multiply(_CANCELLED_SHARES, wholes)).all()
        return self._windows >= _MIN_WINDOWS and bool(is_lost) and self._polarities() == (1, 1)

    def best_signs(self) -> Signs:
        """Signs that invert the channels anticorrelated with the loudest, and drop silent ones.

        Where the sum would cancel one source and the difference the others, only the left is used.
        """
        return (1, 0) if self.has_opposed_source else self._polarities()

    def _polarities(self) -> Signs:
        power = np.diag(self._covariance)
        loudest = int(power.argmax())
        opposed = self._covariance[loudest] < _OPPOSED_CORRELATION * np.sqrt(power * power[loudest])
        signs = np.where(opposed, -1, 1) * (power >= _SILENT_CHANNEL_POWER * power[loudest])
        signs *= signs[np.flatnonzero(signs)[0]]  # the first channel keeps its polarity
        return tuple(signs.tolist())


def signed_mean(block: np.ndarray, signs: Signs) -> np.ndarray:
    """The signed mean of the channels in use, from shape (channels, frames) to (frames,)."""
    with np.errstate(invalid="ignore", over="ignore"):
        signed = (c if s == 1 else c * np.float32(s) for c, s in zip(block, signs, strict=True))
        mono = reduce(np.add, signed) if len(block) > 1 else block[0].copy()
    if (used := len(signs) - signs.count(0)) > 1:
        mono *= np.float32(1 / used)
    return mono


def without_broken_samples(block: np.ndarray) -> tuple[np.ndarray, int]:
    """The block with 0 for each sample that is NaN or beyond ±1e12, and their number."""
    is_sound = np.abs(block) < _LARGEST_SAMPLE
    return np.where(is_sound, block, np.float32(0)), block.size - int(np.count_nonzero(is_sound))

"""From channels to one, with what a plain mean would get wrong: polarity, DC and NaN."""

import numpy as np

_LARGEST_SAMPLE = 1e12  # beyond it, squares overflow float32
_OPPOSED_CORRELATION = -0.1
_SILENT_CHANNEL_POWER = 1e-6  # of the loudest channel's
_NEGLIGIBLE_OFFSET = 0.01  # of the RMS level
# Every fifth frame tells the channels' relation as well as all of them.
_COVARIANCE_STRIDE = 5


class Downmix:
    """One pass over a recording: mixes each block, and learns how a second pass could do better."""

    def __init__(self, weights: np.ndarray | None) -> None:
        """Mix with one weight a channel; None takes their mean."""
        self.frames = 0
        self.broken_samples = 0
        self._weights = weights
        self._lowest, self._highest = np.inf, -np.inf
        self._sampled = 0
        self._sums: np.ndarray | float = 0.0
        self._products: np.ndarray | float = 0.0

    def add(self, block: np.ndarray) -> np.ndarray:
        """Return the mono form of a block of shape (channels, frames)."""
        if not -_LARGEST_SAMPLE < block.min() <= block.max() < _LARGEST_SAMPLE:
            is_sound = np.abs(block) < _LARGEST_SAMPLE
            self.broken_samples += int(np.count_nonzero(~is_sound))
            block = np.where(is_sound, block, 0)
        mono = _weighted_sum(block, self._weights)
        self.frames += len(mono)
        self._lowest = min(self._lowest, float(mono.min()))
        self._highest = max(self._highest, float(mono.max()))
        if len(block) > 1:
            sample = np.array(block[:, ::_COVARIANCE_STRIDE], dtype=np.float64, order="C")
            self._sampled += sample.shape[1]
            self._sums = self._sums + sample.sum(axis=1)
            self._products = self._products + sample @ sample.T
        return mono

    def better_weights(self) -> np.ndarray | None:
        """Weights for the channels, or None where their plain mean will do."""
        if self._sampled == 0:
            return None
        covariance = self._products - np.outer(self._sums, self._sums) / self._sampled
        power = np.maximum(np.diag(covariance), 0)
        loudest = int(power.argmax())
        opposed = covariance[loudest] < _OPPOSED_CORRELATION * np.sqrt(power * power[loudest])
        signs = np.where(opposed, -1, 1) * (power >= _SILENT_CHANNEL_POWER * power[loudest])
        if (signs == 1).all():
            return None
        signs *= signs[np.flatnonzero(signs)[0]]  # the first channel keeps its polarity
        return (signs / np.count_nonzero(signs)).astype(np.float32)

    def remove_offset(self, audio: np.ndarray) -> None:
        """Centre the result in place, unless that would spoil digital silence for no gain."""
        if self._lowest >= self._highest or len(audio) == 0:
            audio[:] = 0  # resampling makes a constant ring at its ends
            return
        mean = audio.mean(dtype=np.float64)
        if mean**2 > _NEGLIGIBLE_OFFSET**2 * np.dot(audio, audio) / len(audio):
            audio -= mean


def _weighted_sum(block: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    if weights is None:
        weights = np.full(len(block), 1 / len(block), np.float32)
    mono = block[0] * weights[0]
    for channel, weight in zip(block[1:], weights[1:], strict=True):
        mono += channel * weight
    return mono

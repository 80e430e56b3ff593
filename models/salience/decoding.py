"""From the network's probabilities to one pitch line and a steady voicing."""

from typing import NamedTuple

import numpy as np

from topline.melody import Melody
from topline.models.salience.spectra import BINS_PER_SEMITONE
from topline.spans import true_runs

_CANDIDATES = 4
_PEAK_BINS = np.arange(-2, 3)
_FREE_STEP_SEMITONES = 0.7
_BLOCK_FRAMES = 4096
_LEAP_SEMITONES = 2.5


class PitchPeaks(NamedTuple):
    """Each frame's likeliest pitches and their probabilities, shape (frames, candidates)."""

    midi: np.ndarray
    probability: np.ndarray


def pick_peaks(posterior: np.ndarray, bin_midi: np.ndarray) -> PitchPeaks:
    """The highest peaks, each placed at the weighted mean of its five bins."""
    remaining = np.pad(posterior, ((0, 0), (2, 2)))
    rows = np.arange(len(posterior))[:, None]
    midi, probability = np.empty((2, len(posterior), _CANDIDATES), dtype=np.float32)
    for rank in range(_CANDIDATES):
        peak = remaining[:, 2:-2].argmax(axis=1)
        bins = peak[:, None] + 2 + _PEAK_BINS
        weights = remaining[rows, bins]
        remaining[rows, bins] = 0
        probability[:, rank] = weights.sum(axis=1)
        offset = weights @ _PEAK_BINS / np.maximum(probability[:, rank], 1e-30)
        midi[:, rank] = bin_midi[peak] + offset / BINS_PER_SEMITONE
    return PitchPeaks(midi, probability)


def best_path(candidates: PitchPeaks, voicing: np.ndarray, *, leap_cost: float) -> np.ndarray:
    """Viterbi: each frame's MIDI pitch on the line of most probability and least movement.

    A step costs up to `leap_cost` nats, reached at a fifth, and nothing while the melody rests.
    """
    midi, frames = candidates.midi, len(candidates.midi)
    with np.errstate(divide="ignore"):
        evidence = np.maximum(np.log(candidates.probability), -1e3)
    came_from = np.zeros(midi.shape, dtype=np.int8)
    score = evidence[0].astype(float)
    for first in range(1, frames, _BLOCK_FRAMES):
        now = slice(first, min(first + _BLOCK_FRAMES, frames))
        step = np.abs(midi[now, :, None] - midi[first - 1 : now.stop - 1, None, :])
        cost = np.sqrt(np.clip((step - _FREE_STEP_SEMITONES) / (7 - _FREE_STEP_SEMITONES), 0, 1))
        gains = evidence[now, :, None] - leap_cost * voicing[now, None, None] * cost.astype(float)
        for totals in gains:
            totals += score
            score = totals.max(axis=1)
        came_from[now] = gains.argmax(axis=2)

    path = np.empty(frames, dtype=int)
    choice = int(score.argmax())
    for frame in range(frames - 1, -1, -1):
        path[frame] = choice
        choice = came_from[frame, choice]
    return midi[np.arange(frames), path]


def at_double_rate(values: np.ndarray) -> np.ndarray:
    """Put a frame between each two."""
    return np.interp(np.arange(2 * len(values) - 1) / 2, np.arange(len(values)), values)


def pitch_at_double_rate(midi: np.ndarray, confidence: np.ndarray) -> np.ndarray:
    """Likewise, but a leap stays a leap: the new frame takes the surer neighbour's pitch."""
    doubled = at_double_rate(midi)
    surer = np.where(confidence[:-1] > confidence[1:], midi[:-1], midi[1:])
    doubled[1::2] = np.where(np.abs(np.diff(midi)) > _LEAP_SEMITONES, surer, doubled[1::2])
    return doubled


def first_frames(melody: Melody, count: int) -> Melody:
    """The melody without its frames from `count` on."""
    arrays = (melody.times, melody.frequencies, melody.voiced, melody.confidence)
    onsets = None if melody.onset_strength is None else melody.onset_strength[:count]
    return Melody(*(array[:count] for array in arrays), onset_strength=onsets)


def biased(probability: np.ndarray, nats: np.ndarray) -> np.ndarray:
    """Add `nats` to the log odds."""
    weight = probability * np.exp(np.clip(nats, -30, 30))
    return weight / (weight + (1 - probability))


def steady_voicing(
    confidence: np.ndarray, *, threshold: float, min_gap: int, min_run: int
) -> np.ndarray:
    """Threshold, close gaps of fewer than `min_gap` frames, then drop runs below `min_run`."""
    voiced = confidence > threshold
    for start, stop in true_runs(~voiced):
        if stop - start < min_gap and start > 0 and stop < len(voiced):
            voiced[start:stop] = True
    for start, stop in true_runs(voiced):
        if stop - start < min_run:
            voiced[start:stop] = False
    return voiced

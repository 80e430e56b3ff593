"""Decode the network's probabilities: peak picking, Viterbi pitch tracking and voicing."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from topline.melody import FRAME_ARRAYS, Melody
from topline.spans import true_runs

_PEAKS = 4
_PEAK_BINS = np.arange(-2, 3)
_FREE_STEP_SEMITONES = 0.7
_BLOCK_FRAMES = 1 << 14
_LEAP_SEMITONES = 2.5


class PitchPeaks(NamedTuple):
    """Each frame's likeliest MIDI pitches and their probabilities, both of shape (frames, 4)."""

    midi: np.ndarray
    probability: np.ndarray


def pick_peaks(posterior: np.ndarray, bin_midi: np.ndarray) -> PitchPeaks:
    """Find each frame's highest peaks, each refined to the weighted mean of its five bins.

    Args:
        posterior: Pitch probabilities, shape (frames, bins).
        bin_midi: The bins' evenly spaced MIDI pitches, shape (bins,).
    """
    remaining = np.pad(posterior, ((0, 0), (2, 2)))
    rows = np.arange(len(posterior))[:, None]
    midi, probability = np.empty((2, len(posterior), _PEAKS), dtype=np.float32)
    for rank in range(_PEAKS):
        peak = remaining[:, 2:-2].argmax(axis=1)
        bins = peak[:, None] + 2 + _PEAK_BINS
        weights = remaining[rows, bins]
        remaining[rows, bins] = 0
        probability[:, rank] = weights.sum(axis=1)
        offset = weights @ _PEAK_BINS / np.maximum(probability[:, rank], 1e-30)
        midi[:, rank] = bin_midi[peak] + offset * (bin_midi[1] - bin_midi[0])
    return PitchPeaks(midi, probability)


def best_path(peaks: PitchPeaks, leap_costs: np.ndarray) -> np.ndarray:
    """Viterbi decoding over the peaks, with a penalty on pitch jumps.

    Args:
        leap_costs: The cost in nats of a jump of a fifth or more into each frame, shape (frames,).
            Smaller jumps cost less.

    Returns:
        The MIDI pitch of each frame, shape (frames,).
    """
    midi, frames = peaks.midi, len(peaks.midi)
    evidence = np.log(np.maximum(peaks.probability, 1e-30))
    came_from = np.zeros(midi.shape, dtype=np.int8)
    score = evidence[0].astype(float)
    for first in range(1, frames, _BLOCK_FRAMES):
        now = slice(first, min(first + _BLOCK_FRAMES, frames))
        step = np.abs(midi[now].T[:, None] - midi[first - 1 : now.stop - 1].T)
        cost = np.sqrt(np.clip((step - _FREE_STEP_SEMITONES) / (7 - _FREE_STEP_SEMITONES), 0, 1))
        came_from[now], score = _forward(evidence[now].T[:, None] - leap_costs[now] * cost, score)

    choices, choice = came_from.tobytes(), int(score.argmax())
    path = bytearray(frames)
    for frame in range(frames - 1, -1, -1):
        path[frame] = choice
        choice = choices[frame * _PEAKS + choice]
    return midi[np.arange(frames), np.frombuffer(path, np.int8)]


def _forward(gains: np.ndarray, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's best predecessors, and the last scores, for `gains` of (to, from, frames).

    A blocked max-plus scan, so that NumPy does the loop over frames: the first pass finds each
    block's transfer matrix, and the second runs each block from the scores that enter it.
    """
    frames = gains.shape[2]
    length = math.isqrt(frames)
    lanes = -(-frames // length)
    stay = np.where(np.eye(_PEAKS), 0, -np.inf)[..., None]
    padded = np.concatenate([gains, stay.repeat(lanes * length - frames, 2)], axis=2)
    steps = np.ascontiguousarray(
        padded.reshape(_PEAKS, _PEAKS, lanes, length).transpose(3, 0, 1, 2)
    )
    across = stay
    for step in steps:
        across = (step[:, :, None] + across).max(axis=1)
    entering = np.empty((_PEAKS, lanes))
    for lane in range(lanes):
        entering[:, lane] = score
        score = (across[..., lane] + score).max(axis=1)
    for step in steps:
        step += entering
        entering = step.max(axis=1)
    return steps.argmax(axis=2).transpose(2, 0, 1).reshape(-1, _PEAKS)[:frames], score


def at_double_rate(values: np.ndarray) -> np.ndarray:
    """Upsample by linear interpolation, from shape (frames,) to (2 × frames − 1,)."""
    return np.interp(np.arange(2 * len(values) - 1) / 2, np.arange(len(values)), values)


def pitch_at_double_rate(midi: np.ndarray, confidence: np.ndarray) -> np.ndarray:
    """Upsample MIDI pitches as `at_double_rate` does, without interpolating across leaps.

    At a leap the new frame takes the pitch of the neighbour with the higher `confidence`. Both
    arguments have shape (frames,).
    """
    doubled = at_double_rate(midi)
    surer = np.where(confidence[:-1] > confidence[1:], midi[:-1], midi[1:])
    doubled[1::2] = np.where(np.abs(np.diff(midi)) > _LEAP_SEMITONES, surer, doubled[1::2])
    return doubled


def frames_of(melody: Melody, frames: slice) -> Melody:
    """Slice every per-frame array of a melody."""
    arrays = {name: getattr(melody, name) for name in FRAME_ARRAYS}
    return replace(melody, **{n: array[frames] for n, array in arrays.items() if array is not None})


def joined(pieces: Sequence[Melody]) -> Melody:
    """Concatenate any number of melodies, even none. Loudness is left out."""
    columns = [
        (
            p.times,
            p.frequencies,
            p.voiced,
            p.confidence,
            0 * p.times if p.onset_strength is None else p.onset_strength,
        )
        for p in pieces
    ]
    *arrays, onsets = np.concatenate([np.zeros((5, 0)), *columns], axis=1)
    return Melody(*arrays, onset_strength=onsets)


def biased(probability: np.ndarray, nats: np.ndarray) -> np.ndarray:
    """Add `nats` to the log odds of `probability`, element by element, and return probabilities."""
    weight = probability * np.exp(np.clip(nats, -30, 30))
    return weight / (weight + (1 - probability))


def steady_voicing(
    confidence: np.ndarray, *, threshold: float, min_gap: int, min_run: int
) -> np.ndarray:
    """Threshold `confidence`, shape (frames,), into a voicing mask of the same shape.

    Gaps of fewer than `min_gap` frames are closed, and then runs of fewer than `min_run` dropped.
    """
    voiced = confidence > threshold
    for start, stop in true_runs(~voiced):
        if stop - start < min_gap and start > 0 and stop < len(voiced):
            voiced[start:stop] = True
    for start, stop in true_runs(voiced):
        if stop - start < min_run:
            voiced[start:stop] = False
    return voiced

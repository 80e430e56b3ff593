"""Align a stem to its mix by coarse-to-fine dynamic time warping (DTW)."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from topline.audio import resample
from topline.data_prep.corpus import LABEL_HOP_S, SAMPLE_RATE_HZ, label_times_s
from topline.data_prep.labelling.multitrack.dtw import warp_in_band, warp_with_jumps
from topline.data_prep.labelling.multitrack.spectra import (
    change_similarity,
    unit_rows,
    whitened_spectra,
)
from topline.data_prep.labelling.solo import sounding_frames
from topline.spans import true_runs

_COARSE_FRAMES = 6  # label frames in one coarse frame, unless that would exceed:
_MAX_COARSE_CELLS = 30_000_000
_COARSE_BEND_COST = 0.5
_JUMP_COST = 2.5
# Subtracted from every similarity, so that DTW jumps over a passage that only one file has.
_CHANCE_SIMILARITY = 0.08
_COARSE_SMOOTHING_S = 1.0
_BAND_FRAMES = 25
_FINE_BEND_COST = 0.5
_FINE_SMOOTHING_S = 0.7
# With a larger relative speed error, the partials of stem and mix fall in different bins.
_NOTABLE_DRIFT = 0.006
_MAX_SPEED_CORRECTIONS = 3
# Below this score the stem's speed may be far off, so `_OTHER_SPEEDS` are tried.
_SURE_SCORE = 0.25
_OTHER_SPEEDS = (0.96, 1.04)
_MIN_RETRIED_S = 15
_BLOCK_FRAMES = 50
_MIN_RELATIVE_MATCH = 0.3
_CHANCE_MATCH = 0.8


@dataclass(frozen=True, eq=False)
class Alignment:
    """Where each 10 ms frame of the mix lies in the stem. Arrays have shape (mix frames,).

    Attributes:
        stem_times_s: NaN where the stem has no such passage.
        match: The `change_similarity` of the two; NaN where the stem is silent or missing.
        speed: Seconds of stem for each second of mix.
        pitch_ratio: What to multiply the stem's frequencies by: `speed` if it was played at
            the wrong rate, as a record is, or 1 if it was stretched in time alone.
        score: From 0 to 1, how well the singing matches; singing that the mix lacks counts as 0.
    """

    stem_times_s: np.ndarray
    match: np.ndarray
    speed: float
    pitch_ratio: float
    score: float

    def stem_in_mix_time(self, stem: np.ndarray, sample_count: int) -> np.ndarray:
        """Warp the stem to the mix's time by variable-rate resampling, which moves its pitch too.

        Args:
            stem: Mono at `SAMPLE_RATE_HZ`, shape (samples,).
            sample_count: The length of the mix.

        Returns:
            Float32, shape (sample_count,), silent where the stem has no such passage.
        """
        # Linear interpolation would dull the top octave of audio that was not upsampled first.
        dense_rate = 4 * SAMPLE_RATE_HZ
        dense = np.append(resample(stem, SAMPLE_RATE_HZ, dense_rate), np.zeros(2, np.float32))
        played = np.zeros(sample_count, np.float32)
        frames = np.arange(len(self.stem_times_s)) * LABEL_HOP_S * SAMPLE_RATE_HZ
        for start in range(0, sample_count, 2**16):
            samples = np.arange(start, min(start + 2**16, sample_count))
            positions = np.interp(samples, frames, self.stem_times_s) * dense_rate
            inside = (positions >= 0) & (positions < len(dense) - 1)
            fraction, whole = np.modf(positions[inside])
            before = whole.astype(int)
            played[samples[inside]] = dense[before] * (1 - fraction) + dense[before + 1] * fraction
        return played


def align(mix: np.ndarray, stem: np.ndarray) -> Alignment:
    """Find where each frame of a mix lies in its stem, despite an offset, drift or cuts in either.

    Both are mono, shape (samples,), at `SAMPLE_RATE_HZ`.
    """
    mix_spectra = whitened_spectra(mix, label_times_s(len(mix)))
    best = _align_from(mix_spectra, stem, pitch_ratio=1.0)
    # With only a few notes, some speed would fit by chance.
    is_long = min(len(mix), len(stem)) >= _MIN_RETRIED_S * SAMPLE_RATE_HZ
    if best.score < _SURE_SCORE and is_long:
        retries = (_align_from(mix_spectra, stem, pitch_ratio=ratio) for ratio in _OTHER_SPEEDS)
        best = next((retry for retry in retries if retry.score >= _SURE_SCORE), best)
    return best


def _align_from(mix_spectra: np.ndarray, stem: np.ndarray, *, pitch_ratio: float) -> Alignment:
    """Refine an initial estimate of the stem's speed for as long as the score improves."""
    best = _align_once(mix_spectra, stem, pitch_ratio=pitch_ratio)
    for _ in range(_MAX_SPEED_CORRECTIONS):
        if abs(best.speed / best.pitch_ratio - 1) < _NOTABLE_DRIFT:
            return replace(best, pitch_ratio=best.speed)
        corrected = _align_once(mix_spectra, stem, pitch_ratio=best.speed)
        if corrected.score <= best.score:
            break
        best = corrected
    return best


def _align_once(mix_spectra: np.ndarray, stem: np.ndarray, *, pitch_ratio: float) -> Alignment:
    """Align the stem as it sounds when played `pitch_ratio` times as fast."""
    stem = resample(stem, pitch_ratio, 1.0)
    sounding = sounding_frames(stem)
    stem_frames, match = np.full((2, len(mix_spectra)), np.nan)
    for frames, rough in _coarse_stretches(mix_spectra, stem, sounding):
        span = slice(frames[0], frames[-1] + 1)
        refined = _refine(mix_spectra[span], stem, sounding, rough)
        stem_frames[span] = np.where((refined < 0) | (refined > len(sounding) - 1), np.nan, refined)
        alike = change_similarity(mix_spectra[span], whitened_spectra(stem, refined * LABEL_HOP_S))
        match[span] = np.where(_at(sounding, refined) > 0.5, alike, np.nan)
    _drop_weak_stretches(stem_frames, match)

    # If the mix is an excerpt, only part of the stem can match it.
    sung_frames = sounding.sum() * min(1.0, len(mix_spectra) / len(sounding))
    return Alignment(
        stem_times_s=stem_frames * LABEL_HOP_S * pitch_ratio,
        match=match,
        speed=_speed(stem_frames) * pitch_ratio,
        pitch_ratio=pitch_ratio,
        score=_score(match, sung_frames),
    )


def _drop_weak_stretches(stem_frames: np.ndarray, match: np.ndarray) -> None:
    """Set to NaN the stretches that match far worse than the rest: DTW forced them together."""
    sung = ~np.isnan(match)
    usual = match[sung].mean() if sung.any() else 0.0
    for start, stop in true_runs(~np.isnan(stem_frames)):
        own = match[start:stop][sung[start:stop]]
        if not len(own) or own.mean() < _MIN_RELATIVE_MATCH * usual:
            stem_frames[start:stop] = match[start:stop] = np.nan


def _score(match: np.ndarray, sung_frames: float) -> float:
    """The square root of the median block's match, after subtracting the chance level of DTW.

    A wrong stem can match a few notes very well, but only the right one matches throughout.
    """
    placed = match[~np.isnan(match)]
    count = max(round(sung_frames), len(placed), 1)
    blocks = np.array_split(
        np.pad(placed, (0, count - len(placed))), math.ceil(count / _BLOCK_FRAMES)
    )
    typical = np.median([block.mean() for block in blocks])
    return math.sqrt(max(typical - _CHANCE_MATCH / math.sqrt(count), 0.0))


def _at(sounding: np.ndarray, frames: np.ndarray) -> np.ndarray:
    return np.interp(frames, np.arange(len(sounding)), sounding, left=0, right=0)


def _coarse_stretches(
    mix_spectra: np.ndarray, stem: np.ndarray, sounding: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each stretch between cuts: its frames in the mix, and their rough places in the stem."""
    cells = len(mix_spectra) * len(sounding)
    size = max(_COARSE_FRAMES, math.ceil(math.sqrt(cells / _MAX_COARSE_CELLS)))
    stem_spectra = whitened_spectra(stem, label_times_s(len(stem))) * sounding[:, None]
    weights = _pool(sounding[:, None].astype(np.float32), size) / size
    # One more dimension subtracts the chance level from each product; silence scores 0 anywhere.
    rows = np.pad(unit_rows(_pool(mix_spectra, size)), ((0, 0), (0, 1)), constant_values=1.0)
    columns = unit_rows(_pool(stem_spectra, size))
    columns = np.pad(columns, ((0, 0), (0, 1)), constant_values=-_CHANCE_SIMILARITY)
    paths = warp_with_jumps(
        rows, columns * weights, bend_cost=_COARSE_BEND_COST, jump_cost=_JUMP_COST
    )
    stretches = []
    free_from = 0
    for path in paths:
        # Start one coarse frame earlier, but leave a frame unaligned to mark each jump.
        start = max((path[0, 0] - 1) * size, free_from)
        frames = np.arange(start, min((path[-1, 0] + 1) * size, len(mix_spectra)))
        if len(frames) > 1:
            lead = np.interp(frames, (path[:, 0] + 0.5) * size, (path[:, 1] - path[:, 0]) * size)
            stretches.append((frames, frames + _smooth(lead, _COARSE_SMOOTHING_S)))
            free_from = frames[-1] + 2
    return stretches


def _pool(frames: np.ndarray, size: int) -> np.ndarray:
    return np.add.reduceat(frames, np.arange(0, len(frames), size))


def _refine(
    mix_spectra: np.ndarray, stem: np.ndarray, sounding: np.ndarray, rough: np.ndarray
) -> np.ndarray:
    """Each mix frame's fractional stem frame, by banded DTW around the coarse path `rough`."""
    margin = np.arange(1, _BAND_FRAMES + 1)
    widened = np.concatenate([rough[0] - margin[::-1], rough, rough[-1] + margin])
    weights = _at(sounding, widened)
    stem_spectra = whitened_spectra(stem, widened * LABEL_HOP_S)
    stem_spectra *= weights[:, None]
    count = len(rough)
    similarity = np.column_stack(
        [
            np.einsum("ij,ij->i", mix_spectra, stem_spectra[lag : lag + count])
            for lag in range(2 * _BAND_FRAMES + 1)
        ]
    )
    frames = np.arange(count)
    matched = frames + warp_in_band(similarity, bend_cost=_FINE_BEND_COST)
    return frames + _smooth(widened[matched] - frames, _FINE_SMOOTHING_S, weights[matched])


def _smooth(values: np.ndarray, sigma_s: float, weights: np.ndarray | None = None) -> np.ndarray:
    """Gaussian-weighted local linear regression, which unlike a mean is unbiased at the ends."""
    # A small weight everywhere keeps the regression defined in silences.
    weights = np.ones(len(values)) if weights is None else weights + 1e-3
    x = np.arange(len(values), dtype=float)
    total, sum_x, sum_y, sum_xx, sum_xy = gaussian_filter1d(
        weights * np.stack([np.ones_like(x), x, values, x * x, x * values]),
        sigma_s / LABEL_HOP_S,
        mode="constant",
    )
    mean_x, mean_y = sum_x / total, sum_y / total
    slope = (sum_xy / total - mean_x * mean_y) / (sum_xx / total - mean_x**2 + 1.0)
    return mean_y + slope * (x - mean_x)


def _speed(stem_frames: np.ndarray) -> float:
    """The median slope over spans of up to five seconds, which small cuts do not disturb."""
    slopes = []
    for start, stop in true_runs(~np.isnan(stem_frames)):
        if span := min((stop - start) // 2, round(5 / LABEL_HOP_S)):
            stretch = stem_frames[start:stop]
            slopes.append((stretch[span:] - stretch[:-span]) / span)
    return float(np.clip(np.median(np.concatenate(slopes)), 0.5, 2.0)) if slopes else 1.0

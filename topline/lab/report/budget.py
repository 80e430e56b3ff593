"""Choose which clips the report shows, and in how much detail, to bound its size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from topline.lab.evaluation.clip_scoring import ClipResult
from topline.lab.evaluation.contours import CONTOUR_HOP_S
from topline.lab.evaluation.results import accuracy_measure
from topline.metrics.songs import MARGIN_S, within_spans

MAX_CLIPS = 1000
MAX_CLIPS_WITH_AUDIO = 20
EXCERPT_S = 30.0
# The total for the clips with audio, so that a few whole songs fit as well as many excerpts.
AUDIO_S = MAX_CLIPS_WITH_AUDIO * EXCERPT_S
# The totals for the clips without audio.
PICTURE_PIXELS = 10_000_000
CONTOUR_POINTS = 1_200_000

_COLUMNS_PER_S = 40
_MAX_COLUMNS = 12_000
_MAX_ROWS = 240


@dataclass(frozen=True)
class Excerpt:
    """The part of a clip to show.

    Attributes:
        start, stop: Its bounds, in contour frames of 10 ms.
        stride: The contours' decimation factor.
        picture_size: The spectrogram's width and height in pixels.
    """

    result: ClipResult
    start: int
    stop: int
    stride: int
    picture_size: tuple[int, int]
    has_audio: bool


def plan_excerpts(results: Sequence[ClipResult]) -> list[Excerpt]:
    """The clips to show, worst first. The worst, and an even sample of the rest, get audio."""
    worst_first = sorted(results, key=_mean_accuracy)
    shown = [worst_first[rank] for rank in _worst_and_sample(len(worst_first), MAX_CLIPS)]
    audible = set(_worst_and_sample(len(shown), MAX_CLIPS_WITH_AUDIO))
    silent_count = len(shown) - len(audible)
    return [
        _full_excerpt(result, AUDIO_S / len(audible), has_audio=True)
        if rank in audible
        else _reduced_excerpt(result, silent_count)
        for rank, result in enumerate(shown)
    ]


def _mean_accuracy(result: ClipResult) -> float:
    key = accuracy_measure([result])
    return float(np.mean([each.scores[key] for each in result.systems.values()]))


def _worst_and_sample(count: int, limit: int) -> list[int]:
    """At most `limit` of `count` ranks: half are the lowest, half evenly spaced over the rest."""
    if count <= limit:
        return list(range(count))
    worst = limit // 2
    return [*range(worst), *np.linspace(worst, count - 1, limit - worst).astype(int).tolist()]


def _full_excerpt(result: ClipResult, limit_s: float, *, has_audio: bool) -> Excerpt:
    start, stop = _hardest_stretch(result, round(limit_s / CONTOUR_HOP_S))
    columns = min(math.ceil((stop - start) * CONTOUR_HOP_S * _COLUMNS_PER_S), _MAX_COLUMNS)
    return Excerpt(result, start, stop, 1, (columns, _MAX_ROWS), has_audio)


def _reduced_excerpt(result: ClipResult, sharers: int) -> Excerpt:
    full = _full_excerpt(result, EXCERPT_S, has_audio=False)
    points = (full.stop - full.start) * (len(result.systems) + len(result.reference_contours))
    stride = math.ceil(points * sharers / CONTOUR_POINTS)
    columns, rows = full.picture_size
    scale = min(1.0, math.sqrt(PICTURE_PIXELS / sharers / (columns * rows)))
    size = (math.ceil(columns * scale), math.ceil(rows * scale))
    return Excerpt(result, full.start, full.stop, stride, size, has_audio=False)


def _hardest_stretch(result: ClipResult, frames: int) -> tuple[int, int]:
    """The start and stop of the window of at most `frames` with the most errors by all systems."""
    contours = np.array([each.contour for each in result.systems.values()]).clip(0)
    if contours.shape[1] <= frames:
        return 0, contours.shape[1]
    totals = np.concatenate([[0], np.cumsum(_wrong_frames(result, contours).sum(axis=0))])
    start = int(np.argmax(totals[frames:] - totals[:-frames]))
    return start, start + frames


def _wrong_frames(result: ClipResult, contours: np.ndarray) -> np.ndarray:
    """A mask of the frames in which each contour is wrong. Both have shape (systems, frames)."""
    if (spans_s := result.sung_spans_s) is not None:
        times_s = np.arange(contours.shape[1]) * CONTOUR_HOP_S
        instrumental = ~within_spans(times_s, spans_s, margin_s=MARGIN_S)
        return np.where(contours > 0, instrumental, within_spans(times_s, spans_s))
    reference = next(iter(result.reference_contours.values())).clip(0)
    # Ignore false alarms, or the excerpt would often be an instrumental introduction.
    return (np.abs(contours - reference) >= 50) & (reference > 0)

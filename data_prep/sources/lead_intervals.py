"""MedleyDB's `SONG_INTERVALS.txt`, which says when each stem has the melody."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from topline.data_prep.corpus import SAMPLE_RATE_HZ
from topline.errors import ToplineError
from topline.files.text import read_rows

_FADE_S = 0.01


class LeadInterval(NamedTuple):
    """From `start_s` to `end_s`, the stem with this number has the melody."""

    start_s: float
    end_s: float
    stem: int


def read_intervals(path: Path) -> list[LeadInterval]:
    """Read rows of start (s), end (s) and stem number. A title or header may stand above them."""
    intervals: list[LeadInterval] = []
    for row in read_rows(path):
        cells = [cell for cell in row if cell]
        try:
            start_s, end_s, stem = map(float, cells)
            if 0 <= start_s <= end_s < np.inf and stem.is_integer():
                intervals.append(LeadInterval(start_s, end_s, int(stem)))
                continue
        except ValueError:
            if not intervals and not cells[0][0].isdigit():
                continue
        raise ToplineError(
            f"{path}: {' '.join(cells)!r} is not a start, an end and a stem; mend it"
        )
    if not intervals:
        raise ToplineError(f"{path}: holds no intervals; copy it again")
    return intervals


def lead_gain(
    intervals: Sequence[LeadInterval], stem: int, sample_count: int, rate_hz: int = SAMPLE_RATE_HZ
) -> np.ndarray:
    """A gain of shape (sample_count,): 1 where `stem` leads and 0 elsewhere, with short fades.

    Where two intervals overlap, the later row counts.

    >>> lead_gain([LeadInterval(0, 2, 1), LeadInterval(1, 2, 4)], 1, 16000)[[4000, 12000]].tolist()
    [1.0, 0.0]
    """
    gain = np.zeros(sample_count, np.float32)
    for start_s, end_s, leader in intervals:
        gain[round(start_s * rate_hz) : round(end_s * rate_hz)] = leader == stem
    return uniform_filter1d(gain, round(_FADE_S * rate_hz))

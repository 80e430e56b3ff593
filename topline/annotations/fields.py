"""The columns of an annotation file, before units are converted and gaps are filled."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Fields:
    """An annotation's columns, each of shape (rows,), with NaN where a cell is empty.

    Attributes:
        times: Frame centres or note onsets, in `time_unit`.
        pitches: In `pitch_unit`. Negative for an unvoiced guess; 0 or NaN for none.
        offsets: Note ends, in `time_unit`. None for a contour.
        midi: The note numbers, where a note list has them as well as frequencies.
        confidence: Used only if all of it lies from 0 to 1.
        voiced: 0.5 or more where a frame is voiced.
        time_unit: "s" or "ms", where the file or its format states it.
        pitch_unit: "hz", "midi" or "cents", likewise.
    """

    times: np.ndarray
    pitches: np.ndarray
    offsets: np.ndarray | None = None
    midi: np.ndarray | None = None
    confidence: np.ndarray | None = None
    voiced: np.ndarray | None = None
    time_unit: str | None = None
    pitch_unit: str | None = None


def typical(values: np.ndarray) -> float:
    """The median of the positive values, or 0 if there are none."""
    positive = values[values > 0]
    return float(np.median(positive)) if len(positive) else 0.0

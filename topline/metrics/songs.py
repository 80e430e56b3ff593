"""Measures for whole songs with imprecise labels: singing voice detection and karaoke notes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from topline.errors import UsageError
from topline.melody import Melody, Note
from topline.metrics.frames import mean_where
from topline.metrics.notes import PitchTest, matched_notes, matching_scores

# Time this close to a sung span is not scored as instrumental: the spans are not exact.
MARGIN_S = 1.0
_HOP_S = 0.01
_TIME_SLACK_S = 1e-9


def voice_scores(
    sung_spans_s: ArrayLike, estimate: Melody, *, duration_s: float | None = None
) -> dict[str, float]:
    """How well an estimate's voicing follows the lead singer. Pitch is ignored.

    Args:
        sung_spans_s: The start and end in seconds of each sung stretch, shape (spans, 2). They may
            overlap, and come in any order.
        estimate: The melody to score, on any time grid. It is unvoiced after its last frame.
        duration_s: The song's length. By default, the song ends with the estimate or the last span.

    Returns:
        `sung_recall`, the voiced share of the time inside the spans; `instrumental_false_alarm`,
        the voiced share of the time more than 1 s from any span; and `voice_accuracy`, the mean of
        the recall and 1 − the false alarm. A share of no time is NaN, and is left out of that mean.

    Example:
        The singer sings for two seconds of five. The estimate misses one, and follows a solo.

        >>> estimate = Melody.from_signed([0, 1, 2, 3, 4], [220, 0, 0, 660, 660])
        >>> voice_scores([(0, 2)], estimate, duration_s=5)
        {'sung_recall': 0.5, 'instrumental_false_alarm': 1.0, 'voice_accuracy': 0.25}
    """
    spans_s = _checked_spans(sung_spans_s)
    if duration_s is None:
        duration_s = max(_end_s(estimate), spans_s.max(initial=0))
    times_s = np.arange(round(duration_s / _HOP_S)) * _HOP_S + _TIME_SLACK_S
    frame = np.searchsorted(np.append(estimate.times, _end_s(estimate)), times_s, side="right")
    voiced = np.pad(estimate.voiced, 1)[frame]
    recall = mean_where(voiced, within_spans(times_s, spans_s))
    false_alarm = mean_where(voiced, ~within_spans(times_s, spans_s, margin_s=MARGIN_S))
    rates = np.array([recall, 1 - false_alarm])
    return {
        "sung_recall": recall,
        "instrumental_false_alarm": false_alarm,
        "voice_accuracy": mean_where(rates, ~np.isnan(rates)),
    }


def song_note_scores(
    reference: Sequence[Note], estimate: Sequence[Note], *, onset_tolerance_s: float = 0.1
) -> dict[str, float]:
    """Match notes one to one by onset and pitch class, for karaoke notes of unsure octave.

    Args:
        reference: The notes taken as true. Only `onset` and `midi` count.
        estimate: The notes to score.
        onset_tolerance_s: How far apart the onsets of two matched notes may be, in seconds.

    Returns:
        `song_note_precision`, `song_note_recall` and `song_note_f1`, each 0 to 1; 0 if either side
        has no notes.

    Example:
        An octave low and 80 ms late is still right.

        >>> song_note_scores([Note(0, 1, 69, 440.0)], [Note(0.08, 1, 57, 220.0)])["song_note_f1"]
        1.0
    """
    scores = matching_scores(
        reference, estimate, _same_class(reference, estimate), onset_tolerance_s
    )
    return {f"song_{key}": value for key, value in scores.items()}


def right_song_notes(
    reference: Sequence[Note], estimate: Sequence[Note], *, onset_tolerance_s: float = 0.1
) -> np.ndarray:
    """Whether `song_note_scores` counts each note of the estimate as right, shape (notes,)."""
    return matched_notes(reference, estimate, _same_class(reference, estimate), onset_tolerance_s)


def _same_class(reference: Sequence[Note], estimate: Sequence[Note]) -> PitchTest:
    true, found = (np.array([note.midi % 12 for note in notes]) for notes in (reference, estimate))
    return lambda rows, columns: true[rows] == found[columns]


def within_spans(times_s: np.ndarray, spans_s: np.ndarray, *, margin_s: float = 0) -> np.ndarray:
    """Whether each time lies in any span. Starts are included, and ends are not.

    Args:
        times_s: Seconds, shape (times,).
        spans_s: Starts and ends in seconds, shape (spans, 2), in any order.
        margin_s: Widen each span by this much on both sides.

    Returns:
        Booleans, shape (times,).
    """
    begun = np.searchsorted(np.sort(spans_s[:, 0]) - margin_s, times_s, side="right")
    ended = np.searchsorted(np.sort(spans_s[:, 1]) + margin_s, times_s, side="right")
    return begun > ended


def _checked_spans(spans_s: ArrayLike) -> np.ndarray:
    spans_s = np.asarray(spans_s, dtype=float)
    if not spans_s.size:
        return np.empty((0, 2))
    if spans_s.shape[1:] != (2,):
        raise UsageError(f"sung_spans_s has shape {spans_s.shape}; give (spans, 2)")
    if not (np.isfinite(spans_s).all() and (spans_s[:, 0] <= spans_s[:, 1]).all()):
        raise UsageError("a span in sung_spans_s does not end after it starts; give (start, end)")
    return spans_s


def _end_s(melody: Melody) -> float:
    """When the last frame ends, if it lasts as long as the others."""
    hop_s = np.median(np.diff(melody.times)) if len(melody.times) > 1 else _HOP_S
    return float(melody.times.max(initial=0) + hop_s)

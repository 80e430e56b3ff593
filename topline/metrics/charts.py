"""Score an estimate against a karaoke chart, by measures that ignore the octave."""

from dataclasses import replace

import numpy as np

from topline.annotations.ultrastar.chart import Chart
from topline.melody import Melody
from topline.metrics.frames import align, check_tolerance, mean_where
from topline.metrics.songs import song_note_scores, voice_scores, within_spans

_ONSET_TOLERANCE_S = 0.1


def chart_scores(
    chart: Chart, estimate: Melody, *, tolerance_cents: float = 50, duration_s: float | None = None
) -> dict[str, float]:
    """`raw_chroma_accuracy`, and the scores of `voice_scores` and `song_note_scores`.

    Rap and freestyle notes count as sung time. Pitch and notes are not scored there, and nothing is
    scored in the chart's unlabelled spans.

    Args:
        chart: Already aligned with the recording.
        estimate: The melody to score.
        tolerance_cents: How far a right pitch class may be from the chart's, in a frame.
        duration_s: The recording's length, if it is known.
    """
    check_tolerance(tolerance_cents)
    unlabelled_s = chart.unlabelled_spans_s
    labelled = replace(chart, notes=chart.notes[~within_spans(chart.notes[:, 0], unlabelled_s)])
    reference = labelled.melody()
    frames = align(reference, estimate)
    chroma = mean_where(frames.chroma_distance_cents < tolerance_cents, frames.reference_voiced)

    notes = estimate.notes()
    onsets_s = np.array([note.onset for note in notes])
    ignored_s = np.vstack([unlabelled_s, chart.notes[np.isnan(chart.notes[:, 2]), :2]])
    # A note that may match a scored one is kept, even if it starts just inside an ignored span.
    is_ignored = within_spans(onsets_s, ignored_s, margin_s=_ONSET_TOLERANCE_S) & ~within_spans(
        onsets_s, labelled.pitched_notes[:, [0, 0]], margin_s=_ONSET_TOLERANCE_S
    )
    scored = [note for note, ignored in zip(notes, is_ignored, strict=True) if not ignored]
    return {
        "raw_chroma_accuracy": chroma,
        **_voice_scores(labelled, estimate, duration_s),
        **song_note_scores(reference.notes(), scored, onset_tolerance_s=_ONSET_TOLERANCE_S),
    }


def _voice_scores(chart: Chart, estimate: Melody, duration_s: float | None) -> dict[str, float]:
    sung_s = chart.notes[:, :2]
    end_s = duration_s or max(estimate.times.max(initial=0), sung_s.max(initial=0))
    maybe_sung_s = np.vstack([sung_s, chart.unlabelled_spans_s.clip(0, end_s)])
    recall = voice_scores(sung_s, estimate, duration_s=end_s)["sung_recall"]
    false_alarm = voice_scores(maybe_sung_s, estimate, duration_s=end_s)["instrumental_false_alarm"]
    rates = np.array([recall, 1 - false_alarm])
    return {
        "sung_recall": recall,
        "instrumental_false_alarm": false_alarm,
        "voice_accuracy": mean_where(rates, ~np.isnan(rates)),
    }

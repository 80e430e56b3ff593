import math

import numpy as np
import pytest

from topline import metrics
from topline.errors import UsageError
from topline.melody import Melody, Note


def voiced_during(*spans_s, duration_s=20, hop_s=0.01):
    times_s = np.arange(round(duration_s / hop_s)) * hop_s
    voiced = sum((start <= times_s) & (times_s < end) for start, end in spans_s)
    return Melody.from_signed(times_s, np.where(voiced, 220, -220))


@pytest.mark.parametrize("hop_s", [0.01, 128 / 44100, 0.05])
def test_shares_are_of_time_and_the_second_around_a_span_is_not_scored(hop_s):
    # Sung: 4 s, in spans that overlap and are out of order. Instrumental: 0-4 s and 10-20 s.
    spans_s = [(7, 9), (5, 8), (6, 6.5)]
    estimate = voiced_during((4, 8), (9, 10), (13, 16.5), hop_s=hop_s)
    assert metrics.voice_scores(spans_s, estimate) == pytest.approx(
        {"sung_recall": 0.75, "instrumental_false_alarm": 0.25, "voice_accuracy": 0.75}, abs=0.005
    )


def test_an_estimate_that_stops_early_is_unvoiced_from_then_on():
    scores = metrics.voice_scores([(0, 10)], voiced_during((0, 5), duration_s=5), duration_s=20)
    assert (scores["sung_recall"], scores["instrumental_false_alarm"]) == (0.5, 0)


def test_a_piece_without_singing_has_false_alarms_and_no_recall():
    scores = metrics.voice_scores([], voiced_during((0, 5)))
    assert math.isnan(scores["sung_recall"])
    assert (scores["instrumental_false_alarm"], scores["voice_accuracy"]) == (0.25, 0.75)


@pytest.mark.parametrize("spans_s", [[1, 2], [(1, 2, 3)], [(2, 1)], [(0, math.nan)]])
def test_malformed_spans_are_refused(spans_s):
    with pytest.raises(UsageError, match="sung_spans_s"):
        metrics.voice_scores(spans_s, voiced_during((0, 5)))


def test_song_notes_match_by_the_pitch_class_meant_and_once_each():
    reference = [Note(0, 1, 60, 261.6), Note(1, 2, 62, 293.7), Note(2, 3, 64, 329.6)]
    flat_but_meant, twice = Note(0.1, 1, 48, 126.0), Note(0.05, 1, 72, 523.3)
    late, wrong = Note(1.11, 2, 62, 293.7), Note(2, 3, 65, 349.2)
    assert metrics.song_note_scores(reference, [flat_but_meant])["song_note_precision"] == 1
    assert metrics.song_note_scores(reference, [flat_but_meant, twice, late, wrong]) == (
        pytest.approx(
            {"song_note_precision": 1 / 4, "song_note_recall": 1 / 3, "song_note_f1": 2 / 7}
        )
    )
    assert metrics.song_note_scores([], [])["song_note_f1"] == 0

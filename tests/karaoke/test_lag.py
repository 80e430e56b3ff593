"""Aligning a chart with its recording, and scoring against it."""

import json
from dataclasses import replace

import numpy as np
import pytest

from topline import cli
from topline.annotations import read_annotation
from topline.annotations.ultrastar.chart import Chart
from topline.annotations.ultrastar.lag import fit_chart, fit_to_file
from topline.annotations.ultrastar.library import karaoke_song
from topline.annotations.ultrastar.parsing import read_chart
from topline.errors import ToplineWarning
from topline.metrics.charts import chart_scores


@pytest.mark.parametrize("lag_s", [0.0, 0.08, -0.3, 6.5])
def test_the_lag_is_found(tmp_path, write_song, lag_s):
    song = write_song(tmp_path, lag_s=lag_s)
    assert read_annotation(song.chart).notes()[0].onset == 3
    onsets_s = [note.onset for note in read_annotation(song.chart, audio=song.audio).notes()]
    np.testing.assert_allclose(onsets_s, song.notes[:, 0], atol=0.011)


def test_each_kind_of_misfit_is_named(tmp_path, write_song):
    song, other = write_song(tmp_path, count=150), write_song(tmp_path, "other", seed=1, count=150)
    chart = read_chart(song.chart)

    def misfit(notes):
        return fit_to_file(replace(chart, notes=notes), song.audio).misfit()

    assert not misfit(chart.notes)
    assert "does not fit" in misfit(read_chart(other.chart).notes)
    assert "(-2 semitones)" in misfit(chart.notes + np.array([0, 0, 2]))
    assert "at any one lag" in misfit(chart.notes * [1.008, 1.008, 1])
    assert "no pitched note" in misfit(chart.notes * [1, 1, np.nan])
    assert "no pitched note" in misfit(chart.notes + np.array([500, 500, 0]))
    assert "does not fit" in fit_chart(chart, np.zeros(80000), 8000).misfit()
    with pytest.warns(ToplineWarning, match="as written"):
        assert read_annotation(song.chart, audio=other.audio).notes()[0].onset == 3


def test_a_section_that_misfits_becomes_unlabelled(tmp_path, write_song):
    song = write_song(tmp_path, count=150)
    chart = read_chart(song.chart)
    chart.notes[120:, :2] += 0.3
    fit = fit_to_file(chart, song.audio)
    assert (fit.misfit(), fit.fitting_share) == ("", 0.8)
    ((start_s, end_s),) = fit.chart.unlabelled_spans_s
    assert start_s == pytest.approx(song.notes[119, 1], abs=0.02)
    assert end_s > song.notes[-1, 1]


def test_real_charts_get_the_lags_that_a_pitch_tracker_gave(data_root):
    for name in ("Jonathan_Coulton_Monkey_Shines", "Jonathan_Coulton_Mr_Fancy_Pants"):
        path = data_root / "research/ultrastar" / name / "song.txt"
        fit = fit_to_file(read_chart(path), karaoke_song(path).audio_path)
        known = np.loadtxt(data_root / f"eval/songs/{name}_notes.csv", delimiter=",", skiprows=1)
        assert not fit.misfit()
        np.testing.assert_allclose(fit.chart.pitched_notes[:, :2], known[:, :2], atol=0.021)
        np.testing.assert_array_equal(fit.chart.pitched_notes[:, 2] % 12, known[:, 2] % 12)


def test_the_score_command_ignores_the_lag_and_the_octave(
    tmp_path, write_song, write_notes, capsys
):
    song = write_song(tmp_path / "song", lag_s=0.25)
    estimate = write_notes(tmp_path / "estimate.csv", song.notes)

    def score(*options):
        assert cli.main(["score", str(song.chart), str(estimate), "--json", *options]) == 0
        out, err = capsys.readouterr()
        return json.loads(out), err

    scores, _ = score()
    assert scores["song_note_f1"] == 1
    assert scores["raw_chroma_accuracy"] > 0.95
    assert "raw_pitch_accuracy" not in scores
    moved = song.audio.rename(tmp_path / "moved.wav")
    assert score("--audio", str(moved))[0] == scores
    scores, err = score()
    assert scores["song_note_f1"] < 0.5
    assert "audio is missing" in err


def test_rap_and_unlabelled_spans_cost_an_estimate_nothing(tmp_path):
    def chart(notes, unlabelled_s=()):
        return Chart(tmp_path, np.array(notes, float), np.reshape(unlabelled_s, (-1, 2)))

    reference = chart([[0, 1, 60], [2, 3, np.nan], [6, 7, 62]], [[6, 12]])
    right = [[0, 1, 48], [2, 2.5, 50], [2.5, 3, 51], [6, 7, 65], [10, 11, 65]]
    scores = chart_scores(reference, chart(right).melody(), duration_s=20)
    assert (scores["song_note_f1"], scores["voice_accuracy"]) == (1, 1)
    scores = chart_scores(reference, chart([*right, [15, 16, 60]]).melody(), duration_s=20)
    assert scores["song_note_precision"] == 0.5
    assert scores["instrumental_false_alarm"] == pytest.approx(1 / 8)

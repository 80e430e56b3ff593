"""Charts as references in an evaluation and in the editor."""

import numpy as np
import pytest

from topline.editor.others import OtherMelodies
from topline.editor.song_files import SongFiles
from topline.lab.evaluation import evaluate
from topline.lab.evaluation.leaderboard import leaderboard_text
from topline.lab.report import write_report


@pytest.mark.filterwarnings("ignore::topline.ToplineWarning")
def test_a_library_is_scored_by_pitch_class_after_its_lag(tmp_path, write_song, write_notes):
    for name, bpm in (("good", 300), ("slow", 200)):
        song = write_song(tmp_path / "songs" / name, name, lag_s=0.25, bpm=bpm)
        write_notes(tmp_path / "saved" / f"{name}.notes.csv", song.notes)
    evaluation = evaluate([tmp_path / "saved"], tmp_path / "songs", jobs=1)
    (scores,) = evaluation.scores.values()
    assert (scores["clips"], scores["song_note_f1"]) == (1, 1)
    assert scores["raw_chroma_accuracy"] > 0.95
    assert "raw_pitch_accuracy" not in evaluation.measures
    (failure,) = evaluation.failures
    assert (failure.clip, "does not fit" in failure.reason) == ("slow", True)
    assert "Song note F1" in leaderboard_text(evaluation)
    write_report(evaluation, tmp_path / "report.html", title="Songs")
    assert "Song note F1" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_editor_shows_a_chart_where_it_is_sung(tmp_path, write_song):
    song = write_song(tmp_path, lag_s=0.25)
    recording = SongFiles(song.audio, "Tune", tmp_path / "out", "ada", references=(song.chart,))
    notes = OtherMelodies(recording, {}).on_grid(song.chart.name, 2500).notes()
    np.testing.assert_allclose([note.onset for note in notes], song.notes[:, 0], atol=0.011)

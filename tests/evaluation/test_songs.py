import json

import numpy as np
import pytest
import soundfile

from topline.annotations.voice_spans import read_voice_spans
from topline.cli import main
from topline.errors import ToplineError, ToplineWarning
from topline.lab.evaluation import evaluate
from topline.lab.evaluation.clips import folder_clips
from topline.lab.evaluation.files import write_results
from topline.lab.evaluation.leaderboard import leaderboard_text

pytestmark = pytest.mark.filterwarnings("error::topline.errors.ToplineWarning")


def test_songs_are_scored_and_ranked_by_the_song_measures(songs):
    saved = songs.parent / "tool"
    saved.mkdir()
    for name in ("karaoke", "rap"):  # the first half of the singing, two octaves down
        np.savetxt(
            saved / f"{name}.txt", np.c_[np.arange(800) / 100, np.repeat([250, 0], [100, 700])]
        )
    evaluation = evaluate(["constant", saved], songs)

    assert (evaluation.rank_by, evaluation.ranking) == ("voice_accuracy", ["tool", "constant"])
    keys = ("clips", "sung_recall", "instrumental_false_alarm", "voice_accuracy", "song_note_f1")
    assert [evaluation.scores["tool"][key] for key in keys] == [2, 0.5, 0, 0.75, 1]
    assert [evaluation.scores["constant"][key] for key in keys[:4]] == [2, 1, 1, 0.5]
    text = leaderboard_text(evaluation)
    assert "Song note F1 is over 1 of the 2 clips" in text
    assert "| Overall" not in text
    write_results(evaluation, saved)
    results = json.loads((saved / "results.json").read_text())
    assert results["scores"]["tool"]["sung_recall"] == 0.5
    assert [each["measure"] for each in results["comparisons"]] == [
        "voice_accuracy",
        "song_note_f1",
    ]


def test_songs_beside_ordinary_clips_leave_the_ranking_to_overall_accuracy(songs, tones):
    evaluation = evaluate(["constant"], [tones, songs])
    assert evaluation.rank_by == "overall_accuracy"
    text = leaderboard_text(evaluation)
    assert "Sung recall is over 2 of the 6 clips" in text
    assert "Overall accuracy is over 5 of the 6 clips" in text


def test_estimates_written_beside_the_songs_are_not_taken_for_their_labels(songs, monkeypatch):
    monkeypatch.chdir(songs)
    assert main(["extract", ".", "--system", "constant", "--format", "csv,notes,midi"]) == 0
    with pytest.warns(ToplineWarning, match=r"unpaired: karaoke\.f0\.csv, .* rap\.notes\.csv"):
        karaoke, rap = evaluate(["constant"], songs).clips
    assert list(karaoke.systems["constant"].by_reference) == ["karaoke_notes.csv"]
    assert not rap.systems["constant"].by_reference


def test_songs_of_one_name_in_two_folders_keep_their_own_spans(tmp_path):
    for genre, rows in {"pop": "0,1\n", "jazz": ""}.items():
        (tmp_path / genre).mkdir()
        soundfile.write(tmp_path / genre / "Song.wav", [0.1, -0.1] * 16000, 8000)
        (tmp_path / genre / "song_VOICE.csv").write_text(f"start,end\n{rows}")
    by_category = evaluate(["constant"], tmp_path).by_category
    accuracies = {genre: each["constant"]["voice_accuracy"] for genre, each in by_category.items()}
    assert accuracies == {"jazz": 0, "pop": 0.5}


@pytest.mark.parametrize(
    "text",
    [
        "start,end\n0.5,1.25\n2,3\n",
        "0.5\t1.25\tla\n2\t3\tdi da\n",
        "My song\n# by ear\nStart (s);End (s)\n0,5;1,25\n\n2;3\n",
        "word,duration,onset\nend,0.75,0.5\nstart,1,2\n",
    ],
)
def test_spans_are_read_however_they_were_saved(tmp_path, text):
    path = tmp_path / "song_voice.csv"
    path.write_text(text, encoding="utf-16")
    assert read_voice_spans(path, duration_s=4).tolist() == [[0.5, 1.25], [2, 3]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no spans"),
        ("start,end\n#DIV/0!,1\n2,3\n", "line 2"),
        ("start,end\n#REF!,#REF!\n2,3\n", "line 2"),
        ("NaN,1\n2,3\n", "line 1"),
        ("0,1\n3,2\n", "line 2"),
        ("start,end\n0,1\n2\n", "line 3"),
        ("start,end\n500,1250\n", "run to 1250 s"),
    ],
)
def test_a_doubtful_span_is_refused_and_not_dropped(tmp_path, text, message):
    path = tmp_path / "song_voice.csv"
    path.write_text(text)
    with pytest.raises(ToplineError, match=message):
        read_voice_spans(path, duration_s=4)


def test_the_real_songs_all_pair(data_root):
    (clips,) = folder_clips([data_root / "eval" / "songs"], {})
    references = [clip.references(duration_s=200) for clip in clips]
    assert sum(len(each.sung_spans_s) > 0 for each in references) == 14
    assert sum(bool(each.note_lists) for each in references) == 9

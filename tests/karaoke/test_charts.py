"""Reading an UltraStar chart, and finding its recording."""

import numpy as np
import pytest

from topline.annotations import read_annotation
from topline.annotations.ultrastar.library import karaoke_song
from topline.annotations.ultrastar.parsing import is_chart, read_chart
from topline.datasets import find_clips
from topline.errors import ToplineError, ToplineWarning

NAN = np.nan
HEAD = "#TITLE:Träume\n#ARTIST:Zoë\n#BPM:150\n#GAP:1000\n"
BODY = ": 0 5 9 Träu\n* 5 3 -2 me\n- 9\n: 10 5 0  sind\nE\n"
NOTES = [[1.0, 1.5, 69], [1.5, 1.8, 58], [2.0, 2.5, 60]]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "song.txt").write_bytes(text.encode(encoding))
        assert is_chart(tmp_path / "song.txt")
        return read_chart(tmp_path / "song.txt")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", " \n\n"])
def test_any_encoding_and_line_ending(read, tmp_path, encoding, ending):
    np.testing.assert_allclose(read((HEAD + BODY).replace("\n", ending), encoding).notes, NOTES)
    assert karaoke_song(tmp_path / "song.txt").song == "Zoë Träume"


@pytest.mark.parametrize(
    "text",
    [
        "#bpm: 150,0\n#Gap:1000,00\n#VIDEO:\n" + BODY,
        HEAD + BODY.replace(" ", "\t").removesuffix("E\n"),
        HEAD + BODY + ": 20 5 0 after the end\nMade by someone",
        HEAD + "#RELATIVE:YES\n: 0 5 9 a\n- 5\n* 0 3 -2 b\n- 4 5\n: 0 5 0 c",
        HEAD + ": 0 5 9 a\nB 5 300\n: 5 6 -2 b\n: 15 10 0 c",
        HEAD + ": 0 7 9 overlaps\n: 10 5 0 out of order\n: 5 3 -2",
        HEAD + ": 0 5 69 counts\n: 5 3 58 from\n: 10 5 60 zero",
        "#BPM:150\n#GAP:2000\n: -10 5 9 a\n: -5 3 -2 b\n: 0 5 0 c",
        "#VERSION:1.1.0\n" + HEAD + BODY,
        "#VERSION:2.0.0\n#BPM:600\n#GAP:1000\n" + BODY,
        HEAD + "P1\n: 0 5 9 a\n: 10 5 0 both\nP 2\n: 5 3 -2 b\n: 10 5 -12 both\nE",
        HEAD + "#RELATIVE:yes\nP1\n: 0 5 9 a\n- 6 10\n: 0 5 0 c\nP2\n: 5 3 -2 b\nE",
    ],
)
def test_other_ways_to_write_the_same_notes(read, text):
    chart = read(text)
    np.testing.assert_allclose(chart.notes, NOTES)
    assert not len(chart.unlabelled_spans_s)


def test_rap_and_freestyle_notes_have_a_time_but_no_pitch(read):
    chart = read(HEAD + "R 0 2 5 a\nG 2 2 5 b\nF 4 2 5 c\n: 6 0 5 d\n: 10 5 0 e")
    np.testing.assert_array_equal(chart.notes[:, 2], [NAN, NAN, NAN, NAN, 60])
    assert [(note.onset, note.midi) for note in read_annotation(chart.path).notes()] == [(2, 60)]


def test_a_duet_in_harmony_and_what_the_game_skips_are_unlabelled(read):
    duet = "P1\n: 0 5 0 a\n: 10 5 0 b\n: 15 5 2 c\nP2\n: 10 5 4 b\n: 15 8 5 c\n: 30 5 7 d"
    chart = read(HEAD + "#START:0,5\n#END:6000\n" + duet).shifted(0.1, duration_s=10)
    assert chart.notes[:, 2].tolist() == [60, 60, 62, 67]
    np.testing.assert_allclose(chart.unlabelled_spans_s, [[0, 0.6], [2.1, 3.4], [6.1, 10]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#TITLE:x\n" + BODY, "no tempo"),
        ("#BPM:0\n" + BODY, "#BPM above 0"),
        ("#BPM:fast\n" + BODY, "#BPM is 'fast'"),
        ("#BPM:150\n#GAP:nan\n" + BODY, "#GAP is 'nan'"),
        ("#BPM:0,0001\n" + BODY, "check #BPM and #GAP"),
        ("#VERSION:3.0.0\n" + HEAD + BODY, "version 3.0.0"),
        (HEAD + ": 0 5 9 a\n: 5 three 2 b", "line 6 is"),
        (HEAD + "E\n" + BODY, "no notes"),
        (HEAD + ": 0 5 9 a\n: 5 5 9 b\n- 10 12\n" * 5, "#RELATIVE:yes"),
    ],
)
def test_a_broken_chart_is_refused(read, text, message):
    with pytest.raises(ToplineError, match=rf"song\.txt: .*{message}"):
        read(text)


def test_stray_text_is_left_out_with_a_warning(read):
    with pytest.warns(ToplineWarning, match="line 5"):
        np.testing.assert_allclose(read(HEAD + "Chorus\n" + BODY).notes, NOTES)


def test_a_table_with_comments_like_headers_is_no_chart(tmp_path):
    (tmp_path / "songREF.txt").write_text("#TITLE:x\n#BPM:120\n0.00 0\n0.01 220\n")
    assert read_annotation(tmp_path / "songREF.txt").frequencies.tolist() == [0, 220]


@pytest.mark.parametrize(
    ("headers", "encoding", "files", "expected"),
    [
        ("#MP3:old.mp3\n#AUDIO:new.ogg", "utf-8", "old.mp3 new.ogg", "new.ogg"),
        ("#MP3:TUNE.MP3", "utf-8", "tune.mp3 other.mp3", "tune.mp3"),
        ("#MP3:tune.mp3", "utf-8", "tune.m4a other.mp3", "tune.m4a"),
        ("#MP3:C:\\Songs\\tune.mp3", "utf-8", "tune.mp3 other.mp3", "tune.mp3"),
        ("#MP3:Träume.mp3", "cp1252", "Tra\u0308ume.mp3 other.mp3", "Tra\u0308ume.mp3"),
        ("#MP3:Łza.mp3", "cp1250", "Łza.mp3 other.mp3", "Łza.mp3"),
        ("#ENCODING:CP1251\n#MP3:Да.mp3", "cp1251", "Да.mp3 Нет.mp3", "Да.mp3"),
        ("#MP3:gone.mp3", "utf-8", "chart.ogg other.mp3", "chart.ogg"),
        ("#MP3:gone.mp3\n#VIDEO:clip.mp4", "utf-8", "clip.mp4 other.mp3", "clip.mp4"),
        (f"#MP3:{'x' * 300}.mp3", "utf-8", "renamed.mp3", "renamed.mp3"),
        ("#MP3:gone.mp3\n#INSTRUMENTAL:band.mp3", "utf-8", "band.mp3", None),
        ("#MP3:gone.mp3", "utf-8", "one.mp3 two.mp3", None),
    ],
)
def test_the_recording_is_found(tmp_path, headers, encoding, files, expected):
    (tmp_path / "chart.txt").write_bytes(f"{headers}\n#BPM:150\n: 0 5 9 a".encode(encoding))
    for name in files.split():
        (tmp_path / name).touch()
    found = karaoke_song(tmp_path / "chart.txt").audio_path
    assert found == (expected and tmp_path / expected)


def test_a_library_is_a_data_set(tmp_path):
    charts = {
        "Pop/A/A - One.txt": "#MP3:a.mp3\n#VIDEO:a.avi",
        "Pop/A/A - One [DUET].txt": "#MP3:a.mp3",
        "B/song.txt": "#MP3:audio.ogg",
        "C/song.txt": "#MP3:gone.mp3",
    }
    for name, headers in charts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{headers}\n#BPM:150\n{BODY}", encoding="utf-8")
    for name in ("Pop/A/a.mp3", "Pop/A/a.avi", "B/audio.ogg", "B/audio.f0.csv", "B/license.txt"):
        (tmp_path / name).touch()
    clips, unpaired = find_clips(tmp_path)
    assert [(c.name, c.category, c.audio_path.name, c.note_paths[0].name) for c in clips] == [
        ("B", "songs", "audio.ogg", "song.txt"),
        ("A - One", "Pop", "a.mp3", "A - One.txt"),
    ]
    assert [path.name for path in unpaired] == ["audio.f0.csv", "song.txt", "A - One [DUET].txt"]

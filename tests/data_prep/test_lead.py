from dataclasses import replace
from itertools import pairwise

import mido
import numpy as np
import pretty_midi
import pytest

from topline.cli import main
from topline.data_prep.lead.overrides import read_overrides
from topline.errors import ToplineError
from topline.midi import read_midi
from topline.midi.lead import NoClearLeadError, choose_lead
from topline.midi.lead.evidence import name_points
from topline.midi.melody_line import highest_notes, top_line
from topline.midi.song import SUSTAIN, Bend, Control, Part, Song, SongNote
from topline.midi.writer import write_midi

BASS, CHORDS, ARPEGGIO, TUNE, DRUMS = range(5)


def notes(*spans):
    return [SongNote(*span, 90) for span in spans]


def chosen(song, **options):
    return song.parts.index(choose_lead(song, **options)[0].line.parts[0])


def with_second_tune(band):
    tune = band.parts[TUNE]
    later = [n._replace(onset_s=n.onset_s + 0.13, offset_s=n.offset_s + 0.13) for n in tune.notes]
    return Song([*band.parts, replace(tune, notes=later)])


@pytest.mark.parametrize(
    ("played", "heard"),
    [
        ([(0, 1, 60), (0.01, 1.02, 64), (0.02, 0.98, 67)], [(0.02, 0.98, 67)]),
        ([(0, 0.55, 67), (0.5, 1, 65)], [(0, 0.5, 67), (0.5, 1, 65)]),
        ([(0, 2, 72), (0.5, 1, 60)], [(0, 2, 72)]),
        ([(0, 2, 60), (0.5, 1, 72)], [(0, 0.5, 60), (0.5, 1, 72), (1, 2, 60)]),
    ],
    ids=["loose chord", "legato", "under a held note", "over a held note"],
)
def test_the_highest_note_wins(played, heard):
    assert highest_notes(notes(*played)) == notes(*heard)


@pytest.mark.parametrize("seed", range(5))
def test_the_top_line_is_never_empty_and_never_overlaps(seed):
    rng = np.random.default_rng(seed)
    onsets_s = np.sort(rng.uniform(0, 10, 60))
    played = [SongNote(t, t + rng.exponential(0.4), rng.integers(50, 80), 90) for t in onsets_s]
    line = top_line(Part(played, controls=[Control(2, SUSTAIN, 127), Control(6, SUSTAIN, 0)])).notes
    assert line
    assert all(a.onset_s < a.offset_s <= b.onset_s for a, b in pairwise(line))


def test_the_pedal_holds_a_note_until_the_next_or_until_it_lifts():
    pedal = [Control(0, SUSTAIN, 127), Control(2, SUSTAIN, 0)]
    line = top_line(Part(notes((0, 0.2, 72), (1, 1.2, 60), (3, 3.2, 62)), controls=pedal))
    assert line.notes == notes((0, 1, 72), (1, 2, 60), (3, 3.2, 62))
    assert not line.controls


def test_the_tune_is_found_without_names(band):
    assert chosen(band) == TUNE


def test_a_tune_in_block_chords_is_found(band):
    tune = band.parts[TUNE].notes
    band.parts[TUNE].notes = sorted(n._replace(midi=n.midi - d) for n in tune for d in (0, 4, 7))
    assert choose_lead(band)[0].line.melody.notes == tune


def test_names_and_lyrics_settle_a_tie(band):
    song = with_second_tune(band)
    with pytest.raises(NoClearLeadError, match="about as likely"):
        choose_lead(song, min_margin=0.5)
    for index in (TUNE, 5):
        sung = replace(song, lyrics_s=[note.onset_s for note in song.parts[index].notes])
        assert chosen(sung, min_margin=0.5) == index
    song.parts[5].name = "Vocal"
    assert chosen(song, min_margin=0.5) == 5


def test_a_doubling_is_no_rival(band):
    band.parts.append(replace(band.parts[TUNE], program=73))
    assert choose_lead(band, min_margin=1)[0].line.melody.notes == band.parts[TUNE].notes


def test_names_are_read_as_words():
    assert name_points("LeadVocal") > name_points("Lead guitar") > name_points("Mellotron") == 0
    assert max(map(name_points, ["Backing Vocals", "counter_melody", "Voice Oohs"])) < 0
    assert name_points("Melody (harmonica)") == name_points("MÉLODIE") > 0


@pytest.mark.parametrize("kept", [[DRUMS], [BASS, DRUMS], [CHORDS], [BASS, CHORDS, DRUMS]])
def test_a_backing_has_no_lead(band, kept):
    with pytest.raises(NoClearLeadError):
        choose_lead(Song([band.parts[index] for index in kept]))


@pytest.fixture
def song_path(band, tmp_path):
    band.parts[TUNE].bends = [Bend(5.0, 1.0), Bend(5.2, 0.0)]
    band.parts[BASS].name = "Low end"
    write_midi(band, tmp_path / "song.mid")
    return tmp_path / "song.mid"


def test_the_command_keeps_seconds_and_bends_from_a_type_0_file(band, song_path, tmp_path):
    file = mido.MidiFile(song_path)
    merged = mido.merge_tracks(file.tracks)
    for message in merged:
        if message.type == "set_tempo":
            message.tempo *= 2
    mido.MidiFile(type=0, ticks_per_beat=file.ticks_per_beat, tracks=[merged]).save(song_path)

    assert main(["lead", str(song_path), "-o", str(tmp_path / "lead.mid")]) == 0
    (lead,) = pretty_midi.PrettyMIDI(str(tmp_path / "lead.mid")).instruments
    expected = [(2 * n.onset_s, 2 * n.offset_s, n.midi) for n in band.parts[TUNE].notes]
    written = [(n.start, n.end, n.pitch) for n in lead.notes]
    assert np.array(written) == pytest.approx(np.array(expected), abs=0.002)
    assert [(bend.time, bend.pitch) for bend in lead.pitch_bends] == [(10, 4096), (10.4, 0)]


@pytest.mark.parametrize("option", [["--track", "2"], ["--track", "low END"], ["--channel", "1"]])
def test_the_user_overrides_the_choice(song_path, tmp_path, option):
    assert main(["lead", str(song_path), "-o", str(tmp_path / "lead.mid"), *option]) == 0
    assert read_midi(tmp_path / "lead.mid").parts[0].notes[0].midi == 36


def test_the_command_lists_the_lines_best_first(song_path, capsys):
    assert main(["lead", str(song_path), "--list"]) == 0
    rows = capsys.readouterr().out.splitlines()[1:]
    assert [len(rows), rows[0].split()[1]] == [4, "5"]


def test_the_command_refuses_in_one_line(band, song_path, tmp_path, capsys):
    assert main(["lead", str(song_path), "-o", str(song_path)]) == 2
    assert main(["lead", str(song_path), "-o", str(tmp_path / "lead.mid"), "--track", "9"]) == 1
    write_midi(Song([band.parts[CHORDS]]), song_path)
    assert main(["lead", str(song_path), "-o", str(tmp_path / "lead.mid")]) == 1
    errors = capsys.readouterr().err.splitlines()
    assert len(errors) == 3
    assert "plays chords" in errors[2]
    assert not (tmp_path / "lead.mid").exists()


def test_a_table_of_overrides(tmp_path):
    songs = [tmp_path / name for name in ("a/one.mid", "b/one.mid", "Two, three.mid")]
    table = tmp_path / "leads.csv"
    table.write_text('File,Track,Channel\nb/one.mid,Flute,\n"two, three.mid",,4\n', "utf-16")
    assert read_overrides(table, songs) == {songs[1]: {"track": "Flute"}, songs[2]: {"channel": 4}}
    for content, message in [
        ("file,track\none.mid,2\n", "matches 2 songs"),
        ("file,channel\na/one.mid,17\n", "from 1 to 16"),
        ("file,track\na/one.mid,\n", "neither track nor channel"),
        ("a/one.mid,2\n", "no header"),
    ]:
        table.write_text(content)
        with pytest.raises(ToplineError, match=message):
            read_overrides(table, songs)

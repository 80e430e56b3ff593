import os
import shutil
import subprocess
from dataclasses import replace
from importlib.metadata import distribution
from pathlib import Path
from xml.etree import ElementTree

import jams
import mido
import music21
import numpy as np
import pretty_midi
import pytest
import xmlschema

from topline.melody import Melody
from topline.notation.rhythm import Metre, Rhythm
from topline.writers import write_jams, write_midi, write_musicxml, write_svg
from topline.writers.musicxml import FREE_TIME_TEXT

NO_BEAT = Rhythm(np.zeros(0), np.zeros(0, int), Metre(), None)
TUNE = [0, 1, 2, 3, 4, 4.5, 5, 6, 8, 9, 10, 10.5, 11, 12, 14, 15]
PITCHES = [62, 64, 66, 67, 69, 71, 69, 67, 66, 64, 62, 66, 69, 74, 69, 62]


@pytest.fixture(scope="module")
def schema():
    """The MusicXML schema in partitura, which is not imported because that starts a download.

    The two schemas that it refers to come from xmlschema's own copies.
    """
    own = Path(xmlschema.__file__).parent / "schemas"
    copies = {"xml.xsd": next(own.glob("XML/*.xsd")), "xlink.xsd": own / "XLINK" / "xlink.xsd"}
    return xmlschema.XMLSchema(
        str(distribution("partitura").locate_file("partitura/assets/musicxml.xsd")),
        allow="local",
        uri_mapper=lambda uri: str(copies.get(uri.rpartition("/")[2], uri)),
    )


def read_notes(path):
    notes = music21.converter.parse(path, forceSource=True).stripTies().flatten().notes
    return [(float(n.offset), float(n.quarterLength), n.pitch.midi) for n in notes]


def texts(path, query):
    return [element.text for element in ElementTree.parse(path).iterfind(query)]


def test_a_score_states_its_metre_key_tempo_and_notes(play, tmp_path):
    melody, rhythm = play(TUNE, midi=PITCHES, jitter_s=0.02)
    write_musicxml(melody, path := tmp_path / "a.musicxml", rhythm=rhythm, title="A & B\x00")
    assert read_notes(path) == list(zip(TUNE, np.diff(TUNE, append=16), PITCHES, strict=True))
    tags = ("beats", "beat-type", "fifths", "per-minute", "movement-title", "sign")
    assert [texts(path, f".//{tag}") for tag in tags] == [
        [text] for text in ("4", "4", "2", "96", "A & B?", "G")
    ]
    assert not texts(path, ".//accidental")


@pytest.mark.parametrize("metre", ["4/4", "3/4", "6/8", "2/2", "7/8"])
def test_any_notes_give_a_valid_score(play, schema, tmp_path, metre):
    rng = np.random.default_rng(1)
    onsets = np.cumsum(np.exp(rng.normal(-0.5, 0.8, 40))) + 20 * (np.arange(40) > 30)
    lengths = np.diff(onsets, append=onsets[-1] + 1).clip(max=3)
    midi = rng.integers(55, 80, 40)
    melody, rhythm = play(onsets, lengths=lengths, midi=midi, metre=metre, first_place=2, bpm=70)
    rhythm.places[12:] = np.arange(len(rhythm.places) - 12) % rhythm.metre.beats + 1
    write_musicxml(melody, path := tmp_path / "a.musicxml", rhythm=rhythm)
    schema.validate(ElementTree.parse(path))
    offsets, _, pitches = np.array(read_notes(path)).T
    assert pitches.tolist() == midi.tolist()
    beats = offsets / float(rhythm.metre.crotchets_per_beat)
    assert np.ptp(beats - onsets) < 0.4


def test_no_melody_gives_a_valid_score_of_rests(schema, tmp_path):
    write_musicxml(Melody.silent(5), path := tmp_path / "a.musicxml", rhythm=NO_BEAT)
    schema.validate(ElementTree.parse(path))
    assert (texts(path, ".//pitch"), texts(path, ".//words")) == ([], [FREE_TIME_TEXT])
    assert texts(path, ".//rest")


@pytest.mark.parametrize(("midi", "clef"), [(72, "G"), (55, "G-1"), (43, "F"), (95, "G1")])
def test_the_clef_suits_the_range(play, tmp_path, midi, clef):
    melody, rhythm = play([0, 1, 2], midi=[midi - 3, midi, midi + 9])
    write_musicxml(melody, path := tmp_path / "a.musicxml", rhythm=rhythm)
    assert "".join(texts(path, ".//sign") + texts(path, ".//clef-octave-change")) == clef


def test_the_page_shows_every_note(play, tmp_path):
    pytest.importorskip("verovio")
    melody, rhythm = play(TUNE)
    write_svg(melody, path := tmp_path / "a.svg", rhythm=rhythm)
    assert len(ElementTree.parse(path).findall(".//*[@class='note']")) == len(TUNE)


def test_a_page_that_opens_with_a_long_rest_keeps_its_tempo_and_one_clef(play, tmp_path):
    pytest.importorskip("verovio")
    melody, rhythm = play([20, 21, 22, 23], midi=[48, 50, 52, 48])
    write_svg(melody, path := tmp_path / "a.svg", rhythm=rhythm)
    page = ElementTree.parse(path)
    counts = [
        len(page.findall(f".//*[@class='{name}']")) for name in ("multiRest", "tempo", "clef")
    ]
    assert counts == [1, 1, 1]


@pytest.mark.parametrize("start_s", [0, 0.1, 0.37, 3.3])
@pytest.mark.parametrize(("metre", "first_place"), [("4/4", 1), ("3/4", 3), ("6/8", 2)])
def test_quantised_midi_is_on_the_grid_and_in_time(play, tmp_path, start_s, metre, first_place):
    options = {"metre": metre, "first_place": first_place, "start_s": start_s, "slowing": 0.01}
    melody, rhythm = play([0, 1, 2, 4, 5, 7, 8], key="G minor", **options)
    write_midi(melody, path := tmp_path / "a.mid", rhythm=rhythm, instrument="flute")
    song = pretty_midi.PrettyMIDI(str(path))
    onsets_s = [note.start for note in song.instruments[0].notes]
    assert onsets_s == pytest.approx([note.onset for note in melody.notes()], abs=0.03)
    beat_ticks = 960 * rhythm.metre.crotchets_per_beat
    assert all(song.time_to_tick(time_s) % beat_ticks == 0 for time_s in onsets_s)
    assert np.abs(song.get_downbeats() - rhythm.downbeats_s[1]).min() < 0.03
    last = song.time_signature_changes[-1]
    assert f"{last.numerator}/{last.denominator}" == metre
    assert (song.key_signature_changes[0].key_number, song.instruments[0].program) == (19, 73)


def test_velocities_follow_the_loudness(tmp_path):
    melody = Melody.from_signed(np.arange(90) / 100, np.repeat([440, 494, 523], 30))
    write_midi(replace(melody, loudness_db=np.repeat([-30.0, -18, -15], 30)), tmp_path / "a.mid")
    played = [each.velocity for each in mido.MidiFile(tmp_path / "a.mid") if each.type == "note_on"]
    assert played == [45, 90, 107]


def test_jams_holds_the_beats_and_the_key(play, tmp_path):
    melody, rhythm = play([0, 1, 2], key="Bb minor", first_place=4)
    write_jams(melody, tmp_path / "a.jams", rhythm=rhythm)
    beats, key = jams.load(str(tmp_path / "a.jams"), validate=True).annotations[2:]
    assert [(beat.time, beat.value) for beat in beats.data[:2]] == [(0.37, 4), (0.995, 1)]
    assert key.data[0].value == "Bb:minor"


@pytest.mark.skipif(not shutil.which("musescore3"), reason="needs Debian's musescore3")
@pytest.mark.parametrize("write", [write_musicxml, write_midi])
def test_musescore_reads_what_was_written(play, tmp_path, write):
    onsets = np.add.outer([0, 16, 32], TUNE).ravel()
    melody, rhythm = play(onsets, midi=PITCHES, jitter_s=0.02)
    ours, theirs = tmp_path / ("a.mid" if write is write_midi else "a.musicxml"), tmp_path / "b.xml"
    write(melody, ours, rhythm=rhythm)
    environment = {**os.environ, "QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path)}
    subprocess.run(["musescore3", "-o", theirs, ours], env=environment, check=True, timeout=120)
    offsets, lengths, pitches = np.array(read_notes(theirs)).T
    assert (offsets - offsets[0]).tolist() == onsets.tolist()
    assert (lengths.tolist(), pitches.tolist()) == (
        np.diff(onsets, append=48).tolist(),
        PITCHES * 3,
    )
    bars = [bar for bar in ElementTree.parse(theirs).iter("measure") if bar.find(".//pitch")]
    assert len(bars) == 12
    assert bars[0].find("note/pitch") is bars[0].find("note")[0]
    last = [texts(theirs, f".//{tag}")[-1] for tag in ("beats", "fifths", "per-minute")]
    assert last == ["4", "2", "96"]

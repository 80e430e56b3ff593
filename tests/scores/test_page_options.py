import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import av
import jams
import mido
import numpy as np
import pretty_midi
import pytest

from topline.audio.tags import heading_from_name, read_heading
from topline.errors import ToplineWarning, UsageError
from topline.export import ExportOptions, write_formats
from topline.notation.key import Key, KeySection
from topline.notation.octaves import is_doubled
from topline.notation.score import notate
from topline.notation.tempo_map import fit_tempo_map
from topline.notation.values import bar_values
from topline.writers import write_jams, write_midi, write_musicxml, write_pdf


def texts(path, query):
    return [element.text for element in ElementTree.parse(path).iterfind(query)]


def as_sung(melody):
    """Ten cents sharp, since exactly tempered notes count as a person's choice."""
    notes = (replace(note, frequency=1.006 * note.frequency) for note in melody.notes())
    return replace(melody, own_notes=tuple(notes))


@pytest.fixture
def modulating(play):
    melody, rhythm = play(range(16), midi=[62, 66, 69, 74] * 2 + [63, 67, 70, 75] * 2)
    sections = (KeySection(0, rhythm.key), KeySection(rhythm.beats_s[8], Key.parse("Eb")))
    return melody, replace(rhythm, key_sections=sections)


def test_each_key_is_written_where_it_begins(modulating, tmp_path):
    melody, rhythm = modulating
    write_musicxml(melody, path := tmp_path / "a.musicxml", rhythm=rhythm)
    bars = ElementTree.parse(path).iter("measure")
    assert [bar.findtext(".//fifths") for bar in bars] == ["2", None, "-3", None]
    assert not texts(path, ".//accidental")
    write_midi(melody, tmp_path / "a.mid", rhythm=rhythm)
    keys = pretty_midi.PrettyMIDI(str(tmp_path / "a.mid")).key_signature_changes
    assert [(key.key_number, round(key.time, 1)) for key in keys] == [(2, 0), (3, 5.4)]
    write_jams(melody, tmp_path / "a.jams", rhythm=rhythm)
    keys = jams.load(str(tmp_path / "a.jams"), validate=True).annotations["key_mode"][0].data
    assert [(key.time, key.value) for key in keys] == [(0, "D:major"), (5.37, "Eb:major")]
    assert keys[0].duration == 5.37


def test_a_key_that_is_replaced_holds_throughout(modulating):
    melody, rhythm = modulating
    assert notate(melody, replace(rhythm, key=Key.parse("G"))).keys == [(0, Key.parse("G"))]


def test_a_key_in_which_the_melody_rests_is_not_written(play, modulating):
    melody, _ = play([*range(8), 15])
    assert notate(melody, modulating[1]).keys == [(0, Key.parse("D"))]


def test_transposing_moves_the_notes_and_every_key(modulating, tmp_path):
    melody, rhythm = modulating
    write_musicxml(melody, path := tmp_path / "a.musicxml", rhythm=rhythm, transpose=-2)
    assert (texts(path, ".//fifths"), texts(path, ".//step")[:4]) == (["0", "-5"], list("CEGC"))
    for how in ({}, {"rhythm": rhythm}):
        write_midi(melody, tmp_path / "a.mid", transpose=-2, **how)
        assert next(m.note for m in mido.MidiFile(tmp_path / "a.mid") if m.type == "note_on") == 60


def test_a_song_made_to_a_click_gets_one_tempo_after_the_lead_in(play, tmp_path):
    melody, rhythm = play(range(300))
    jitter_s = np.random.default_rng(0).uniform(-0.02, 0.02, len(rhythm.beats_s))
    write_midi(
        melody, tmp_path / "a.mid", rhythm=replace(rhythm, beats_s=rhythm.beats_s + jitter_s)
    )
    tempi = [m.tempo for m in mido.MidiFile(tmp_path / "a.mid") if m.type == "set_tempo"]
    assert (len(tempi), mido.tempo2bpm(tempi[-1])) == (2, pytest.approx(96, abs=0.05))


@pytest.mark.parametrize("seed", range(4))
def test_a_tempo_map_keeps_every_beat_within_30_ms(seed):
    periods_s = 0.5 * np.exp(np.cumsum(np.random.default_rng(seed).normal(0, 0.01, 200)))
    beats_s = np.cumsum(periods_s)
    beats, times_s = fit_tempo_map(beats_s, np.arange(200) % 4 == 0)
    assert np.abs(np.interp(range(200), beats, times_s) - beats_s).max() < 0.03
    assert len(beats) < 30


@pytest.mark.parametrize(
    ("metre", "shortest", "ticks"),
    [
        ("4/4", "1/4", 24),
        ("4/4", "1/8", 12),
        ("6/8", "1/8", 8),
        ("6/8", "1/4", 24),
        ("2/2", "1/4", 12),
    ],
)
def test_no_value_is_finer_than_the_shortest(play, metre, shortest, ticks):
    rng = np.random.default_rng(0)
    onsets = np.cumsum(np.exp(rng.normal(-0.7, 0.9, 100)))
    lengths = np.diff(onsets, append=onsets[-1] + 1) * rng.uniform(0.2, 1.1, 100)
    score = notate(*play(onsets, lengths=lengths, metre=metre), shortest=shortest)
    edges = [value.stop for bar in score.bars for value in bar_values(score, bar)]
    assert (np.gcd.reduce(edges), len(score.notes) > 40) == (ticks, True)


def test_a_pitch_has_one_spelling_in_a_bar(play):
    score = notate(*play([0, 0.5, 1, 2, 3, 4, 5], midi=[67, 68, 69, 68, 67, 68, 69], key="C"))
    assert [each[:2] for each in score.spellings().values() if each.sharps] == [
        ("A", -1),
        ("A", -1),
        ("G", 1),
    ]


def test_a_doubled_voice_stays_in_one_octave_and_other_leaps_are_kept(play):
    melody, rhythm = play(range(8), midi=[65, 67, 55, 57, 69, 67, 53, 65])
    doubled = replace(rhythm, octave_doubling=True)

    def pitches(*arguments):
        return [placed.note.midi for placed in notate(*arguments).notes]

    assert pitches(as_sung(melody), doubled) == [65, 67, 67, 69, 69, 67, 65, 65]
    assert (
        pitches(as_sung(melody), rhythm)
        == pitches(melody, doubled)
        == [65, 67, 55, 57, 69, 67, 53, 65]
    )


def test_leaps_show_a_second_voice_only_if_it_sounds(play):
    notes = play(range(24), midi=[67, 69, 55, 67])[0].notes()
    solo = np.zeros((24, 29))
    solo[:, [14, 26]] = 2, 1
    duet = solo.copy()
    is_low = np.array([note.midi < 60 for note in notes])
    duet[is_low, 26] = 2.5
    duet[np.ix_(~is_low, [2, 21])] = 1
    assert (is_doubled(notes, solo), is_doubled(notes, duet)) == (False, True)


@pytest.mark.parametrize(
    ("midi", "options", "clef"),
    [
        (48, {}, "G-1"),
        (43, {"lead": "voice"}, "G-1"),
        (63, {"lead": "voice"}, "G"),
        (48, {"lead": "bass"}, "F"),
        (55, {"instrument": "cello"}, "F"),
        (55, {"transpose": 12}, "G"),
        (55, {"clef": "alto"}, "C"),
    ],
)
def test_the_clef_suits_the_performer(play, tmp_path, midi, options, clef):
    melody, rhythm = play([0, 1, 2], midi=[midi - 3, midi, midi + 2])
    outputs = {"musicxml": (path := tmp_path / "a.musicxml")}
    source, options = tmp_path / "Band - My_song.mp3", ExportOptions(**options)
    list(write_formats(melody, outputs, source=source, options=options, rhythm=rhythm))
    assert "".join(texts(path, ".//sign") + texts(path, ".//clef-octave-change")) == clef
    assert texts(path, ".//movement-title") + texts(path, ".//creator") == ["My song", "Band"]


@pytest.mark.parametrize("options", [{"clef": "viola"}, {"shortest": "8"}, {"transpose": 99}])
def test_wrong_page_options_are_refused_with_what_is_allowed(options):
    with pytest.raises(UsageError, match="give"):
        ExportOptions(**options).check(["musicxml"])


def write_tagged(path, codec, **tags):
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=48000, layout="mono")
        container.metadata.update(tags)
        frame = av.AudioFrame.from_ndarray(np.zeros((1, 9600), np.int16), "s16", "mono")
        frame.sample_rate = 48000
        container.mux([*stream.encode(frame), *stream.encode(None)])
    return path


@pytest.mark.parametrize(
    ("suffix", "codec"),
    [
        ("mp3", "libmp3lame"),
        ("flac", "flac"),
        ("opus", "libopus"),
        ("m4a", "aac"),
        ("wav", "pcm_s16le"),
    ],
)
def test_the_heading_comes_from_the_tags(tmp_path, suffix, codec):
    path = write_tagged(tmp_path / f"x.{suffix}", codec, title=" Été\n歌 ", artist="A & B")
    assert read_heading(path) == ("Été 歌", "A & B")


def test_old_and_empty_tags_are_understood(tmp_path):
    path = write_tagged(tmp_path / "my_tune.mp3", "libmp3lame", title="Track 01", artist="Unknown")
    assert read_heading(path) == ("my tune", "")
    bare = write_tagged(tmp_path / "b.mp3", "libmp3lame").read_bytes()
    id3v1 = b"TAG" + "Veränderung".encode("latin-1").ljust(125, b"\0")
    path.write_bytes(bare[bare.index(b"\xff\xfb") :] + id3v1)
    assert read_heading(path).title == "Veränderung"


@pytest.mark.parametrize(
    ("stem", "heading"),
    [
        ("07 Yesterday", ("Yesterday", "")),
        ("1-03 It_s_over", ("It's over", "")),
        ("7 Seconds", ("7 Seconds", "")),
        ("1979", ("1979", "")),
        ("a-ha - 02. Take On Me [djV11Xbc914]", ("Take On Me", "a-ha")),
    ],
)
def test_file_names_are_tidied(stem, heading):
    assert heading_from_name(stem) == heading


def test_a_long_score_is_printed_on_a4_pages(play, tmp_path):
    pytest.importorskip("verovio")
    melody, rhythm = play(np.arange(440) / 2)
    write_pdf(melody, path := tmp_path / "a.pdf", rhythm=rhythm, title="$5 $ong " * 20, artist="Я")
    sizes = re.findall(rb"MediaBox \[ 0 0 (\d+)\S* (\d+)", path.read_bytes())
    assert sizes == [(b"595", b"841")] * 2


@pytest.mark.skipif(not shutil.which("pdftoppm"), reason="needs Debian's poppler-utils")
def test_the_printed_page_has_its_ink_within_the_margins(play, tmp_path):
    pytest.importorskip("verovio")
    from PIL import Image

    melody, rhythm = play(range(40), metre="6/8")
    with pytest.warns(ToplineWarning, match="no installed font"):
        write_pdf(
            melody, tmp_path / "a.pdf", rhythm=rhythm, title="A long title " * 12 + "\U0010fff0"
        )
    subprocess.run(["pdftoppm", "-gray", "-r", "127", "a.pdf", "a"], cwd=tmp_path, check=True)
    ink = np.array(Image.open(next(Path(tmp_path).glob("*.pgm")))) < 128
    columns_mm = np.flatnonzero(ink.any(axis=0)) / 5
    assert (columns_mm[0], columns_mm[-1]) == pytest.approx((14, 196), abs=3)
    staff_lines = np.diff((ink.mean(axis=1) > 0.8).astype(int)).clip(0).sum()
    assert staff_lines >= 5

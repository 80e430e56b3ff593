import struct
import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from topline.annotations import read_annotation
from topline.data_prep.corpus import label_times_s
from topline.data_prep.labelling.yin import yin
from topline.data_prep.rendering.synthesis import shared_synthesizer
from topline.errors import ToplineError, ToplineWarning
from topline.midi import events, read_midi
from topline.midi.melody_line import line_f0_hz, top_line
from topline.midi.song import Bend, Part, Song, SongNote
from topline.midi.writer import write_midi
from topline.pitch import hz_to_midi

ONE_NOTE = [(0, "90 3c 64"), (1000, "80 3c 00")]
BEND_RANGE_12 = [(0, "b0 65 00"), (0, "b0 64 00"), (0, "b0 06 0c")]
WHEEL_HALF_UP = (0, "e0 00 60")


def gs(address_and_values):
    body = bytes.fromhex(address_and_values)
    return f"f0 {len(body) + 6:02x} 41 10 42 12 {body.hex()} {-sum(body) % 128:02x} f7"


GM_ON, GS_RESET, XG_ON = "f0 05 7e 7f 09 01 f7", gs("40 00 7f 00"), "f0 08 43 10 4c 00 00 7e 00 f7"


def spans(path):
    (part,) = read_midi(path).parts
    return [(round(n.onset_s, 3), round(n.offset_s, 3), n.midi) for n in part.notes]


def test_tempo_on_any_track_moves_every_track(raw_midi):
    slower_after_half_a_second = [(500, "ff 51 03 0f 42 40")]
    path = raw_midi(ONE_NOTE, [], slower_after_half_a_second)
    assert spans(path) == [(0, 1.5, 60)]
    assert read_midi(path).beats_s == pytest.approx([0, 0.5, 1.5])


def test_six_eight_has_two_beats_a_bar(raw_midi):
    song = read_midi(raw_midi([(0, "ff 58 04 06 03 18 08"), (0, "90 3c 64"), (3100, "80 3c 00")]))
    assert song.beats_s == pytest.approx([0, 0.75, 1.5, 2.25, 3])
    assert song.downbeats_s == pytest.approx([0, 1.5, 3])


def test_very_large_tick_counts(raw_midi):
    path = raw_midi([(60_000_000, "90 3c 64"), (60_000, "80 3c 00")], division=30_000)
    assert spans(path) == [(1000, 1001, 60)]


def test_smpte_time_ignores_tempo(raw_midi):
    path = raw_midi([(0, "ff 51 03 0f 42 40"), *ONE_NOTE], division=-25 * 256 + 40)
    assert spans(path) == [(0, 1, 60)]


def test_type_2_patterns_follow_each_other(raw_midi):
    song = read_midi(raw_midi(ONE_NOTE, ONE_NOTE, file_type=2))
    assert [part.notes[0].onset_s for part in song.parts] == [0, 1]


def test_data_bytes_over_127_and_odd_keys_are_tolerated(raw_midi):
    path = raw_midi([(0, "ff 59 02 14 ff"), (0, "90 3c c8"), (1000, "80 3c ff")])
    assert read_midi(path).parts[0].notes == [SongNote(0, 1, 60, 127)]


def test_riff_wrapper(raw_midi):
    path = raw_midi(ONE_NOTE, name="song.rmi")
    inner = path.read_bytes()
    body = b"RMIDdata" + struct.pack("<I", len(inner)) + inner + b"DISP\x00\x00\x00\x00"
    path.write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    assert spans(path) == [(0, 1, 60)]


def test_karaoke_syllables_leave_out_headers(raw_midi):
    words = [(0, "ff 01 03" + b"@TX".hex()), (250, "ff 01 03" + b"/la".hex()), (250, "ff 01 01 e9")]
    assert read_midi(raw_midi(words, ONE_NOTE)).lyrics_s == pytest.approx([0.25, 0.5])


def test_unreleased_notes_end_with_the_next_note_or_after_ten_seconds(raw_midi):
    path = raw_midi([(0, "90 48 64"), (500, "90 3c 64"), (60_000, "b0 07 64")])
    assert spans(path) == [(0, 0.5, 72), (0.5, 10.5, 60)]


def test_one_missing_release_does_not_lengthen_later_notes(raw_midi):
    later = [(1000, "90 3c 64"), (200, "80 3c 00")]
    assert spans(raw_midi([(0, "90 3c 64"), *later, *later]))[1:] == [(1, 1.2, 60), (2.2, 2.4, 60)]


def test_a_release_just_after_the_next_strike_ends_the_earlier_note(raw_midi):
    path = raw_midi([(0, "90 3c 64"), (500, "90 3c 64"), (0, "80 3c 00"), (500, "80 3c 00")])
    assert spans(path) == [(0, 0.5, 60), (0.5, 1, 60)]


def test_all_notes_off(raw_midi):
    assert spans(raw_midi([(0, "90 3c 64"), (300, "b0 7b 00"), (900, "b0 07 64")])) == [
        (0, 0.3, 60)
    ]


@pytest.mark.parametrize(
    ("setup", "channel", "is_drum"),
    [
        (["b0 00 7f", "c0 00"], 1, False),
        ([XG_ON, "b0 00 7f", "c0 00"], 1, True),
        (["b0 00 78", "c0 00"], 1, True),
        (["b0 00 78"], 1, False),
        (["b0 00 78", "c0 00", "b0 00 79"], 1, True),
        (["b0 00 78", "c0 00", GM_ON], 1, False),
        ([gs("40 11 15 02"), "b0 00 00", "c0 00"], 1, True),
        ([gs("40 11 15 02"), GS_RESET], 1, False),
        (["f0 08 43 10 4c 08 00 07 02 f7"], 1, True),
        (["b9 00 79", "c9 00"], 10, False),
        (["b9 00 79"], 10, True),
        (["b9 00 00", "c9 00"], 10, True),
        ([XG_ON, "b9 00 00", "c9 00"], 10, False),
        ([XG_ON, "c9 08"], 10, True),
        ([XG_ON, GS_RESET, "b9 00 00", "c9 00"], 10, True),
        ([gs("40 10 15 00")], 10, False),
    ],
)
def test_which_channels_are_drums(raw_midi, setup, channel, is_drum):
    note = [(0, f"9{channel - 1} 3c 64"), (1000, f"8{channel - 1} 3c 00")]
    (part,) = read_midi(raw_midi([*((0, message) for message in setup), *note])).parts
    assert part.is_drum is is_drum


# Each message, the setting that it replaces, and the semitones that this then adds on channel 1.
TUNINGS = [
    ([gs("40 11 16 45")], "part", 5),
    ([gs("40 11 15 00 34")], "part", -12),
    ([gs("40 12 16 45")], "another part", 0),
    (["f0 08 43 10 4c 08 00 08 3d f7"], "part", -3),
    ([gs("40 00 05 42")], "master", 2),
    (["f0 08 43 10 4c 00 00 06 3f f7"], "master", -1),
    ([gs("40 00 00 00 04 0f 0a")], "fine", 0.25),
    (["f0 07 7f 7f 04 04 00 47 f7"], "master coarse", 7),
    (["b0 65 00", "b0 64 02", "b0 06 43"], "coarse", 3),
    (["e0 00 50"], "wheel", 0.5),
    *(([reset], None, 0) for reset in (GM_ON, "f0 05 7e 7f 09 03 f7", GS_RESET, XG_ON)),
]


@settings(
    max_examples=100,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(changes=st.lists(st.sampled_from(TUNINGS), min_size=1, max_size=8))
def test_each_note_has_the_tuning_in_force_when_it_is_struck(raw_midi, changes):
    track, in_force, expected = [], {}, []
    for messages, setting, semitones in changes:
        in_force = in_force | {setting: semitones} if setting else {}
        track += [(0, message) for message in messages] + ONE_NOTE
        expected.append(60 + sum(in_force.values()))
    notes = read_annotation(raw_midi(track)).notes()
    assert hz_to_midi([note.frequency for note in notes]) == pytest.approx(expected)
    assert [note.midi for note in notes] == [int(midi) for midi in expected]


def test_a_key_shift_moves_neither_a_held_note_nor_drums(raw_midi):
    shifted_midway = [(0, "90 3c 64"), (500, gs("40 00 05 42")), (500, "80 3c 00"), *ONE_NOTE]
    tune, drums = read_midi(raw_midi([*shifted_midway, (0, "99 24 64")])).parts
    assert [note[1:3] for note in tune.notes] == [(1, 60), (2, 62)]
    assert drums.notes[0].midi == 36


def test_a_reset_restores_the_bend_range_the_program_and_the_pedal(raw_midi):
    before = [*BEND_RANGE_12, (0, "c0 47"), (0, "b0 40 7f")]
    (part,) = read_midi(raw_midi([*before, (10, GM_ON), WHEEL_HALF_UP, *ONE_NOTE])).parts
    assert (part.program, part.bends[-1].semitones, part.controls[-1]) == (0, 1, (0.01, 64, 0))


def test_the_bank_select_conformance_file(data_root):
    song = read_midi(data_root / "formats/midi/test-control-00-20-bank-select.mid")
    assert [(part.channel, part.is_drum) for part in song.parts] == [(1, True), (10, False)]


@pytest.mark.parametrize(
    ("tracks", "sounding_midi"),
    [
        ([[WHEEL_HALF_UP, *ONE_NOTE]], 61),
        ([[*BEND_RANGE_12, WHEEL_HALF_UP, *ONE_NOTE]], 66),
        ([[*BEND_RANGE_12, WHEEL_HALF_UP], ONE_NOTE], 66),
        ([[*BEND_RANGE_12, (0, "b0 63 01"), (0, "b0 06 40"), WHEEL_HALF_UP, *ONE_NOTE]], 66),
        ([[WHEEL_HALF_UP, (0, "b0 79 00"), *ONE_NOTE]], 60),
        ([[(0, "b0 65 00"), (0, "b0 64 02"), (0, "b0 06 43"), *ONE_NOTE]], 63),
        ([[(0, "f0 07 7f 7f 04 03 00 60 f7"), *ONE_NOTE]], 60.5),
        ([[(0, gs("40 11 16 45")), *ONE_NOTE]], 65),
        ([[(0, gs("40 21 10 4c")), WHEEL_HALF_UP, *ONE_NOTE]], 66),
        ([[(0, "b0 40 7f"), (0, "90 3c 64"), (100, "80 3c 00"), (900, "b0 40 00")]], 60),
        ([[(0, "90 3c 64"), (1000, "b0 07 64")]], 60),
    ],
    ids=[
        "wheel",
        "RPN",
        "other track",
        "NRPN",
        "reset",
        "coarse",
        "master",
        "GS shift",
        "GS range",
        "pedal",
        "unreleased",
    ],
)
def test_labels_agree_with_the_sound(raw_midi, tracks, sounding_midi):
    (part,) = read_midi(raw_midi([(0, "c0 47")], *tracks)).parts
    audio = shared_synthesizer().render([part], duration_s=1, sample_rate=8000)
    labelled = hz_to_midi(line_f0_hz(top_line(part), label_times_s(len(audio))))[20:90]
    assert labelled == pytest.approx(sounding_midi)
    assert hz_to_midi(yin(audio, 8000)[0][20:90]) == pytest.approx(labelled, abs=0.2)


def test_a_tiny_file_that_lasts_a_year_is_refused(raw_midi):
    slowest = (0, "ff 51 03 ff ff ff")
    path = raw_midi([slowest, (0, "90 3c 64"), (2_000_000, "80 3c 00")], division=1)
    with pytest.raises(ToplineError, match=r"song\.mid: lasts 9,3\d\d\.\d hours, past the limit"):
        read_midi(path)


def test_too_many_events_are_refused(raw_midi, monkeypatch):
    monkeypatch.setattr(events, "MAX_EVENTS", 100)
    with pytest.raises(ToplineError, match="more than 100 events"):
        read_midi(raw_midi(ONE_NOTE * 30, ONE_NOTE * 30))


def test_a_truncated_file_is_read_with_a_warning(raw_midi):
    path = raw_midi(ONE_NOTE * 3)
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.warns(ToplineWarning, match="cut short"):
        assert spans(path)[:2] == [(0, 1, 60), (1, 2, 60)]


def test_missing_and_foreign_files_are_named(tmp_path):
    with pytest.raises(ToplineError, match=r"gone\.mid: cannot read"):
        read_midi(tmp_path / "gone.mid")
    (tmp_path / "text.mid").write_text("hello")
    with pytest.raises(ToplineError, match=r"text\.mid: not a MIDI file"):
        read_midi(tmp_path / "text.mid")


@pytest.mark.filterwarnings("ignore::topline.errors.ToplineWarning")
def test_corrupt_bytes_give_a_sound_song_or_a_clear_error(raw_midi):
    header = [(0, "ff 51 03 07 a1 20"), (0, "ff 58 04 04 02 18 08"), (0, "f0 03 7f 7f f7")]
    path = raw_midi(header, [*BEND_RANGE_12, WHEEL_HALF_UP, *ONE_NOTE * 4])
    intact = np.frombuffer(path.read_bytes(), np.uint8)
    rng = np.random.default_rng(0)
    read = 0
    for _ in range(500):
        content = intact.copy()
        content[rng.integers(len(content), size=3)] = rng.integers(256, size=3)
        path.write_bytes(content.tobytes())
        try:
            song = read_midi(path)
        except ToplineError:
            continue
        read += 1
        assert all(
            0 <= n.onset_s < n.offset_s and n.midi < 128 for p in song.parts for n in p.notes
        )
    assert read > 300


@pytest.mark.parametrize("seed", range(5))
def test_what_is_written_is_read_back(tmp_path, seed):
    rng = np.random.default_rng(seed)
    parts = []
    for index in range(rng.integers(1, 40)):
        times_s = np.cumsum(rng.uniform(0.01, 1, 10)).reshape(-1, 2).tolist()
        notes = [SongNote(*span, *rng.integers(1, 128, 2).tolist()) for span in times_s]
        bends = [Bend(onset_s, rng.uniform(-14, 14)) for onset_s, _ in times_s]
        parts.append(Part(notes, index, is_drum=index % 7 == 6, name=f"旋律 {index}", bends=bends))
    write_midi(Song(parts), tmp_path / "song.mid")
    for written, read in zip(parts, read_midi(tmp_path / "song.mid").parts, strict=True):
        assert (read.program, read.is_drum) == (written.program, written.is_drum)
        assert read.name == written.name
        assert np.array(read.notes) == pytest.approx(np.array(written.notes), abs=0.05)
        assert np.array(read.bends) == pytest.approx(np.array(written.bends), abs=0.002)


def test_conformance_files(data_root):
    scales = ("c-major", "vlq", "running-status", "illegal", "non-midi", "smpte", "corrupt")
    paths = sorted((data_root / "formats/midi").glob("*.mid"))
    refused, warned = set(), set()
    for path in paths:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                song = read_midi(path)
            except ToplineError:
                refused.add(path.stem)
                continue
        if caught:
            warned.add(path.stem)
        if path.stem.removeprefix("test-").startswith(scales):
            assert [n.midi for n in song.parts[0].notes] == [60, 62, 64, 65, 67, 69, 71, 72], path
    assert refused == {"test-empty-file", "test-not-a-midi-file"}
    assert warned == {"test-corrupt-file-missing-byte"}

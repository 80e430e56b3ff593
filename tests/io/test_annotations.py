import json
import warnings
from contextlib import suppress

import mido
import mir_eval
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from topline.annotations import read_annotation
from topline.errors import ToplineError, ToplineWarning, UsageError
from topline.files import text
from topline.pitch import midi_to_hz

seeded = settings(max_examples=80, derandomize=True, deadline=None, database=None)
CELLS = [
    *("0", "1", "0.01", "-3", "220", "60.5", "1e9", "1e308", "inf", "nan", ""),
    *("x", '"', "time", "f0", "end", "dur"),
]


@pytest.fixture
def read(tmp_path):
    def read(content, name="a.csv", **options):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return read_annotation(tmp_path / name, **options)

    return read


def spans(melody):
    return [(round(n.onset, 2), round(n.offset, 2), n.midi) for n in melody.own_notes]


@seeded
@given(
    pitches=st.lists(st.sampled_from([0, 130.5, -220.25, 440, 1046.502]), min_size=2, max_size=20),
    style=st.sampled_from(["\t.", "\t,", " .", " ,", "   .", ",.", ", .", ";,", ";.", "|."]),
    top=st.sampled_from([[], ["time", "frequency"], ["Zeit", "Tonhöhe"], ["Time (s)", "F0 [Hz]"]]),
    title=st.sampled_from(["", "Mélodie 2, take 1", "# by hand; 44100 Hz"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n", "\n\n"]),
    silence=st.sampled_from(["0", "0.000", "NaN", "nan", "", "NA", "--undefined--"]),
)
def test_every_way_of_saving_reads_the_same(
    tmp_path_factory, pitches, style, top, title, encoding, newline, silence
):
    pitches = [*pitches, 200.5]
    times = np.arange(len(pitches)) * 0.01
    delimiter, mark = style[:-1], style[-1]
    rows = [
        delimiter.join(cell.replace(".", mark) for cell in (f"{t:.3f}", str(hz or silence)))
        for t, hz in zip(times, pitches, strict=True)
    ]
    path = tmp_path_factory.getbasetemp() / "saved.txt"
    path.write_bytes(newline.join([title, delimiter.join(top), *rows]).encode(encoding))
    melody = read_annotation(path)
    np.testing.assert_allclose(melody.times, times)
    np.testing.assert_allclose(melody.signed_frequencies, pitches)


@seeded
@given(
    rows=st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=6),
    name=st.sampled_from(["a.csv", "a.pv", "a.jams"]),
)
def test_any_table_gives_a_sound_melody_or_a_clear_error(tmp_path_factory, rows, name):
    path = tmp_path_factory.getbasetemp() / name
    path.write_text("\n".join(map(",".join, rows)))
    with warnings.catch_warnings(action="ignore"), suppress(ToplineError):
        melody = read_annotation(path, pitch_unit="hz", time_unit="s")
        assert np.isfinite(melody.frequencies).all()
        assert (melody.frequencies[melody.voiced] > 0).all()
        assert (np.diff(melody.times) > 0).all()


@pytest.mark.parametrize(
    "content",
    [
        '"0,01","1.046,5"\n"0,02","220,5"',
        '0.01,"1,046.5"\n0.02,220.5',
        "0,01;1 046,5\n0,02;220,5",
        "sep=;\n0,01;1046,5;\n;;\n0,02;220,5;",
        ",frequency,time\n0,1046.5,0.01\n1,220.5,0.02",
        "0,1\n0.01,1046.5\n0.02,220.5",
        "2004\n0.01 1046.5\n0.02 220.5",
        "# time_ms f0_hz\n10 1046.5\n20 220.5",
        '"song.wav",0.01,1046.5\n,0.02,220.5',
        "TIME,VALUE,LABEL\n0.01,1046.5,la\n0.02,220.5,",
        "0.02,220.5\n0.01,1046.5",
    ],
)
def test_exports_of_other_programs(read, content):
    melody = read(content)
    assert (melody.times.tolist(), melody.frequencies.tolist()) == ([0.01, 0.02], [1046.5, 220.5])


def test_rows_left_out_are_rests_and_are_never_bridged(read):
    grid = np.arange(600) * 256 / 44100
    sung = np.isin(np.arange(600), [*range(100, 200), *range(201, 260), *range(400, 500)])
    melody = read("".join(f"{t:.9f},220\n" for t in grid[sung]))
    with warnings.catch_warnings(action="ignore"):
        scores = mir_eval.melody.evaluate(
            grid, 220.0 * sung, melody.times, melody.signed_frequencies
        )
    assert scores["Overall Accuracy"] > 0.99
    np.testing.assert_array_equal(melody.voiced, sung[:501])


def test_uneven_times_are_not_rests(read):
    times = np.cumsum(np.random.default_rng(0).uniform(0.002, 0.03, 200)).round(4)
    melody = read("".join(f"{t} 220\n" for t in times))
    np.testing.assert_array_equal(melody.times, times)
    assert melody.voiced.all()


@pytest.mark.parametrize("header", ["time,frequency,confidence\n", ""])
def test_crepe_is_voiced_where_it_is_confident(read, header):
    melody = read(header + "0.00,180.2,0.1\n0.01,220.1,0.9\n0.02,221.0,0.6\n")
    assert melody.signed_frequencies.tolist() == [-180.2, 220.1, 221.0]
    assert melody.confidence.tolist() == [0.1, 0.9, 0.6]


@pytest.mark.parametrize("header", ["time,frequency,confidence,voiced\n", ""])
def test_a_voiced_column_outranks_the_confidence(read, header):
    melody = read(header + "0,200,0.9,False\n0.01,220,0.2,True\n")
    assert melody.signed_frequencies.tolist() == [-200, 220]


def test_gaps_are_rests_in_a_file_that_also_lists_some(read):
    melody = read("1.00,220\n1.01,220\n1.02,0\n1.03,220\n2.00,220\n2.01,220\n")
    assert np.flatnonzero(melody.voiced).tolist() == [100, 101, 103, 200, 201]
    assert len(melody.times) == 203


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("0.5,220,0.4\n1.0,440,0.75\n", {}),
        ("0.5\t0.9\t220\n1.0\t1.75\t440\n", {}),
        ("0.5 0.4 220\n1.0 0.75 440\n", {}),
        ("0.5,220,0.4,0.8,la\n1.0,440,0.75,0.8,la\n", {}),
        ("start_time_s,end_time_s,pitch_midi,velocity\n1.0,1.75,69,80\n0.5,0.9,57,80\n", {}),
        ("Note,Onset (ms),Duration (ms),MIDI\nA3,500,400,57\nA4,1000,750,69\n", {}),
        ("7 57 0.5 0.9\n8 69 1.0 1.75\n", {"columns": "_,midi,onset,offset"}),
        ("500,900,220\n1000,1750,440\n", {"time_unit": "ms"}),
    ],
)
def test_note_lists(read, content, options):
    melody = read(content, **options)
    assert spans(melody) == [(0.5, 0.9, 57), (1.0, 1.75, 69)]
    assert melody.frequencies[[49, 50, 89, 90, 100, 174, 175]].tolist() == [
        0,
        220,
        220,
        0,
        440,
        440,
        0,
    ]


@pytest.mark.parametrize(
    ("content", "option", "settled"),
    [
        ("0,57\n0.01,69\n", "--pitch-unit", {"pitch_unit": "midi"}),
        ("0,220\n10,440\n", "--time-unit", {"time_unit": "ms"}),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, content, option, settled):
    with pytest.raises(ToplineError, match=f"a.csv: .*{option}"):
        read(content)
    melody = read(content, **settled)
    assert (melody.times.tolist(), melody.frequencies.tolist()) == ([0, 0.01], [220, 440])


def test_a_likely_unit_is_used_with_a_warning(read):
    with pytest.warns(ToplineWarning, match="read as Hz.*--pitch-unit"):
        assert read("0,110\n0.01,110\n").frequencies.tolist() == [110, 110]
    with pytest.warns(ToplineWarning, match="read as MIDI"):
        assert spans(read("0,0.5,60\n0.5,1,62\n")) == [(0, 0.5, 60), (0.5, 1, 62)]


def test_units_leave_unambiguous_files_alone(read):
    melody = read("0,220\n0.01,440\n", pitch_unit="midi", time_unit="ms")
    assert (melody.times.tolist(), melody.frequencies.tolist()) == ([0, 0.01], [220, 440])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no rows"),
        ("time,frequency\n", "no rows"),
        ("0,220\n0.01,high\n", "line 2 has 'high'"),
        ("0,220\n0.01,inf\n", "line 2"),
        ("0\n220\n0\n", "no times"),
        ("RIFF\0\0\0\1WAVE", "not a text file"),
        ("time_s,hz\n0,220\n31536000,220\n", "limit of 6 hours"),
        ("onset,offset,midi\n0,31536000,60\n", "--time-unit"),
        ("onset,offset,midi\n1,0.5,60\n", "no end after its start"),
        ("time,pitch (cents)\n0,5700\n", "in Hz"),
        ("time,midi\n0,440\n", "too high for a pitch in midi"),
        ("0,300,500\n0.5,200,100\n2,300,400\n", "--columns"),
    ],
)
def test_faults_are_named(read, content, cause):
    with pytest.raises(ToplineError, match=f"a.csv: .*{cause}"):
        read(content)


@pytest.mark.parametrize("options", [{"pitch_unit": "cents"}, {"columns": "time,colour"}])
def test_wrong_options_are_usage_errors(read, options):
    with pytest.raises(UsageError):
        read("0,220\n", **options)


def test_the_size_limit(read, monkeypatch):
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 10)
    with pytest.raises(ToplineError, match="over the limit"):
        read("0,220\n0.01,220\n")


def outcome(read, content, **options):
    """The melody or None, and all that the reader says."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            melody, said = read(content, **options), ""
        except ToplineError as error:
            melody, said = None, str(error)
    return melody, said + "".join(str(each.message) for each in caught)


LAYOUTS = {
    "time,frequency": lambda row: [f"{row / 100}", f"{220 + row}"],
    "time,frequency,confidence": lambda row: [f"{row / 100}", f"{220 + row}", "0.9"],
    "onset,offset,frequency": lambda row: [f"{row / 2}", f"{row / 2 + 0.4}", f"{220 + row}"],
    "onset,frequency,duration": lambda row: [f"{row / 2}", f"{220 + row}", "0.4"],
    "onset,offset,frequency,name": lambda row: [f"{row}", f"{row + 0.5}", f"{220 + row}", "A3"],
}


@settings(seeded, max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    layout=st.sampled_from(list(LAYOUTS)),
    has_header=st.booleans(),
    delimiter=st.sampled_from(",;\t "),
    spoilt_row=st.sampled_from([0, 0, 3, 7]),
    time=st.sampled_from(["", "NaN", "#DIV/0!", "#N/A", "#WERT!", "#NAME?", "Err:502", "-", "O.5"]),
)
def test_a_row_without_a_time_is_named(read, layout, has_header, delimiter, spoilt_row, time):
    rows = [LAYOUTS[layout](row) for row in range(8)]
    rows[spoilt_row][0] = time
    lines = map(delimiter.join, [layout.split(",")] * has_header + rows)
    melody, said = outcome(read, "\n".join(lines))
    assert f"line {spoilt_row + has_header + 1}" in said
    if melody is not None:
        assert set(melody.frequencies) - {0} == {220 + row for row in range(8) if row != spoilt_row}


@pytest.mark.parametrize("title", ["Take,2", "sample rate,44100", "2004", "# 0,220", "#TODO"])
def test_a_title_is_not_taken_for_a_lost_row(read, title):
    assert read(f"{title}\n0,220\n0.01,221\n").frequencies.tolist() == [220, 221]


@pytest.mark.parametrize(
    ("content", "lines"),
    [
        ("time,frequency\n0,\n0.01,\n0.02,\n", "2 to 4"),
        ("time,frequency,confidence\n0,,0.9\n0.01,,0.8\n", "2 to 3"),
        ("onset,offset,midi\n0,1,\n1,2,\n", "2 to 3"),
        ("0,NaN\n0.01,NaN\n", "1 to 2"),
        ("0,,0.9\n0.01,,0.8\n", "1 to 2"),
        ("0\n0.01\n", "1 to 2"),
    ],
)
def test_an_empty_pitch_column_is_named(read, content, lines):
    with pytest.warns(ToplineWarning, match=f"pitch column has no values in lines {lines}"):
        assert not read(content).voiced.any()


def test_notes_that_lost_their_durations_are_named(read):
    with pytest.warns(ToplineWarning, match="notes without ends"):
        read("0.5,220,\n0.8,247,\n1.9,262,\n2.1,220,\n")


def test_a_note_without_a_pitch_is_named_and_a_second_pitch_column_serves(read):
    with pytest.warns(ToplineWarning, match="no pitch for the note on line 3"):
        assert spans(read("onset,offset,midi\n0,1,60\n1,2,\n")) == [(0, 1, 60)]
    assert spans(read("onset,offset,midi,frequency\n0,1,60,\n")) == [(0, 1, 60)]


@settings(seeded, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    pitches=st.lists(st.sampled_from([0, np.nan, -220.25, 440, 1046.5]), min_size=2, max_size=40),
    style=st.sampled_from([(",", "{:g}"), ("\t", "{:.4f}"), ("", "{:16.7e}"), (";", "{:g}")]),
    labels=st.sampled_from([([], []), (["time"], ["f0"])]),
    ending=st.sampled_from(["", "\n", "\r\n"]),
)
def test_two_long_rows_are_times_and_pitches(read, pitches, style, labels, ending):
    pitches = [*pitches, 200.5]
    times = np.arange(len(pitches)) / 100
    delimiter, form = style
    rows = (
        delimiter.join([*label, *map(form.format, row)])
        for label, row in zip(labels, (times, pitches), strict=True)
    )
    melody = read("\n".join(rows) + ending)
    np.testing.assert_allclose(melody.times, times)
    np.testing.assert_allclose(melody.signed_frequencies, np.nan_to_num(pitches))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([[220.5] * 50], "line 1 is a row of 50 values"),
        ([[220.5] * 50, range(50)], "line 1 is a row of 50 values"),
        ([range(50), [220.5] * 49], "line 2 has 49 values and line 1 has 50"),
        ([range(50), [220.5] * 49 + ["x"]], "line 2 has 'x'"),
        ([["#DIV/0!", *range(49)], [220.5] * 50], "line 1 has '#DIV/0!'"),
        ([[220.5] * 50_000], "line 1 is too long"),
    ],
)
def test_other_long_rows_are_refused(read, rows, cause):
    with pytest.raises(ToplineError, match=cause):
        read("\n".join(",".join(map(str, row)) for row in rows))


def test_a_pitch_vector_may_be_one_row_and_may_start_with_nan(read):
    for content in ("NaN 57 69", "NaN\n57\n69"):
        assert read(content, "a.pv").frequencies.tolist() == [0, 220, 440]


@pytest.mark.parametrize(
    ("name", "duration_s"), [("10161_chorus.pv", None), ("10161_verse.pv", 30), ("renamed.pv", 30)]
)
def test_ikala_pitch_vectors_step_by_32_ms_from_16(read, name, duration_s):
    melody = read("57\n0\n" * 468 + "57\n", name, duration_s=duration_s)
    np.testing.assert_allclose(melody.times, 0.016 + 0.032 * np.arange(937))


@pytest.mark.parametrize(
    ("rests", "duration_s", "fits"),
    [(0, 10.1, True), (0, 11, False), (0, 9, False), (220, 15, True), (220, 30, False)],
)
def test_a_length_that_does_not_fit_the_audio_is_named(read, rests, duration_s, fits):
    content = "".join(f"{row / 100},{220 if row % 9 else rests}\n" for row in range(1001))
    said = outcome(read, content, duration_s=duration_s)[1]
    assert (f"ends at 10.00 s, but its audio lasts {duration_s:.2f} s" in said) is not fits


def test_rows_for_other_readers(tmp_path):
    (tmp_path / "a.txt").write_text(
        "# boxes\nstart;end;kind\n\n0,5; 2 ;absent\n", encoding="utf-16"
    )
    assert text.read_rows(tmp_path / "a.txt") == [["start", "end", "kind"], ["0.5", "2", "absent"]]


def test_pitch_vectors_are_midi_numbers_from_20_ms(read):
    melody = read("0\n57,05\n69\n", "a.PV")
    np.testing.assert_allclose(melody.times, [0.02, 0.04, 0.06])
    np.testing.assert_allclose(melody.frequencies, [0, midi_to_hz(57.05), 440])


def test_jams_notes_and_jams_without_a_melody(read):
    def jams(namespace):
        data = [{"time": 0.5, "duration": 0.25, "value": 69, "confidence": None}]
        return json.dumps({"annotations": [{"namespace": namespace, "data": data}]})

    assert spans(read(jams("note_midi"), "a.jams")) == [(0.5, 0.75, 69)]
    with pytest.raises(ToplineError, match="holds no melody"):
        read(jams("beat"), "a.jams")


def test_midi_gives_its_top_line_with_bends(tmp_path):
    track = mido.MidiTrack(
        [
            mido.Message("note_on", note=57, time=480),
            mido.Message("note_on", note=69),
            mido.Message("pitchwheel", pitch=4096, time=360),
            mido.Message("note_off", note=57, time=120),
            mido.Message("note_off", note=69),
        ]
    )
    mido.MidiFile(tracks=[track]).save(tmp_path / "a.mid")
    melody = read_annotation(tmp_path / "a.mid")
    assert spans(melody) == [(0.5, 1.0, 69)]
    np.testing.assert_allclose(melody.frequencies[[40, 60, 95]], [0, 440, 466.16], atol=0.01)


def test_real_contours_read_as_mir_eval_reads_them(data_root):
    for path in sorted(data_root.glob("formats/mir_eval_melody/*.txt")):
        melody = read_annotation(path)
        np.testing.assert_array_equal(
            (melody.times, melody.signed_frequencies), mir_eval.io.load_time_series(str(path))
        )


def test_real_jams_pitch_vectors_and_notes(data_root):
    jams = read_annotation(data_root / "formats/annotations/opera_fem2REF.jams")
    table = read_annotation(data_root / "eval/adc2004_tuning/opera_fem2REF.txt")
    np.testing.assert_allclose(jams.signed_frequencies, table.signed_frequencies, atol=1e-3)
    vector = read_annotation(data_root / "formats/annotations/amy_1_01.pv")
    assert 150 < np.median(vector.frequencies[vector.voiced]) < 500
    first = read_annotation(data_root / "eval/vocadito/vocadito_1_notesA1.csv").notes()[0]
    assert (first.onset, first.offset, first.frequency) == pytest.approx(
        (0.6618, 0.952, 143.742), 1e-3
    )

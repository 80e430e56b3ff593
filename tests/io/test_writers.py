import warnings
from dataclasses import replace

import jams
import matplotlib.image
import mir_eval
import numpy as np
import pretty_midi
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from topline import writers
from topline.annotations import read_annotation
from topline.melody import Melody, Note
from topline.pitch import hz_to_midi, midi_to_hz

seeded = settings(max_examples=25, derandomize=True, deadline=None, database=None)


def random_melody(seed, hop_s=0.01):
    """Notes with vibrato, some touching and some apart, with guesses in some of the rests."""
    random = np.random.default_rng(seed)
    times = np.arange(round(4 / hop_s)) * hop_s
    signed_hz = random.choice([0, -200.0], len(times))
    notes, onset = [], 0.0
    while (onset := onset + random.choice([0, 0.13])) < 3:
        offset, midi = onset + random.uniform(0.08, 0.6), int(random.integers(50, 54))
        inside = (times >= onset) & (times < offset)
        signed_hz[inside] = midi_to_hz(midi + 0.8 * np.sin(35 * times[inside]))
        notes.append(Note(onset, offset, midi, float(midi_to_hz(midi + 0.1)), 0.5))
        onset = offset
    confidence = random.random(len(times))
    return Melody(times, np.abs(signed_hz), signed_hz > 0, confidence, own_notes=tuple(notes))


@seeded
@given(
    seed=st.integers(0, 999),
    hop_s=st.sampled_from([0.01, 128 / 44100]),
    name=st.sampled_from(["csv", "mirex", "jams"]),
)
def test_contours_survive_writing_and_reading(tmp_path_factory, seed, hop_s, name):
    melody, path = random_melody(seed, hop_s), tmp_path_factory.getbasetemp() / f"a.{name}"
    getattr(writers, f"write_{name}")(melody, path)
    back = read_annotation(path)
    np.testing.assert_allclose(back.times, melody.times, atol=1e-8)
    np.testing.assert_allclose(back.signed_frequencies, melody.signed_frequencies, atol=1e-3)
    if name != "mirex":
        np.testing.assert_allclose(back.confidence, melody.confidence, atol=1e-3)


@seeded
@given(seed=st.integers(0, 999), name=st.sampled_from(["notes", "midi"]))
def test_notes_survive_writing_and_reading(tmp_path_factory, seed, name):
    melody, path = random_melody(seed), tmp_path_factory.getbasetemp() / f"a.{name}"
    getattr(writers, f"write_{name}")(melody, path)
    written, back = (
        [(note.onset, note.offset, note.midi) for note in each.notes()]
        for each in (melody, read_annotation(path))
    )
    np.testing.assert_allclose(back, written, atol=1e-3)


def test_the_text_formats_to_the_letter(tmp_path):
    melody = Melody([0, 0.01, 0.02], [0, 220, 440.1234], [0, 0, 1], [0, 0.25, 1])
    writers.write_csv(melody, tmp_path / "csv")
    writers.write_mirex(melody, tmp_path / "mirex")
    writers.write_notes(replace(melody, own_notes=(Note(0.02, 0.5, 69, 441),)), tmp_path / "notes")
    assert (tmp_path / "csv").read_bytes() == (
        b"time,frequency,confidence,voiced\n"
        b"0.000,0.000,0.000,0\n0.010,220.000,0.250,0\n0.020,440.123,1.000,1\n"
    )
    assert (tmp_path / "mirex").read_bytes() == b"0.000\t0.000\n0.010\t-220.000\n0.020\t440.123\n"
    assert (tmp_path / "notes").read_bytes() == (
        b"onset,offset,midi,frequency,confidence\n0.0200,0.5000,69,441.000,1.000\n"
    )


def test_mir_eval_sees_a_uniform_grid_at_any_hop(tmp_path):
    writers.write_mirex(random_melody(0, 128 / 44100), tmp_path / "a.txt")
    times, hz = mir_eval.io.load_time_series(str(tmp_path / "a.txt"))
    with warnings.catch_warnings(action="error"):
        resampled, _ = mir_eval.melody.resample_melody_series(times, hz, hz > 0, times[::2])
    np.testing.assert_allclose(resampled, hz[::2])


@seeded
@given(seed=st.integers(0, 999), tempo_bpm=st.floats(40, 300))
def test_midi_keeps_seconds_and_its_bends_return_to_zero(tmp_path_factory, seed, tempo_bpm):
    melody, path = random_melody(seed), tmp_path_factory.getbasetemp() / "a.mid"
    writers.write_midi(melody, path, tempo_bpm=tempo_bpm, pitch_bends=True)
    song = pretty_midi.PrettyMIDI(str(path))
    (part,) = song.instruments
    assert song.get_tempo_changes()[1] == pytest.approx([tempo_bpm], rel=1e-4)
    bend_times = [bend.time for bend in part.pitch_bends]
    for note, played in zip(melody.notes(), part.notes, strict=True):
        assert (played.start, played.end) == pytest.approx((note.onset, note.offset), abs=1e-3)
        assert any(bend.pitch == 0 and bend.time == played.end for bend in part.pitch_bends)
        frame = round((note.onset + note.offset) / 2 / 0.01)
        bend = part.pitch_bends[np.searchsorted(bend_times, melody.times[frame] + 0.002) - 1]
        heard = played.pitch + pretty_midi.pitch_bend_to_semitones(bend.pitch)
        assert heard == pytest.approx(hz_to_midi(melody.frequencies[frame]), abs=0.01)
    assert part.pitch_bends[-1].pitch == 0


def test_midi_has_no_bends_unless_asked(tmp_path):
    writers.write_midi(random_melody(0), tmp_path / "a.mid")
    assert pretty_midi.PrettyMIDI(str(tmp_path / "a.mid")).instruments[0].pitch_bends == []


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_jams_library_accepts_our_jams(tmp_path):
    melody = random_melody(0)
    writers.write_jams(melody, tmp_path / "a.jams", title="歌")
    contour, notes = jams.load(str(tmp_path / "a.jams"), validate=True, strict=True).annotations
    assert [row.value["voiced"] for row in contour.data] == melody.voiced.tolist()
    assert [row.value for row in notes.data] == [note.midi for note in melody.notes()]


def test_wav_has_the_song_on_the_left_and_the_melody_on_the_right(tmp_path):
    rate, times = 16000, np.arange(600) * 0.01
    melody = Melody.from_signed(times, np.where(times < 1, -200, 440))
    song = np.random.default_rng(0).normal(0, 0.01, 6 * rate).astype(np.float32)
    writers.write_wav(melody, tmp_path / "a.wav", audio=song, sample_rate=rate)
    left, right = soundfile.read(tmp_path / "a.wav")[0].T
    assert np.corrcoef(left, song)[0, 1] > 0.999
    assert not right[: round(0.98 * rate)].any()
    assert np.abs(np.fft.rfft(right[2 * rate : 3 * rate])).argmax() == 440
    # The tone repeats every 400 samples, across the border of a block too.
    np.testing.assert_allclose(right[60_000:70_000], right[60_400:70_400], atol=1e-3)


def test_png_draws_the_contour_only_where_it_is_voiced(tmp_path):
    times = np.arange(200) * 0.01
    melody = Melody.from_signed(times, np.where(times < 1, 330, -330))
    audio = np.sin(2 * np.pi * 330 * np.arange(16000) / 8000)
    writers.write_png(melody, tmp_path / "a.png", audio=audio, sample_rate=8000, title="$\\x$ 歌")
    pixels = matplotlib.image.imread(tmp_path / "a.png")[100:]  # below the legend
    red_columns = np.flatnonzero((pixels[..., 0] - pixels[..., 1] > 0.4).any(axis=0))
    assert np.array([red_columns.min(), red_columns.max()]) / pixels.shape[1] == pytest.approx(
        [0.06, 0.53], abs=0.05
    )


@pytest.mark.parametrize("name", ["csv", "mirex", "notes", "midi", "jams"])
def test_silence_survives_writing_and_reading(tmp_path, name):
    getattr(writers, f"write_{name}")(Melody.silent(0), tmp_path / f"a.{name}")
    assert not read_annotation(tmp_path / f"a.{name}").voiced.any()

import threading

import mir_eval
import numpy as np
import pytest

import topline
from topline import Region
from topline.annotations import read_annotation
from topline.data_prep.studio.instruments import noises
from topline.files.model_file import ModelFile, shipped_model_path
from topline.metrics import mirex_scores
from topline.pitch import hz_to_midi
from topline.systems import load_system


def track(audio, **settings):
    return topline.extract(audio, sample_rate=8000, threads=1, **settings)


def share_right(melody, midi):
    heard = np.where(melody.voiced, hz_to_midi(melody.frequencies), np.nan)[: len(midi)]
    return np.mean((np.abs(heard - midi) < 0.3) | (np.isnan(heard) & np.isnan(midi)))


@pytest.mark.parametrize("level", [1e-4, 1.0])
@pytest.mark.parametrize("octave", [-1, 0, 1])
def test_a_solo_tune_is_tracked_at_any_level(hum_along, tune, level, octave):
    melody = track(level * hum_along(tune + 12 * octave))
    np.testing.assert_allclose(melody.times, np.arange(401) * 0.01)
    assert share_right(melody, tune + 12 * octave) > 0.93
    assert [note.midi - 12 * octave for note in melody.notes()] == [60, 62, 64, 67, 65, 64]


def test_long_audio_has_no_seams_and_no_drift(hum_along, tune):
    melody = track(np.tile(hum_along(tune), 25))
    pitch = hz_to_midi(melody.frequencies[:-1]).reshape(25, 400)
    held = np.isfinite(tune) & (np.abs(np.arange(400) % 50 - 25) < 20)
    assert np.abs(pitch - tune)[:, held].max() < 0.3
    assert melody.voiced[:-1].reshape(25, 400)[:, held].all()
    starts = np.flatnonzero(np.diff(melody.voiced.astype(int)) == 1)
    assert np.abs(starts - (50 + 400 * np.arange(25))).max() <= 3


@pytest.mark.parametrize("frames", [5, 1005, 1006, 1010, 1011, 1950, 1954, 1955])
def test_chunks_cover_each_frame_once(frames):
    system = load_system("salience")
    samples = frames * system.front_end.hop_samples
    audio = np.random.default_rng(0).standard_normal(samples).astype(np.float32)
    blocks = [lines["any"] for lines in system.analyse(np.array_split(audio, 7))]
    covered = np.concatenate([b.first_frame + np.arange(len(b.pitch)) for b in blocks])
    assert covered.tolist() == list(range(frames + 2))


def test_threads_do_not_change_the_result(hum_along, tune):
    audio = np.concatenate([hum_along(tune + shift % 7) for shift in range(45)])
    one, *others = (topline.extract(audio, sample_rate=8000, threads=n) for n in (1, 2, 3))
    for other in others:
        np.testing.assert_array_equal(other.signed_frequencies, one.signed_frequencies)
        np.testing.assert_array_equal(other.confidence, one.confidence)


def test_a_fault_in_the_audio_is_raised_and_leaves_no_thread():
    def blocks():
        yield np.zeros(70 * system.analysis_rate_hz, np.float32)
        raise topline.ToplineError("damaged")

    system, before = load_system("salience", threads=2), threading.enumerate()
    with pytest.raises(topline.ToplineError, match="damaged"):
        system.extract_blocks(blocks())
    assert set(threading.enumerate()) <= set(before)


@pytest.mark.parametrize("sound", [noises.noise, noises.applause, noises.hum])
def test_noise_holds_no_melody(sound):
    assert track(sound(80000, np.random.default_rng(7))).voiced.mean() < 0.01


@pytest.mark.parametrize("samples", [0, 160, 80000])
def test_silence_is_unvoiced(samples):
    melody = track(np.zeros(samples, dtype=np.float32))
    assert len(melody.times) == samples // 80 + 1
    assert not melody.voiced.any()


def test_the_threshold_and_the_range_are_obeyed(hum_along, tune):
    audio = hum_along(tune)
    assert not track(audio, voicing_threshold=1.0).voiced.any()
    assert track(audio, voicing_threshold=0.0).voiced.mean() > 0.95
    narrow = track(audio, fmin_hz=280, fmax_hz=360)
    assert ((narrow.frequencies >= 280) & (narrow.frequencies <= 360)).all()
    assert share_right(narrow, np.where((tune > 61) & (tune < 66), tune, np.nan)) > 0.7


def test_a_box_steers_the_tracker_to_the_other_voice(hum_along, tune):
    audio = hum_along(tune + 9) + 0.4 * hum_along(tune - 5)
    assert share_right(track(audio), tune + 9) > 0.9
    guided = track(audio, regions=[Region(1.0, 3.0, 180, 310)])
    assert guided.voiced[100:301].all()
    assert np.mean(np.abs(hz_to_midi(guided.frequencies[100:300]) - tune[100:300] + 5) < 0.5) > 0.8
    assert np.abs(hz_to_midi(guided.frequencies[60:90]) - tune[60:90] - 9).max() < 0.5


def test_a_file_of_regions_is_obeyed_to_the_frame(hum_along, tune, tmp_path):
    path = tmp_path / "regions.csv"
    path.write_text("0.1,0.3,440,441\n1.01,1.49,,,absent\n2,2.5,380,400,absent\n3,4,,,range\n")
    melody = track(hum_along(tune), regions=path)
    assert melody.voiced[10:31].all()
    assert np.abs(melody.frequencies[10:31] - 440.5).max() <= 0.5
    assert not melody.voiced[101:150].any()
    assert (np.abs(melody.frequencies[200:251] - 390) > 10).all()
    assert melody.voiced[305:345].all()
    assert not melody.voiced[370:].any()


@pytest.mark.parametrize(
    "settings",
    [
        {"fmin_hz": 500, "fmax_hz": 400},
        {"fmin_hz": 5000, "fmax_hz": 6000},
        {"voicing_threshold": 2},
        {"regions": [Region(0, 1, 5000, 6000)]},
    ],
)
@pytest.mark.filterwarnings("ignore:fm.._hz is")
def test_settings_that_cannot_be_met_are_refused(settings):
    with pytest.raises(topline.UsageError, match="give"):
        track(np.zeros(800), **settings)


def test_a_model_whose_graph_is_damaged_is_refused(tmp_path):
    shipped = ModelFile.load(shipped_model_path("salience"))
    path = tmp_path / "cut.topline"
    ModelFile("salience", shipped.settings, {"onnx": shipped.arrays["onnx"][:999]}).save(path)
    with pytest.raises(topline.ToplineError, match=r"cut\.topline.*cannot load"):
        track(np.zeros(800), system=path)


def test_the_shipped_weights_are_small():
    assert shipped_model_path("salience").stat().st_size <= 4_000_000


def test_real_mixes(data_root):
    scores = [
        mirex_scores(read_annotation(str(path)[:-4] + "REF.txt"), topline.extract(path, threads=1))
        for path in sorted((data_root / "eval/adc2004_tuning").glob("*.wav"))
    ]
    assert np.mean([score["raw_pitch_accuracy"] for score in scores]) > 0.9
    assert np.mean([score["overall_accuracy"] for score in scores]) > 0.84


@pytest.mark.parametrize("annotator", ["A1", "A2"])
def test_real_notes(data_root, annotator):
    folder = data_root / "eval/vocadito"
    onsets, hz, lengths = np.loadtxt(folder / f"vocadito_1_notes{annotator}.csv", delimiter=",").T
    notes = topline.extract(folder / "vocadito_1.flac", threads=1).notes()
    _, _, f1, _ = mir_eval.transcription.precision_recall_f1_overlap(
        np.c_[onsets, onsets + lengths],
        hz,
        np.array([(note.onset, note.offset) for note in notes]),
        np.array([note.frequency for note in notes]),
        offset_ratio=None,
    )
    assert f1 >= 0.8

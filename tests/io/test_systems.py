import pickle
import sys

import numpy as np
import pytest
import soundfile

from topline.annotations import read_annotation
from topline.api import extract
from topline.errors import ToplineError, UsageError
from topline.files.model_file import ModelFile
from topline.melody import Melody
from topline.metrics import mirex_scores
from topline.models.baselines import pyin
from topline.systems import load_system, parse_yaml, system_names, system_settings


class Listener:
    analysis_rate_hz = 8000

    def extract(self, audio, sample_rate):
        self.heard = audio, sample_rate
        return Melody.silent(len(audio) / sample_rate)


def test_training_variants_are_not_systems():
    assert {"constant", "melodia", "pyin", "svm"} <= set(system_names())
    assert "svm_chroma" not in system_names()


def test_settings_override_the_yaml_for_one_call_only():
    assert load_system("constant", frequency_hz=440).frequency_hz == 440
    assert load_system("constant").frequency_hz == 1000
    assert parse_yaml("[1e-3, 2.5E2, e3]") == [0.001, 250, "e3"]


def test_a_block_is_merged_not_replaced():
    defaults = system_settings("paiva")
    name, block = next((key, value) for key, value in defaults.items() if isinstance(value, dict))
    key = next(key for key, value in block.items() if isinstance(value, float))
    assert system_settings("paiva", **{name: {key: 0.123}})[name] == block | {key: 0.123}


@pytest.mark.parametrize(
    ("spec", "settings", "message"),
    [
        ("pyn", {}, "did you mean pyin"),
        ("pyin", {"fmin": 80}, "fmin_hz"),
        ("pyin", {"fmin_hz": "low"}, "give a number"),
        ("pyin", {"fmin_hz": None}, "fmin_hz"),
        ("pyin", {"fmin_hz": float("nan")}, "give a number"),
        ("pyin", {"fmin_hz": 900, "fmax_hz": 100}, "above fmin_hz"),
        (Listener(), {"fmin_hz": 80}, "give its name"),
        (42, {}, "not a system"),
    ],
)
def test_mistakes_come_with_a_remedy(spec, settings, message):
    with pytest.raises(UsageError, match=message):
        load_system(spec, **settings)


def test_a_model_file_names_its_system_and_keeps_its_settings(tmp_path):
    path = tmp_path / "mine.topline"
    name = next(key for key, value in system_settings("svm").items() if isinstance(value, float))
    ModelFile("svm", {"extraction": {name: 0.123}}, {}).save(path)
    assert system_settings(path) == system_settings("svm") | {"model_file": str(path), name: 0.123}
    assert system_settings(path, **{name: 0.5})[name] == 0.5


def test_foreign_model_files_are_refused(tmp_path):
    ModelFile("oracle", {}, {}).save(tmp_path / "new.topline")
    (tmp_path / "old.pkl").write_bytes(pickle.dumps({}))
    with pytest.raises(ToplineError, match="unknown system"):
        load_system(tmp_path / "new.topline")
    with pytest.raises(ToplineError, match="not a Topline model"):
        load_system(tmp_path / "old.pkl")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "essentia", None)
    with pytest.raises(ToplineError, match=r"\[melodia\]"):
        load_system("melodia")


def test_files_and_arrays_reach_a_system_as_mono_at_its_rate(tmp_path, write_tone):
    listener = Listener()
    for source, rate in [
        (write_tone(tmp_path / "a.wav"), None),
        (np.ones((2, 22050), "i2"), 44100),
    ]:
        extract(source, sample_rate=rate, system=listener)
        audio, heard_rate = listener.heard
        assert (audio.shape, audio.dtype, heard_rate) == ((4000,), np.float32, 8000)


def test_an_array_needs_its_rate():
    with pytest.raises(UsageError, match="give sample_rate"):
        extract(np.zeros(100), system="constant")


def test_constant_is_always_1_khz():
    melody = extract(np.zeros(8000), sample_rate=8000, system="constant")
    np.testing.assert_array_equal(melody.signed_frequencies, np.full(101, 1000))


@pytest.mark.parametrize("name", sorted(set(system_names()) - {"constant"}))
@pytest.mark.parametrize(
    "audio", [np.zeros(0), np.zeros(44100), np.full(44100, 0.2), np.sin(np.arange(882) / 20)]
)
def test_silence_and_the_shortest_clips_are_unvoiced(name, audio):
    if name == "melodia":
        pytest.importorskip("essentia")
    if name == "swiftf0":
        pytest.importorskip("swift_f0")
    melody = extract(audio, sample_rate=44100, system=name)
    assert melody.times[0] == 0
    assert not melody.voiced.any()
    assert melody.notes() == []


def test_pyin_follows_a_glide_across_its_chunks(monkeypatch):
    monkeypatch.setattr(pyin, "_CHUNK_FRAMES", 60)
    monkeypatch.setattr(pyin, "_MARGIN_FRAMES", 20)
    f0_hz = np.geomspace(200, 400, 24000)
    melody = extract(np.sin(2 * np.pi * np.cumsum(f0_hz) / 16000), sample_rate=16000, system="pyin")
    assert len(melody.times) == 151
    np.testing.assert_allclose(melody.signed_frequencies[5:145], f0_hz[::160][5:145], rtol=0.02)


def test_melodia_finds_a_real_melody_and_marks_its_guesses(data_root):
    pytest.importorskip("essentia")
    folder = data_root / "eval/adc2004_tuning"
    system = pickle.loads(pickle.dumps(load_system("melodia")))
    melody = extract(folder / "daisy3.wav", system=system)
    scores = mirex_scores(read_annotation(folder / "daisy3REF.txt"), melody)
    assert scores["raw_pitch_accuracy"] > 0.8
    assert (melody.signed_frequencies < 0).any()


def test_a_degraded_clip_scores_within_three_points_of_its_clean_form(data_root, tmp_path):
    folder = data_root / "eval/adc2004_tuning"
    reference = read_annotation(folder / "jazz3REF.txt")
    clean, rate = soundfile.read(folder / "jazz3.wav")
    forms = {
        "clean.wav": clean,
        "lossy.mp3": clean,
        "quiet.wav": clean / 100,
        "offset.wav": 0.7 * clean + 0.25,
        "one_channel.wav": np.outer(clean, (0, 1)),
        "opposed.wav": np.outer(clean, (1, -1)),
    }
    scores = []
    for name, samples in forms.items():
        soundfile.write(tmp_path / name, samples, rate)
        scores.append(mirex_scores(reference, extract(tmp_path / name)))
    for measure in ("raw_pitch_accuracy", "overall_accuracy"):
        values = [score[measure] for score in scores]
        assert values[0] > 0.7
        assert values[1:] == pytest.approx([values[0]] * 5, abs=0.03)

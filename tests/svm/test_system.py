from dataclasses import replace

import numpy as np
import pytest

from topline.api import extract
from topline.errors import ToplineError, ToplineWarning, UsageError
from topline.files.model_file import ModelFile, shipped_model_path
from topline.pitch import hz_to_midi, midi_to_hz
from topline.systems import load_system

TUNE = [60, 64, 0, 0, 67, 69, 58]
MIDDLES = np.arange(len(TUNE)) * 25 + 12


def heard(melody):
    notes = np.rint(hz_to_midi(melody.frequencies))
    return np.where(melody.voiced, notes, 0)[MIDDLES].tolist()


@pytest.mark.parametrize("smoothing", ["none", "median", "hmm"])
def test_transcribes_an_unseen_tune_with_its_rest(model_path, play, smoothing):
    melody = load_system(model_path, smoothing=smoothing).extract(play(TUNE, seed=7)[0], 8000)
    assert heard(melody) == TUNE
    np.testing.assert_allclose(melody.times, np.arange(176) * 0.01)


@pytest.mark.parametrize("override", ["model=svm_rbf", "model=svm_poly", "features=cube_root"])
def test_a_model_file_carries_its_kernel_and_features(
    override, make_trainer, corpus, play, tmp_path
):
    make_trainer(override).fit(corpus, seed=0, work_dir=tmp_path).model.save(tmp_path / "m.topline")
    assert heard(load_system(tmp_path / "m.topline").extract(play(TUNE, seed=7)[0], 8000)) == TUNE


@pytest.mark.parametrize("kernel", ["linear", "rbf"])
def test_chroma_posteriorgram_peaks_at_the_pitch_class(
    kernel, make_trainer, corpus, play, tmp_path
):
    trainer = make_trainer("model=svm_chroma", f"model.train.kernel.name={kernel}")
    trainer.fit(corpus, seed=0, work_dir=tmp_path).model.save(tmp_path / "m.topline")
    margins = load_system(tmp_path / "m.topline").posteriorgram(play([57, 69, 64])[0], 8000)
    assert margins.shape == (76, 12)
    assert margins[[12, 37, 62]].argmax(axis=1).tolist() == [9, 9, 4]


def test_a_chroma_model_ignores_a_pitch_range_and_says_so(make_trainer, corpus, play, tmp_path):
    trainer = make_trainer("model=svm_chroma", "model.train.curve_points=1")
    trainer.fit(corpus, seed=0, work_dir=tmp_path).model.save(tmp_path / "m.topline")
    with pytest.warns(ToplineWarning, match="no octaves"):
        system = load_system(tmp_path / "m.topline", fmin_hz=400)
    assert heard(system.extract(play(TUNE, seed=7)[0], 8000)) == [60, 64, 0, 0, 67, 69, 70]


def test_the_papers_preset_trains_a_model_that_runs_as_published(
    make_trainer, corpus, play, tmp_path
):
    trainer = make_trainer("model=svm_paper", "model.train.curve_points=1")
    trainer.fit(corpus, seed=0, work_dir=tmp_path).model.save(tmp_path / "m.topline")
    system = load_system(tmp_path / "m.topline")
    assert system.departures == ()
    assert system.extract(play(TUNE)[0], 8000).voiced.all()


def test_smoothing_mends_a_noisy_note(model_path, play):
    audio, _ = play([62] * 20, noise=0.9)
    right = {
        name: np.mean(
            load_system(model_path, smoothing=name).extract(audio, 8000).frequencies
            == midi_to_hz(62)
        )
        for name in ("none", "median", "hmm")
    }
    assert right["none"] < right["median"] < right["hmm"]


def test_the_seed_alone_decides_the_model(make_trainer, corpus, tmp_path):
    def weights(seed, folder):
        trainer = make_trainer("model.train.frames=500")
        return trainer.fit(corpus, seed=seed, work_dir=tmp_path / folder).model.arrays["weights"]

    first = weights(1, "a")
    np.testing.assert_array_equal(weights(1, "b"), first)
    assert not np.array_equal(weights(2, "a"), first)


def test_held_out_clips_are_measured_but_never_learned(make_trainer, corpus, model_path, tmp_path):
    alone = replace(corpus, clips=tuple(corpus.split("train")))
    result = make_trainer().fit(alone, seed=0, work_dir=tmp_path)
    for name, array in ModelFile.load(model_path).arrays.items():
        np.testing.assert_array_equal(result.model.arrays[name], array)
    assert [point.size for point in result.curve] == [350, 1050]
    assert np.isnan(result.curve[-1].test_error)


def test_pitch_range_bounds_the_notes(model_path, play):
    melody = load_system(model_path, fmin_hz=300, fmax_hz=400).extract(play(TUNE)[0], 8000)
    assert 300 <= melody.frequencies.min() <= melody.frequencies.max() <= 400
    with pytest.raises(UsageError, match="knows no note"):
        load_system(model_path, fmin_hz=2000)


@pytest.mark.parametrize(
    "audio", [np.zeros(0), np.zeros(8000), np.ones(8000), np.sin(np.arange(160))]
)
def test_silence_and_scraps_are_unvoiced(model_path, audio):
    melody = load_system(model_path).extract(audio.astype(np.float32), 8000)
    assert len(melody.times) == len(audio) // 80 + 1
    assert not melody.voiced.any() and not melody.frequencies.any()


def test_broken_and_newer_models_are_refused(model_path, tmp_path):
    model = ModelFile.load(model_path)
    cut = {**model.arrays, "weights": model.arrays["weights"][:5]}
    replace(model, arrays=cut).save(tmp_path / "cut.topline")
    replace(model, settings={**model.settings, "layout": 99}).save(tmp_path / "new.topline")
    with pytest.raises(ToplineError, match="do not fit together"):
        load_system(tmp_path / "cut.topline")
    with pytest.raises(ToplineError, match="upgrade"):
        load_system(tmp_path / "new.topline")


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        (["model.train.solver.c=-1"], "solver.c"),
        (["model.train.kernel.name=rfb"], "rbf"),
        (["model=svm_rbf", "model.train.solver.method=descent"], "smo"),
        (["model.train.lowest_note=110"], "lowest_note"),
    ],
)
def test_wrong_training_settings_are_named(make_trainer, overrides, named):
    with pytest.raises(UsageError, match=named):
        make_trainer(*overrides)


def test_shipped_model_names_only_open_data():
    recipe = str(ModelFile.load(shipped_model_path("svm")).provenance["config"])
    assert "$TOPLINE_DATA/open" in recipe
    assert "$TOPLINE_DATA/research" not in recipe and "$TOPLINE_DATA/eval" not in recipe


def test_shipped_model_meets_its_target_on_real_recordings(data_root):
    from topline.annotations import read_annotation
    from topline.datasets import find_clips
    from topline.metrics import mirex_scores

    system = load_system("svm")
    scores = [
        mirex_scores(
            read_annotation(clip.reference_paths[0]), extract(clip.audio_path, system=system)
        )
        for clip in find_clips(data_root / "eval" / "adc2004_tuning").clips
    ]
    assert np.mean([score["raw_pitch_accuracy"] for score in scores]) >= 0.72

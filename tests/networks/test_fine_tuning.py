"""Fine-tuning that does no harm, self-training, and the corpus that a network hears."""

import shutil

import numpy as np
import pytest
import soundfile
from mlflow import MlflowClient

import topline
from topline.files.model_file import ModelFile, shipped_model_path
from topline.lab.configs import compose, corpus_for
from topline.lab.training.run import run_training
from topline.models.neural.recipe.stems import Cut, StoredClip
from topline.settings import instantiate

torch = pytest.importorskip("torch", reason="training needs the salience extra")

pytestmark = pytest.mark.usefixtures("project")

WEIGHT = "parameter.readout.flags.weight"


def config(kind, folder, **settings):
    small = {"start_from": "salience", "steps": 12, "batch_size": 1, "excerpt_s": 2}
    small |= {
        "curve_points": 1,
        "scored_excerpts": 4,
        "threads": 1,
        "workers": 0,
        "quantise": False,
    }
    data = [f"data={kind}", f"data.{kind}.folder={folder}", "scored_seconds=0", "jobs=1"]
    own = [f"model.train.{name}={value}" for name, value in (small | settings).items()]
    return compose("train", ["model=salience", *data, *own])


@pytest.fixture
def mislabelled(songs, tmp_path):
    """The same songs, with references that call all but their first note a rest."""
    shutil.copytree(songs, tmp_path / "wrong")
    for path in (tmp_path / "wrong").glob("*REF.txt"):
        rows = np.loadtxt(path)
        rows[60:, 1] = 0
        np.savetxt(path, rows)
    return tmp_path / "wrong"


@pytest.mark.filterwarnings("ignore::topline.ToplineWarning")
def test_holding_keeps_the_network_near_its_parent_on_other_sound(songs, mislabelled):
    harsh = {"hold.folder": songs, "keep_best": False, "fine_tuning_rate": 0.004}
    free, held = (
        run_training(config("annotated", mislabelled, **harsh, **{"hold.weight": weight})).metrics
        for weight in (0, 30)
    )
    assert held["other_sound_any_error_before"] == 0
    assert free["other_sound_any_error_after"] > 0.3 > 2 * held["other_sound_any_error_after"]


def test_a_run_that_only_gets_worse_gives_the_parent_back_and_logs_its_loss(songs):
    outcome = run_training(config("annotated", songs, hold="null", steps=3, fine_tuning_rate=1.0))
    assert outcome.metrics["validation_error_after"] == outcome.metrics["validation_error_before"]
    kept, parent = map(ModelFile.load, (outcome.model_path, shipped_model_path("salience")))
    np.testing.assert_array_equal(kept.arrays[WEIGHT], parent.arrays[WEIGHT])
    client = MlflowClient(f"sqlite:///{outcome.model_path.resolve().parents[2]}/mlflow.db")
    for name in ("loss", "learning_rate"):
        assert [each.step for each in client.get_metric_history(outcome.run_id, name)] == [1, 2, 3]


def test_unlabelled_songs_are_labelled_by_the_teacher_and_need_one(songs, tmp_path):
    outcome = run_training(config("unlabelled", songs, hold="null", steps=2, keep_best=False))
    labelled = [np.load(path)["any.f0_hz"] for path in tmp_path.glob("runs/work/*/labels/*.npz")]
    assert len(labelled) == 8
    first_notes = sorted(round(float(topline.pitch.hz_to_midi(hz[75]))) for hz in labelled)
    assert first_notes == list(range(60, 68))
    assert outcome.metrics["train_error"] < 0.3
    with pytest.raises(topline.UsageError, match="need a teacher"):
        run_training(config("unlabelled", songs, start_from="null"))


@pytest.mark.parametrize("kind", ["annotated", "stems"])
def test_a_network_hears_a_corpus_above_4_khz_and_in_time(kind, songs, tmp_path):
    voice, rate = soundfile.read(songs / "song0.wav")
    whistle = 0.1 * np.sin(2 * np.pi * 6000 * np.arange(len(voice)) / rate)
    (folder := tmp_path / "bright" / "song").mkdir(parents=True)
    if kind == "stems":
        soundfile.write(folder / "vocals.wav", voice, rate)
        soundfile.write(folder / "accompaniment.wav", whistle, rate)
    else:
        soundfile.write(folder / "song.wav", voice + whistle, rate)
        shutil.copy(songs / "song0REF.txt", folder / "songREF.txt")
    heard = {}
    for wideband in (True, False):
        settings = config(kind, folder.parent, wideband=wideband)
        settings["data"]["sources"][0] |= {"excerpt_s": 2, "split": "train"}
        with pytest.warns(topline.ToplineWarning, match="too few songs"):
            clip, cut = StoredClip(corpus_for(settings).clips[0], "any"), Cut(0.0, 0.0, 100)
        heard[wideband] = np.fft.rfft(clip.foreground(cut) + clip.backing(cut))
    assert abs(heard[True][12000]) > 100 * abs(heard[False][12000])
    assert np.abs(heard[True] - heard[False])[:7000].sum() < 0.05 * np.abs(heard[False]).sum()


@pytest.mark.parametrize(
    ("start_from", "steps", "minutes", "expected"),
    [
        ("salience", "null", 5, 300),
        ("salience", "null", 600, 2000),
        ("null", "null", 5, 2000),
        ("salience", 150, 600, 150),
    ],
)
def test_fine_tuning_is_shorter_on_little_data(songs, start_from, steps, minutes, expected):
    settings = config("annotated", songs, start_from=start_from, steps=steps)["model"]["train"]
    assert instantiate(settings).steps_for(60 * minutes) == expected

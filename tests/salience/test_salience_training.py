import os
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import soundfile

import topline
from topline.audio import resample
from topline.data_prep.cache import ClipCache
from topline.data_prep.corpus import Clip, Corpus
from topline.data_prep.studio.real_music import voiceless_example
from topline.data_prep.studio.scenes.scene import Backing, LineLabels, Scene
from topline.data_prep.studio.take import Take
from topline.models.neural.weights import LEADS
from topline.pitch import hz_to_midi, midi_to_hz

torch = pytest.importorskip("torch", reason="training needs the salience extra")

from topline.models.neural.recipe import export  # noqa: E402
from topline.models.neural.recipe.excerpts import Excerpts  # noqa: E402
from topline.models.neural.recipe.settings import Augmentation  # noqa: E402
from topline.models.neural.training.optimiser import Optimiser  # noqa: E402
from topline.models.salience.training import trainer  # noqa: E402
from topline.models.salience.training.network import FRONT_ENDS, SalienceNetwork  # noqa: E402

FRONT_END = FRONT_ENDS[16000]
RELEASED = Path(__file__).parents[1] / "released/0.1.0-c52f986/models/shipped_salience.topline"
SMALL = {
    "steps": 6,
    "batch_size": 2,
    "excerpt_s": 1.0,
    "learning_rate": 4e-3,
    "weight_decay": 0.03,
    "network": {"fine_channels": 16, "coarse_channels": 16},
    "curve_points": 2,
    "scored_excerpts": 8,
    "checkpoint_steps": 3,
    "threads": 1,
    "workers": 0,
    "device": "cpu",
    "quantise": False,
}


@pytest.fixture(scope="module")
def corpus(tmp_path_factory, hum_along, tune):
    folder, clips = tmp_path_factory.mktemp("corpus"), []
    for shift, split in enumerate(["train", "test", "train", "validation", "train"]):
        lead = hum_along(tune + shift)
        backing = 0.02 * np.random.default_rng(shift).standard_normal(len(lead))
        path = folder / f"{shift}.npz"
        f0_hz, onsets_s = midi_to_hz(np.append(tune + shift, np.nan)), np.arange(1, 7) / 2
        np.savez(path, audio=lead + backing, lead=lead, f0_hz=f0_hz, onsets_s=onsets_s)
        clips.append(Clip(path, str(shift), split, "sung"))
    return Corpus(tuple(clips), "tunes")


def fit(corpus, folder, **settings):
    return trainer.SalienceTrainer(**SMALL | settings).fit(corpus, seed=1, work_dir=folder)


@pytest.fixture(scope="module")
def scenes(tmp_path_factory, hum_along, tune):
    """A sung tune over a bass, without onsets, and a piece of music that has no labels."""
    cache = ClipCache(tmp_path_factory.mktemp("scenes"))
    midi = np.concatenate([tune, np.full(400, np.nan)])
    lead, low = (
        Take(5 * resample(hum_along(m), 8000, 16000), midi_to_hz(np.append(m, np.nan)), None)
        for m in (midi, np.full(800, 40.0))
    )
    backing = Backing(low.audio, LineLabels.of(low), np.full(801, 40.0))
    cache.store(
        "scene",
        Scene(lead, 0.0, LineLabels.of(lead), LineLabels.of(lead), backing).to_example(None),
    )
    soundfile.write(cache.folder / "music.wav", hum_along(np.tile(tune + 7, 3)), 8000)
    cache.store("music", voiceless_example(cache.folder / "music.wav"))
    return [Clip(cache.path(key, ".npz"), key, "train", key) for key in ("scene", "music")]


def remix(scenes, **shares):
    plain = {"max_shift_semitones": 0, "swap_share": 0, "solo_share": 0, "no_lead_share": 0}
    augmentation = Augmentation(**plain | {"voiceless_share": 0} | shares)
    excerpt = Excerpts(scenes, FRONT_END, LEADS, augmentation).draw(400, np.random.default_rng(0))
    return dict(zip(LEADS, excerpt.voicing, strict=True))


def test_labels_hold_over_a_scenes_own_backing(scenes):
    voicing = remix(scenes)
    assert voicing["any"][[10, 100, 390]].tolist() == [0, 1, 0]
    assert voicing["top"][100] == 1
    assert np.isnan(voicing["top"][390])  # the bass is then the highest part
    assert (voicing["bass"] == 1).all()


def test_over_real_music_only_what_is_known_is_taught(scenes):
    voicing = remix(scenes, swap_share=1, real_share=1)
    assert voicing["any"][[10, 100]].tolist() == [0, 1]
    assert np.isnan(voicing["any"][390])  # far from the singer, the piece's own lead may be melody
    assert voicing["voice"][[10, 100, 390]].tolist() == [0, 1, 0]
    assert np.isnan([voicing["top"], voicing["bass"]]).all()


def test_real_music_alone_teaches_only_that_nobody_sings(scenes):
    voicing = remix(scenes, voiceless_share=1)
    assert (voicing.pop("voice") == 0).all()
    assert np.isnan(list(voicing.values())).all()


def test_a_teacher_adds_onsets_and_lines(scenes, tmp_path):
    result = fit(Corpus(tuple(scenes), ""), tmp_path, steps=1, teacher="salience")
    assert result.model.settings["leads"] == list(LEADS)
    with np.load(tmp_path / "labels/scene.npz") as labels:
        np.testing.assert_allclose(labels["any.onsets_s"], np.arange(1, 7) / 2, atol=0.05)
    with np.load(tmp_path / "labels/music.npz") as labels:
        assert hz_to_midi(labels["any.f0_hz"][75]) == pytest.approx(67, abs=0.4)


def test_labels_follow_the_audio_through_augmentation(corpus):
    excerpts = Excerpts(corpus.clips, FRONT_END, ["any"], Augmentation())
    batch = excerpts.batch(12, 100, np.random.default_rng(0))
    voiced = batch.voicing[:, 0] == 1
    fine = batch.spectra[:, :3].transpose(0, 2, 3, 1).reshape(12, 100, -1)[voiced]
    labelled = np.round(3 * (batch.midi[:, 0][voiced] - FRONT_END.spectrum_midi[0]) + 1)
    # The third harmonic lies 57 bins up, where bins are narrower than a partial is wide.
    around = np.take_along_axis(fine, labelled.astype(int)[:, None] + 57 + np.arange(-4, 5), 1)
    assert around.mean(axis=0).argmax() == 4
    assert np.mean(np.abs(around.argmax(axis=1) - 4) <= 1) > 0.8


def test_training_learns_and_its_file_extracts(corpus, tmp_path, hum_along, tune):
    result = fit(corpus, tmp_path, steps=80, checkpoint_steps=80)
    assert [point.size for point in result.curve] == [40 * 2 * 48, 80 * 2 * 48]
    assert result.curve[-1].test_error < 0.3
    result.model.save(tmp_path / "own.topline")
    melody = topline.extract(hum_along(tune), sample_rate=8000, system=tmp_path / "own.topline")
    assert np.mean(np.abs(hz_to_midi(melody.frequencies[50:350]) - tune[50:350]) < 0.5) > 0.85
    with pytest.raises(topline.UsageError, match=r"own\.topline.*'bass'.*lead=any"):
        topline.extract(
            np.zeros(800), sample_rate=8000, system=tmp_path / "own.topline", lead="bass"
        )


def test_a_resumed_run_equals_an_unbroken_one(corpus, tmp_path, monkeypatch):
    unbroken = fit(corpus, tmp_path / "unbroken")
    real_step, taken = Optimiser.step, []

    def step_until_killed(self, loss, step):
        taken.append(step)
        if len(taken) == 5:
            raise KeyboardInterrupt
        real_step(self, loss, step)

    monkeypatch.setattr(Optimiser, "step", step_until_killed)
    with pytest.raises(KeyboardInterrupt):
        fit(corpus, tmp_path / "broken")
    resumed = fit(corpus, tmp_path / "broken", workers=2)
    assert taken == [0, 1, 2, 3, 4, 3, 4, 5]
    assert resumed.curve == unbroken.curve
    for name, array in unbroken.model.arrays.items():
        np.testing.assert_array_equal(resumed.model.arrays[name], array)


def test_fine_tuning_starts_from_released_weights(corpus, tmp_path):
    biases = {"voice": {"sung": 0.5}}
    result = fit(corpus, tmp_path, steps=2, start_from=RELEASED, quantise=True, biases=biases)
    assert result.model.settings["biases"]["voice"] == {"sung": 0.5, "played": -3.0}
    assert result.curve[0].test_error < 0.2
    assert b"QuantizeLinear" in result.model.arrays["onnx"].tobytes()


def test_a_damaged_checkpoint_is_named(corpus, tmp_path):
    (tmp_path / "checkpoint.pt").write_bytes(b"not a checkpoint")
    with pytest.raises(topline.ToplineError, match=r"checkpoint\.pt: damaged"):
        fit(corpus, tmp_path)


def test_the_export_check_tells_another_network_apart():
    torch.manual_seed(0)
    network, other = (SalienceNetwork(FRONT_END, 4, **SMALL["network"]).eval() for _ in range(2))
    examples = [np.random.default_rng(0).random((7, 48, 98), dtype=np.float32)]
    graph, error = export.export_onnx(network, FRONT_END, examples, lines=4)
    assert error < 1e-4
    assert export.disagreement(other, graph, examples, 4) > 1e-2


def test_two_processes_train_as_one_run(tmp_path, hum_along, tune):
    for shift in range(3):
        soundfile.write(tmp_path / f"song{shift}.wav", hum_along(tune + shift), 8000)
        rows = np.c_[np.arange(400) / 100, midi_to_hz(tune + shift)]
        np.savetxt(tmp_path / f"song{shift}REF.txt", rows)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    small = {**SMALL, "network": "{fine_channels:16,coarse_channels:16}", "steps": 3}
    subprocess.run(
        [
            *(sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2"),
            *("--master-addr=127.0.0.1", "--local-addr=127.0.0.1", f"--master-port={port}"),
            Path(__file__).parents[2] / "train.py",
            *("model=salience", "data=annotated", "data.annotated.folder=.", "scored_seconds=0"),
            *(f"model.train.{name}={value}" for name, value in small.items()),
            *("data.cache_dir=cache", "jobs=1", "output=own.topline"),
        ],
        cwd=tmp_path,
        env=os.environ | {"GLOO_SOCKET_IFNAME": "lo" if sys.platform == "linux" else "lo0"},
        check=True,
        timeout=400,
    )
    with closing(sqlite3.connect(tmp_path / "runs/mlflow.db")) as store:
        assert store.execute("select status from runs").fetchall() == [("FINISHED",)]
    (checkpoint,) = tmp_path.rglob("checkpoint.pt")
    assert torch.load(checkpoint)["step"] == 3
    assert (
        len(topline.extract(tmp_path / "song0.wav", system=tmp_path / "own.topline").times) == 401
    )


@pytest.mark.parametrize("lead", ["top", "bass"])
def test_a_corpus_of_stems_can_teach_the_top_or_the_bass(corpus, lead):
    plain = Augmentation(max_shift_semitones=0, swap_share=1)
    excerpts = Excerpts(corpus.clips, FRONT_END, [lead], plain, plain_lead=lead)
    for seed in range(8):
        remix = excerpts.remix(100, np.random.default_rng(seed))
        np.testing.assert_array_equal(remix.targets[0][0], remix.clip.targets(lead, remix.cut).midi)

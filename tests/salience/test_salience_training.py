import numpy as np
import pytest

import topline
from topline.data_prep.corpus import Clip, Corpus
from topline.models.salience import spectra
from topline.pitch import hz_to_midi, midi_to_hz

torch = pytest.importorskip("torch", reason="training needs the salience extra")

from topline.models.salience.training import export, trainer  # noqa: E402
from topline.models.salience.training.batches import Augmentation, Excerpts  # noqa: E402
from topline.models.salience.training.network import SalienceNetwork  # noqa: E402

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


def test_labels_follow_the_audio_through_augmentation(corpus):
    batch = Excerpts(corpus.clips, Augmentation()).batch(12, 100, np.random.default_rng(0))
    fine = batch.spectra[:, :3].transpose(0, 2, 3, 1).reshape(12, 100, -1)[batch.voicing == 1]
    labelled = np.round(
        3 * (batch.midi[batch.voicing == 1] - spectra.ONE_LINE_FRONT_END.spectrum_midi[0]) + 1
    )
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


def test_a_resumed_run_equals_an_unbroken_one(corpus, tmp_path, monkeypatch):
    unbroken = fit(corpus, tmp_path / "unbroken")
    real_step, taken = trainer.Optimiser.step, []

    def step_until_killed(self, loss, step):
        taken.append(step)
        if len(taken) == 5:
            raise KeyboardInterrupt
        real_step(self, loss, step)

    monkeypatch.setattr(trainer.Optimiser, "step", step_until_killed)
    with pytest.raises(KeyboardInterrupt):
        fit(corpus, tmp_path / "broken")
    resumed = fit(corpus, tmp_path / "broken")
    assert taken == [0, 1, 2, 3, 4, 3, 4, 5]
    assert resumed.curve == unbroken.curve
    for name, array in unbroken.model.arrays.items():
        np.testing.assert_array_equal(resumed.model.arrays[name], array)


def test_fine_tuning_starts_from_the_shipped_weights(corpus, tmp_path):
    result = fit(corpus, tmp_path, steps=2, start_from="salience", quantise=True)
    assert result.curve[0].test_error < 0.2
    assert b"QuantizeLinear" in result.model.arrays["onnx"].tobytes()


def test_a_damaged_checkpoint_is_named(corpus, tmp_path):
    (tmp_path / "checkpoint.pt").write_bytes(b"not a checkpoint")
    with pytest.raises(topline.ToplineError, match=r"checkpoint\.pt: damaged"):
        fit(corpus, tmp_path)


def test_the_export_check_tells_another_network_apart():
    torch.manual_seed(0)
    network, other = (SalienceNetwork(**SMALL["network"]).eval() for _ in range(2))
    examples = [np.random.default_rng(0).random((6, 40, 87), dtype=np.float32)]
    graph, error = export.export_onnx(network, examples, quantise=False)
    assert error < 1e-4
    assert export.disagreement(other, graph, examples) > 1e-2

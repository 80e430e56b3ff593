import numpy as np
import pytest

import topline
from topline.systems import load_system

transformers = pytest.importorskip("transformers", reason="needs the pretrained extra")

from topline.models.pretrained.encoder import AudioEncoder  # noqa: E402
from topline.models.svm.pretrained_features import features_of  # noqa: E402


def save_encoder(folder, seed):
    """A small wav2vec 2.0 with random weights, whose frames see only their own 25 ms."""
    transformers.set_seed(seed)
    sizes = {"hidden_size": 32, "num_hidden_layers": 1, "num_attention_heads": 2}
    local = {"feat_extract_norm": "layer", "num_conv_pos_embeddings": 1, "conv_dim": [16] * 7}
    config = transformers.Wav2Vec2Config(**sizes, **local, intermediate_size=32)
    transformers.Wav2Vec2Model(config).save_pretrained(folder)
    transformers.Wav2Vec2FeatureExtractor().save_pretrained(folder)
    return str(folder)


@pytest.mark.parametrize("model", ["openai/whisper-tiny", "wav2vec2"])
def test_a_burst_lies_in_the_frames_of_its_time(model, tmp_path):
    name = model if "/" in model else save_encoder(tmp_path, 0)
    features, rng = (
        features_of({"model": name, "layer": 0}, name="features"),
        np.random.default_rng(0),
    )
    quiet, errors_s = rng.standard_normal(8000 * 14).astype(np.float32), []
    before = features.reader(quiet, 8000)[1](slice(None), None)
    assert len(before) == 1401
    for time_s in (0.5, 3.004, 8.508, 11.012, 13.016):
        loud, burst = quiet.copy(), slice(round(8000 * time_s) - 400, round(8000 * time_s) + 400)
        loud[burst] = 2**0.5 * np.sin(np.arange(800))  # the same power, so the scale stays
        change = np.abs(features.reader(loud, 8000)[1](slice(None), None) - before).sum(axis=1)
        errors_s.append(np.flatnonzero(change > change.max() / 2).mean() / 100 - time_s)
    assert abs(np.mean(errors_s)) < 0.006


def test_a_classifier_learns_pitch_and_voicing_from_whisper_and_its_frames_are_kept(
    corpus, make_trainer, play, tmp_path, monkeypatch
):
    make_trainer("features=pretrained").fit(corpus, seed=0, work_dir=tmp_path).model.save(
        tmp_path / "own.topline"
    )
    audio, f0_hz = play([60, 0, 64, 67, 0, 58], seed=9)
    melody = topline.extract(audio, sample_rate=8000, system=tmp_path / "own.topline")
    found_hz = np.where(melody.voiced, melody.frequencies, 0)
    assert np.isclose(found_hz, f0_hz, rtol=0.01).mean() > 0.5  # chance is 1 in 15

    monkeypatch.setattr(AudioEncoder, "blocks", None)
    other = make_trainer("features=pretrained", "model.train.frames=500")
    assert len(other.frame_store(corpus, "train", seed=1, work_dir=tmp_path)) == 500


def test_an_encoder_may_move_but_not_change(corpus, make_trainer, tmp_path):
    trainer = make_trainer(
        "features=pretrained", f"features.model={save_encoder(tmp_path / 'a', 0)}"
    )
    trainer.fit(corpus, seed=0, work_dir=tmp_path).model.save(path := tmp_path / "own.topline")
    (tmp_path / "a").rename(tmp_path / "b")
    assert "another front end" in load_system(path, encoder=tmp_path / "b").departures
    save_encoder(tmp_path / "a", 1)
    with pytest.raises(topline.ToplineError, match="not the encoder that the model was trained on"):
        load_system(path)


def test_a_layer_that_the_encoder_lacks_is_named(make_trainer):
    with pytest.raises(topline.UsageError, match="no layer 5; give one from 0 to 4"):
        make_trainer("features=pretrained", "features.layer=5")

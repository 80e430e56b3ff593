"""`accurate` asks a probe on Whisper's encoder who is singing."""

import subprocess
import sys

import numpy as np
import pytest

import topline
from topline.audio import read_audio
from topline.cli import main
from topline.files.model_file import ModelFile, shipped_model_path
from topline.systems import load_system

pytest.importorskip("transformers", reason="the encoder needs the pretrained extra")

from topline.models.pretrained.encoder import AudioEncoder, model_folder
from topline.models.pretrained.probe import SingerProbe

WHISPER = "openai/whisper-tiny"


def test_the_encoder_gives_what_transformers_gives_for_a_full_window():
    import torch
    import transformers

    model = transformers.WhisperModel.from_pretrained(model_folder(WHISPER)).encoder
    mel = torch.randn(1, 80, 3000, generator=torch.Generator().manual_seed(0))
    with torch.no_grad():
        expected = model(mel, output_hidden_states=True).hidden_states[1]
        ours = AudioEncoder(WHISPER, [1])._whisper_states(mel)[1]
    torch.testing.assert_close(ours, expected, atol=1e-3, rtol=1e-3)


def test_a_frame_of_the_encoder_lies_at_its_time_in_any_window():
    encoder, audio = AudioEncoder(WHISPER, [0]), np.zeros(16000 * 25, np.float32)
    quiet = audio + np.sin(np.arange(len(audio), dtype=np.float32)) / 100
    loud = quiet.copy()
    loud[round(17.3 * 16000)] += 0.2
    change = np.abs(encoder.features(loud) - encoder.features(quiet)).sum(axis=1)
    assert len(change) == 1250
    centre = np.flatnonzero(change > change.max() / 2).mean()
    assert encoder.first_frame_s + centre * encoder.hop_s == pytest.approx(17.3, abs=0.011)


def test_the_probe_tells_a_singer_from_a_saxophone_at_any_level(data_root):
    probe = SingerProbe()
    for name, is_sung in (("vignesh", True), ("sax-phrase", False)):
        audio, rate = read_audio(data_root / f"open/solo/sms_tools/{name}.ogg")
        loud, soft = (probe.hear(audio * level, rate).log_odds for level in (1, 1e-3))
        assert (np.median(loud) > 0) == is_sung
        np.testing.assert_allclose(soft, loud, atol=0.05)


def test_accurate_adds_the_probes_evidence_to_the_voicing_alone(data_root):
    audio, rate = read_audio(
        data_root / "open/songs/JoshWoodward-CrazyGlue.opus", sample_rate=16000
    )
    audio = audio[: 25 * rate]
    plain, one, two = (
        topline.extract(audio, sample_rate=rate, lead="voice", **settings)
        for settings in ({}, {"accurate": True, "threads": 1}, {"accurate": True, "threads": 2})
    )
    np.testing.assert_array_equal(one.confidence, two.confidence)
    np.testing.assert_array_equal(one.onset_strength, plain.onset_strength)
    sung = plain.confidence > 0.8
    assert np.mean(one.confidence[sung] > plain.confidence[sung]) > 0.8


def test_the_encoder_may_come_from_a_folder_but_must_be_the_probes(tmp_path):
    load_system("salience", lead="voice", accurate=True, encoder=model_folder(WHISPER))
    probe = ModelFile.load(shipped_model_path("singer_probe"))
    probe.arrays["signature"] += 1
    probe.save(tmp_path / "other.topline")
    with pytest.raises(topline.ToplineError, match="not the encoder that the probe was fitted on"):
        load_system("salience", lead="voice", accurate=True, probe=tmp_path / "other.topline")
    with pytest.raises(topline.ToplineError, match="cannot load an audio encoder"):
        load_system("salience", lead="voice", accurate=True, encoder=tmp_path)


def test_a_missing_download_gets_one_line(tmp_path, monkeypatch, hum_along, tune):
    import soundfile

    soundfile.write(tmp_path / "song.wav", hum_along(tune), 8000)
    monkeypatch.setenv("HF_HOME", str(tmp_path / "empty"))
    monkeypatch.delenv("HF_HUB_CACHE", raising=False)
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    command = [sys.executable, "-m", "topline.cli", "extract", "song.wav", "--lead=voice"]
    done = subprocess.run([*command, "--accurate"], cwd=tmp_path, capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert WHISPER in line and "no download from Hugging Face" in line


def test_accurate_needs_the_line_voice(capsys):
    assert main(["extract", "song.wav", "--accurate"]) == 2
    assert "lead=voice" in capsys.readouterr().err

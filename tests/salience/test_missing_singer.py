"""Two reasons why `lead=voice` may find nothing, and what the user is told."""

import warnings

import numpy as np
import pytest
import soundfile

import topline
from topline.audio import read_audio


def chords(samples):
    times_s = np.arange(samples) / 44100
    return sum(np.sin(2 * np.pi * hz * times_s) for hz in (98, 196, 247, 294, 587)) / 10


@pytest.fixture
def lead(hum_along, tune):
    return topline.audio.resample(hum_along(np.tile(tune, 2)), 8000, 44100)


def test_a_lead_in_opposite_polarity_over_a_centred_band_is_kept(tmp_path, lead):
    band = chords(len(lead))
    channels = np.c_[band + 0.5 * lead, band - 0.5 * lead]
    soundfile.write(tmp_path / "song.wav", channels, 44100, "FLOAT")
    with pytest.warns(topline.ToplineWarning, match=r"song\.wav: .*opposite polarity"):
        audio, _ = read_audio(tmp_path / "song.wav")
    np.testing.assert_allclose(audio, channels[:, 0], atol=2e-3)


@pytest.mark.parametrize("layout", ["panned apart", "wide reverberation", "spaced microphones"])
def test_ordinary_stereo_is_averaged(tmp_path, lead, layout):
    band, noise = chords(len(lead)), np.random.default_rng(0).normal(0, 0.1, (len(lead), 2))
    channels = {
        "panned apart": np.c_[band, lead],
        "wide reverberation": (band + lead)[:, None] + noise,
        "spaced microphones": np.c_[band + lead, band + np.roll(lead, 20)],
    }[layout]
    soundfile.write(tmp_path / "song.wav", channels, 44100, "FLOAT")
    with warnings.catch_warnings(action="error"):
        audio, _ = read_audio(tmp_path / "song.wav")
    np.testing.assert_allclose(audio, channels.mean(axis=1), atol=2e-3)


def test_a_played_melody_is_pointed_out_to_one_who_asked_for_a_voice(data_root):
    folder = data_root / "open/solo/sms_tools"
    with pytest.warns(topline.ToplineWarning, match=r"sax-phrase\.ogg: .*give the lead any"):
        topline.extract(folder / "sax-phrase.ogg", lead="voice")
    with warnings.catch_warnings(action="error"):
        topline.extract(folder / "vignesh.ogg", lead="voice")
        topline.extract(np.random.default_rng(0).normal(size=32000), sample_rate=8000, lead="voice")

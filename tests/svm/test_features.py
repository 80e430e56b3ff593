from typing import get_args

import numpy as np
import pytest
import scipy.signal

from topline.errors import UsageError
from topline.models.svm.features import FrontEnd, Normalisation, equalise_locally


def front_end(normalisation="stft", **changes):
    settings = {"window_samples": 1024, "size": 256, "local_window": 51, "lifter_exponent": 0.6}
    return FrontEnd(normalisation, **settings | changes)


def features(normalisation, audio, rate=8000):
    front = front_end(normalisation)
    return front.features(front.spectrogram(audio, rate).magnitudes(slice(None)))


def test_stft_is_scipys_with_the_loudest_frame_at_one(play):
    audio, _ = play([60, 0, 67])
    audio -= audio.mean()
    transform = scipy.signal.ShortTimeFFT(scipy.signal.get_window("hann", 1024), 80, 8000)
    expected = np.abs(transform.stft(audio, p0=0, p1=76)).T
    expected /= np.linalg.norm(expected, axis=1).max()
    np.testing.assert_allclose(features("stft", audio), expected[:, :256], atol=1e-3)


def test_frames_are_centred_at_any_rate():
    audio = np.zeros(44100, dtype=np.float32)
    audio[22050] = 1
    energy = front_end().spectrogram(audio, 44100).energy
    assert (len(energy), energy.argmax()) == (101, 50)


def test_local_equalisation_uses_the_51_bins_around_each():
    values = np.random.default_rng(0).random((2, 256), dtype=np.float32)
    equalised = equalise_locally(values, 51)
    for centre, near in [(100, values[1, 75:126]), (0, values[1, :26])]:
        expected = (values[1, centre] - near.mean()) / near.std()
        assert equalised[1, centre] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", ["autocorr", "cepstrum", "norm_autocorr", "lifter_cepstrum"])
def test_lag_features_peak_at_the_period(name):
    pulses = np.zeros(8000, dtype=np.float32)
    pulses[::40] = 1
    assert 20 + features(name, pulses)[50, 20:60].argmax() == 40


def test_cube_root_and_lifter_follow_their_definitions(play):
    audio, _ = play([60])
    np.testing.assert_allclose(
        features("cube_root", audio) ** 3, features("stft", audio), atol=1e-6
    )
    liftered = features("cepstrum", audio) * np.arange(256) ** 0.6
    np.testing.assert_allclose(features("lifter_cepstrum", audio), liftered, rtol=1e-5)


@pytest.mark.parametrize("name", get_args(Normalisation))
def test_features_ignore_level_and_survive_silence(name, play):
    audio, _ = play([60, 64])
    loud = features(name, audio)
    assert (loud.shape, loud.dtype) == ((51, 256), np.float32)
    np.testing.assert_allclose(features(name, audio / 100), loud, atol=0.01 * loud.std())
    assert np.isfinite(features(name, np.zeros(800))).all()


@pytest.mark.parametrize("change", [{"size": 600}, {"local_window": 50}, {"window_samples": 1023}])
def test_impossible_settings_are_named(change):
    with pytest.raises(UsageError, match=next(iter(change))):
        front_end(**change)

import numpy as np
import pytest

from topline.data_prep.labelling.resampling import labels_at, shift_audio, shift_labels
from topline.data_prep.labelling.solo import YinSettings, label_solo
from topline.data_prep.labelling.yin import yin
from topline.errors import UsageError
from topline.pitch import hz_to_midi
from topline.settings import parse_settings


def tone(f0_hz, *, rate=8000, harmonics=(1, 2, 3)):
    phase = 2 * np.pi * np.cumsum(np.broadcast_to(f0_hz, rate)) / rate
    return sum(np.sin(k * phase) / k for k in harmonics).astype(np.float32)


@pytest.mark.parametrize("rate", [8000, 44100])
@pytest.mark.parametrize("f0_hz", [100, 233.1, 640, 1000])
def test_yin_finds_a_tone_to_two_cents(rate, f0_hz):
    found_hz, periodicity = yin(tone(f0_hz, rate=rate), rate)
    assert len(found_hz) == 101
    assert hz_to_midi(found_hz[5:-5]) == pytest.approx(hz_to_midi(f0_hz), abs=0.02)
    assert periodicity[5:-5].min() > 0.99


def test_yin_hears_a_missing_fundamental():
    assert yin(tone(200, harmonics=(2, 3, 4)), 8000)[0][50] == pytest.approx(200, rel=0.002)


def test_yin_frames_are_centred():
    f0_hz = 150 * 2 ** np.linspace(0, 1, 8000)
    error = hz_to_midi(yin(tone(f0_hz), 8000)[0][5:95]) - hz_to_midi(f0_hz[::80][5:95])
    assert abs(error.mean()) < 0.01  # under a millisecond of this glide


def test_periodicity_is_the_periodic_share_of_the_power():
    clean = tone(250)
    noise = np.random.default_rng(0).standard_normal(8000) * clean.std() / 4
    assert np.median(yin(clean + noise, 8000)[1]) == pytest.approx(16 / 17, abs=0.02)


def test_a_pitch_above_the_range_is_not_reported_an_octave_down():
    assert not yin(tone(1200, harmonics=(1, 2)), 8000)[0][5:-5].any()


@pytest.mark.parametrize("samples", [0, 10, 4000])
def test_silence_has_no_pitch(samples):
    silence = np.zeros(samples, np.float32)
    assert not np.any(yin(silence, 8000))
    assert not label_solo(silence, YinSettings()).any()


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (0.003, 0), (0.1, 0.5)])
def test_loud_frames_without_a_pitch_are_unknown(gain, offset):
    noise = np.random.default_rng(0).standard_normal(8000).astype(np.float32)
    audio = gain * np.concatenate([tone(220), 0.5 * noise, 0.002 * noise]) + offset
    f0_hz = label_solo(audio, YinSettings())
    assert f0_hz[10:90] == pytest.approx(220, rel=0.002)
    assert np.isnan(f0_hz[110:190]).all()
    assert not f0_hz[210:].any()


@pytest.mark.parametrize("wrong", [{"fmin_hz": 2000}, {"hop_s": 0}, {"min_periodicity": 95}])
def test_wrong_settings_are_refused(wrong):
    with pytest.raises(UsageError, match=f"yin.{next(iter(wrong))} is"):
        parse_settings(YinSettings, wrong, name="yin")


@pytest.mark.parametrize("semitones", [-6, -1, 1, 6])
def test_resampled_labels_agree_with_resampled_audio(sing, semitones):
    audio, f0_hz = sing(0, duration_s=6)
    shifted_audio, shifted_hz = shift_audio(audio, semitones), shift_labels(f0_hz, semitones)
    assert len(shifted_audio) == pytest.approx(len(audio) / 2 ** (semitones / 12), abs=1)
    assert len(shifted_hz) == pytest.approx(len(shifted_audio) / 80, abs=2)
    heard_hz = yin(shifted_audio, 8000)[0][: len(shifted_hz)]
    error = np.abs(hz_to_midi(heard_hz) - hz_to_midi(shifted_hz))[shifted_hz > 0]
    assert np.mean(error < 0.15) > 0.9


def test_labels_are_interpolated_only_within_a_note():
    f0_hz = np.array([200, 204, 300, 0, np.nan])
    read = labels_at(f0_hz, np.array([0.5, 1.4, 1.6, 2.4, 2.6, 3.6, 9, np.nan]))
    expected = [202, 204, 300, 300, 0, np.nan, np.nan, np.nan]
    assert read == pytest.approx(expected, abs=0.1, nan_ok=True)

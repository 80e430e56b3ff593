import json

import numpy as np
import pytest

from topline import UsageError
from topline.models.neural.front_ends import front_end_of
from topline.pitch import hz_to_midi

KINDS = ("log_spectra", "hcqt", "cfp", "waveform")


def tone(hz, harmonics, seconds=2):
    phase = 2 * np.pi * hz * np.arange(16000 * seconds) / 16000
    return sum(np.sin(k * phase) for k in harmonics).astype(np.float32)


@pytest.mark.parametrize("kind", KINDS)
def test_the_level_makes_no_difference_and_a_stored_front_end_is_the_same(kind):
    front_end, audio = front_end_of({"kind": kind}), tone(220, (1, 2, 3))
    stored = front_end_of(json.loads(json.dumps(front_end.to_stored())))
    loud, soft = front_end.spectra(audio, frames=96), stored.spectra(audio / 100, frames=96)
    assert loud.dtype == np.float32
    assert np.abs(loud - soft).mean() < 0.01 * np.abs(loud).mean()


@pytest.mark.parametrize("kind", KINDS)
def test_a_click_lies_in_the_frame_of_its_time(kind):
    audio = np.zeros(32000, np.float32)
    audio[8000 + 320 * 30] = 1
    spectra = front_end_of({"kind": kind}).spectra(audio, frames=64, first_sample=8000)
    if kind == "waveform":
        assert np.argwhere(spectra[0, :, 512]).tolist() == [[30]]
    else:
        assert spectra[0, :, -60:].sum(axis=1).argmax() == 30


def test_the_hcqt_stacks_each_harmonic_under_the_fundamental():
    front_end = front_end_of({"kind": "hcqt"})
    for plane, harmonic in enumerate(front_end.harmonics):
        spectra = front_end.spectra(tone(220, [harmonic]), frames=100)
        peak = front_end.bin_midi[spectra[plane, 50].argmax()]
        assert peak == pytest.approx(57, abs=0.11)


@pytest.mark.parametrize("hz", [110, 330])
def test_the_cfps_planes_agree_on_a_weak_fundamental(hz):
    front_end = front_end_of({"kind": "cfp"})
    noise = 0.02 * np.random.default_rng(0).standard_normal(32000)
    audio = 0.3 * tone(hz, [1]) + tone(hz, range(2, 20)) + noise
    spectrum, cepstrum, its_spectrum = front_end.spectra(audio, frames=100).mean(axis=1)
    combined = front_end.bin_midi[(spectrum * cepstrum * its_spectrum).argmax()]
    assert combined == pytest.approx(hz_to_midi(hz), abs=0.3)
    assert front_end.bin_midi[spectrum.argmax()] > hz_to_midi(hz) + 11


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ({"kind": "mel"}, "kind is 'mel'; give one of log_spectra, hcqt"),
        ({"kind": "cfp", "bin": 3}, "no setting bin; did you mean bins"),
        ({"kind": "waveform", "sample_rate_hz": 11025}, "a multiple of 50"),
        ({"sample_rate_hz": 8000}, "below half the sample rate"),
    ],
)
def test_a_wrong_setting_is_named(block, message):
    with pytest.raises(UsageError, match=message):
        front_end_of(block)

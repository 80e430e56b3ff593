import itertools
from dataclasses import replace

import numpy as np
import pytest

from topline.models.neural import decoding
from topline.models.neural.front_ends.log_spectra import LogSpectra
from topline.pitch import midi_to_hz

FRONT_END = LogSpectra(8000, ((768, 1024), (320, 512)), (21, 87), (33, 64), 3.0, 0, 4)


def bump(midi, height=1.0):
    weights = np.exp(-0.5 * ((FRONT_END.bin_midi - midi) * 3 / 0.7) ** 2)
    return height * weights / weights.sum()


def test_candidates_lie_between_bins_in_order_of_probability():
    found = decoding.pick_peaks((bump(60.13, 0.3) + bump(71.6, 0.7))[None], FRONT_END.bin_midi)
    np.testing.assert_allclose(found.midi[0, :2], [71.6, 60.13], atol=0.01)
    np.testing.assert_allclose(found.probability[0, :2], [0.7, 0.3], atol=0.01)


def test_the_path_ignores_a_flash_and_follows_a_real_leap():
    low, high = bump(60, 0.8) + bump(72, 0.2), bump(60, 0.2) + bump(72, 0.8)
    posterior = np.array([low] * 10 + [high] * 2 + [low] * 10 + [high] * 20000)
    candidates = decoding.pick_peaks(posterior, FRONT_END.bin_midi)
    path = decoding.best_path(candidates, np.full(len(posterior), 4))
    np.testing.assert_allclose(path, [60] * 22 + [72] * 20000, atol=0.01)


def test_doubling_the_rate_invents_no_pitch_inside_a_leap():
    doubled = decoding.pitch_at_double_rate(np.array([60, 61, 72.0]), np.array([1, 0.4, 0.9]))
    assert doubled.tolist() == [60, 60.5, 61, 72, 72]


def test_a_bias_multiplies_the_odds():
    shifted = decoding.biased(np.array([0, 0.5, 0.75, 1]), np.log([3, 3, 1 / 3, 1 / 3]))
    np.testing.assert_allclose(shifted, [0, 0.75, 0.5, 1])


def test_voicing_does_not_flicker():
    confidence = np.array([0, 0, 1, 0, 0, 0, 1, 1, 0, 1, 1, 1, 0.0])
    voiced = decoding.steady_voicing(confidence, threshold=0.5, min_gap=3, min_run=4)
    assert np.flatnonzero(voiced).tolist() == [6, 7, 8, 9, 10, 11]


@pytest.mark.parametrize("level", [1e-4, 1.0, 3e4])
def test_a_tone_peaks_in_its_bin_at_any_level(level):
    tone = np.sin(2 * np.pi * midi_to_hz(81 + 1 / 3) * np.arange(8000) / 8000).astype(np.float32)
    frame = FRONT_END.spectra(level * tone, frames=50)[:3, 25]
    assert np.unravel_index(frame.argmax(), frame.shape) == (
        2,
        81 - FRONT_END.spectrum_midi[0],
    )
    np.testing.assert_allclose(frame, FRONT_END.spectra(tone, frames=50)[:3, 25], atol=1e-3)


def test_frames_are_centred_on_their_time():
    click = np.zeros(16000, dtype=np.float32)
    click[60 * FRONT_END.hop_samples] = 1
    energy = FRONT_END.spectra(click, first_sample=40 * 160, frames=40).sum(axis=(0, 2))
    assert energy.argmax() == 20
    assert energy[19] == pytest.approx(energy[21], rel=1e-4)


@pytest.mark.parametrize("frames", [1, 2, 3, 7, 8])
def test_the_path_is_the_best_of_all_paths(frames):
    rng = np.random.default_rng(frames)
    midi, probability = rng.uniform(55, 70, (frames, 4)), rng.dirichlet(np.ones(4), frames)
    choices = np.array(list(itertools.product(range(4), repeat=frames)))
    pitches = midi[np.arange(frames), choices]
    leaps = np.sqrt(np.clip((np.abs(np.diff(pitches)) - 0.7) / 6.3, 0, 1))
    scores = np.log(probability[np.arange(frames), choices]).sum(axis=1) - 3 * leaps.sum(axis=1)
    path = decoding.best_path(decoding.PitchPeaks(midi, probability), np.full(frames, 3.0))
    np.testing.assert_array_equal(path, pitches[scores.argmax()])


def test_a_quiet_passage_is_turned_up_and_marked():
    front_end = replace(FRONT_END, level_frames=75)
    tone = np.sin(2 * np.pi * 440 * np.arange(64000) / 8000).astype(np.float32)
    tone[32000:] /= 10
    heard = front_end.spectra(tone, frames=400)
    assert heard[:3, 300].max() > 0.95 * heard[:3, 100].max()
    assert heard[-1, 300, 0] < heard[-1, 100, 0] / 3

import numpy as np
import pytest

from topline.models.prefest.agents import track_agents
from topline.models.prefest.band_pass import band_pass, pitch_axis
from topline.models.prefest.filterbank import quantised_spectra
from topline.models.prefest.tone_models import (
    PriorSettings,
    fit_weights,
    prior_weights,
    tone_models,
)
from topline.pitch import midi_to_hz
from topline.systems import load_system

SETTINGS = load_system("prefest").settings
AXIS = np.arange(36.0, 118)
F0S = np.arange(48.0, 85)


@pytest.mark.parametrize("midi", [50, 75, 87, 99, 111])  # one in each branch
def test_a_sine_lands_on_its_semitone_once_whatever_the_branch(midi):
    audio = np.sin(2 * np.pi * midi_to_hz(midi + 0.3) * np.arange(16000) / 16000).astype(np.float32)
    (spectra,) = quantised_spectra(
        audio, SETTINGS.filterbank, sample_rate=16000, hop=160, axis_midi=AXIS
    )
    assert AXIS[spectra[50].argmax()] == midi
    assert spectra[50].max() == pytest.approx(SETTINGS.filterbank.window_length / 4, rel=0.1)


def test_the_pitch_axis_is_equal_tempered():
    assert pitch_axis(430, 500, 2).tolist() == [69, 69.5, 70, 70.5, 71]


def test_the_melody_band_fades_the_bass():
    band = band_pass(np.array([33, 45, 57, 69, 93, 111]), [110, 440, 1760, 3520])
    assert band == pytest.approx([0, 0, 0.5, 1, 1, 0])


def test_a_tone_model_is_a_density_with_falling_harmonics():
    (model,) = tone_models(np.array([48.0]), AXIS, SETTINGS.tone_model)
    assert model.sum() == pytest.approx(1)
    assert AXIS[np.argsort(-model)[:4]].tolist() == [48, 60, 67, 72]


def test_em_recovers_the_weights_of_a_mixture():
    models = tone_models(F0S, AXIS, SETTINGS.tone_model)
    truth = 0.7 * (F0S == 57) + 0.3 * (F0S == 64)
    spectra = np.stack([5 * truth @ models, np.zeros(len(AXIS))])
    mixed, silent = fit_weights(spectra, models, np.zeros(len(F0S)), iterations=200)
    assert mixed == pytest.approx(truth, abs=0.01)
    assert not silent.any()


def test_the_prior_decides_between_equal_tones_and_leaves_silence_alone():
    models = tone_models(F0S, AXIS, SETTINGS.tone_model)
    spectra = np.stack([np.isin(F0S, [55, 68]) @ models, np.zeros(len(AXIS))])
    for favoured in (55, 68):
        prior = prior_weights(F0S, PriorSettings(0.2, float(midi_to_hz(favoured + 1)), 2))
        mixed, silent = fit_weights(spectra, models, prior, iterations=50)
        assert F0S[mixed.argmax()] == favoured
        assert not silent.any()


def test_with_separate_tones_the_estimate_is_the_dirichlet_posteriors_mode():
    observed, prior = np.array([[3.0, 1.0]]), np.array([0.0, 1.0])
    (weights,) = fit_weights(observed, np.eye(2), prior, iterations=3)
    assert weights == pytest.approx([0.75 / 2, 1.25 / 2])


@pytest.mark.parametrize(("lead", "expected"), [("any", [72, 76]), ("bass", [28, 45])])
def test_lead_chooses_the_melody_or_the_bass(lead, expected, tone):
    audio = np.concatenate([tone(72, 0.6) + tone(28, 0.6), tone(76, 0.6) + tone(45, 0.6)])
    melody = load_system("prefest", lead=lead).extract(audio, 16000)
    assert melody.signed_frequencies[[30, 90]] == pytest.approx(midi_to_hz(expected))


def test_a_pitch_range_also_bounds_the_bass(tone):
    melody = load_system("prefest", lead="bass", fmin_hz=60).extract(tone(28, 0.6), 16000)
    assert melody.frequencies[melody.frequencies > 0].min() >= 60


def test_an_agent_without_gaps_beats_a_higher_flash():
    probabilities = np.zeros((6, 20))
    probabilities[np.arange(6), [4, 5, 5, 6, 5, 5]] = 0.2
    probabilities[3, 15] = 0.8
    winners, scores = track_agents(probabilities, SETTINGS.agents, reach=1)
    assert winners[3] == 6
    assert scores[2] == pytest.approx(0.2)


def test_an_agent_holds_two_past_frames_and_the_next():
    _, scores = track_agents(np.tile([0, 1.0, 0], (5, 1)), SETTINGS.agents, reach=1)
    assert scores == pytest.approx([2 / 4 / 3, 3 / 4 / 2, 1, 1, 3 / 4 / 2])

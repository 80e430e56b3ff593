import numpy as np
import pytest

from topline.models.prefest.agents import track_agents
from topline.models.prefest.band_pass import melody_band, pitch_axis
from topline.models.prefest.filterbank import quantised_spectra
from topline.models.prefest.tone_models import fit_weights, tone_models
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
    band = melody_band(np.array([33, 45, 57, 69, 93, 111]), [110, 440, 1760, 3520])
    assert band == pytest.approx([0, 0, 0.5, 1, 1, 0])


def test_a_tone_model_is_a_density_with_falling_harmonics():
    (model,) = tone_models(np.array([48.0]), AXIS, SETTINGS.tone_model)
    assert model.sum() == pytest.approx(1)
    assert AXIS[np.argsort(-model)[:4]].tolist() == [48, 60, 67, 72]


def test_em_recovers_the_weights_of_a_mixture():
    models = tone_models(F0S, AXIS, SETTINGS.tone_model)
    truth = 0.7 * (F0S == 57) + 0.3 * (F0S == 64)
    spectra = np.stack([5 * truth @ models, np.zeros(len(AXIS))])
    mixed, silent = fit_weights(spectra, models, iterations=200)
    assert mixed == pytest.approx(truth, abs=0.01)
    assert not silent.any()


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

import numpy as np
import pytest
from scipy.signal import sosfreqz

from topline.models.bello.high_pass import design_high_pass
from topline.models.bello.octaves import drop_lower_octaves
from topline.models.bello.path import best_path
from topline.models.bello.periodicity import Periodicity, analyse_periodicity
from topline.models.bello.voicing import is_strong_and_voiced
from topline.models.signal.trajectories import Trajectory
from topline.systems import load_system

SETTINGS = load_system("bello").settings
RATE = SETTINGS.analysis_rate_hz


def track(midi, start, stop, energy=1.0):
    return Trajectory(start, np.full(stop - start, float(midi)), np.full(stop - start, energy))


def path(*tracks):
    parts = best_path(list(tracks), SETTINGS.path, hop_s=0.01)
    return [(part.median_midi, part.start, part.stop) for part in parts]


def test_the_high_pass_removes_the_bass_and_keeps_the_rest():
    sections = design_high_pass(SETTINGS.high_pass, RATE)
    gain_db = 20 * np.log10(np.abs(sosfreqz(sections, [65, 131, 1000], fs=RATE)[1]))
    assert gain_db[0] < -39
    assert gain_db[1:] == pytest.approx(0, abs=0.51)


def test_the_filter_delays_nothing(tone):
    rest = np.zeros(8000, dtype=np.float32)
    melody = load_system("bello").extract(np.concatenate([rest, tone(50, 0.5), rest]), 16000)
    assert melody.times[melody.voiced].mean() == pytest.approx(0.75, abs=0.004)


def test_a_tone_is_periodic_and_noise_is_not(tone):
    noise = np.random.default_rng(0).normal(0, 0.2, RATE).astype(np.float32)
    found = analyse_periodicity(
        np.append(tone(69, 1, rate=RATE), noise), SETTINGS, SETTINGS.candidates
    )
    ratio = found.peaks.salience[:, 0] / found.zero_lag
    assert ratio[20:150].min() > 0.9
    assert ratio[200:320].max() < 0.3


@pytest.mark.parametrize(
    ("height", "zero_lag", "background", "kept"),
    [(0.5, 1, 0.3, True), (0.05, 0.06, 0.01, False), (0.5, 2, 0.3, False), (0.5, 1, 0.45, False)],
)
def test_a_trajectory_must_be_strong_and_voiced(height, zero_lag, background, kept):
    found = Periodicity(None, np.full(10, zero_lag), np.full(10, background))
    assert is_strong_and_voiced(track(60, 0, 10, height), found, SETTINGS.voicing) is kept


@pytest.mark.parametrize(
    ("higher", "lower_stays"),
    [
        (track(72, 0, 100, 0.9), False),
        (track(84, 20, 90, 0.9), False),
        (track(72, 0, 100, 0.5), True),
        (track(72, 0, 30, 0.9), True),
        (track(67, 0, 100, 0.9), True),
    ],
)
def test_the_higher_of_two_octaves_is_preferred(higher, lower_stays):
    lower = track(60, 0, 100)
    kept = drop_lower_octaves([lower, higher], SETTINGS.octaves)
    assert kept == ([lower, higher] if lower_stays else [higher])


def test_the_path_leaves_a_held_note_for_a_stronger_one_and_returns():
    parts = path(track(60, 0, 150, 0.4), track(64, 50, 100))
    assert parts == [(60, 0, 50), (64, 50, 100), (60, 100, 150)]


def test_the_path_prefers_a_step_to_a_slightly_stronger_leap():
    parts = path(track(60, 0, 50), track(62, 50, 100), track(79, 50, 100, 1.2), track(64, 100, 150))
    assert [midi for midi, _, _ in parts] == [60, 62, 64]


def test_the_path_rests_rather_than_leap_to_a_weak_trajectory():
    assert path(track(60, 0, 50), track(84, 55, 70, 0.2), track(62, 80, 130)) == [
        (60, 0, 50),
        (62, 80, 130),
    ]
    assert path() == []

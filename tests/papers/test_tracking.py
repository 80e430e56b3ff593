"""The stages that several systems share: frames, peaks, autocorrelation and trajectories."""

import numpy as np
import pytest

from topline.audio.frames import frame_blocks
from topline.models.signal.autocorrelation import Autocorrelator, PeakSettings
from topline.models.signal.frames import FrameSettings
from topline.models.signal.frequency_segmentation import split_by_frequency
from topline.models.signal.peaks import Candidates, highest_peaks
from topline.models.signal.trajectories import Trajectory, build_trajectories

GRID = FrameSettings(16000, 0.048, 0.01, 65, 2000)
NONE = np.nan


def test_frames_are_centred_across_blocks():
    audio = np.arange(1.0, 3001)
    frames = np.concatenate(list(frame_blocks(audio, length=8, hop=5)))
    assert np.array_equal(frames[:, 4], [*audio[::5], 0])
    assert frames[0].tolist() == [0, 0, 0, 0, 1, 2, 3, 4]


def test_peaks_are_refined_ranked_and_bounded():
    x = np.arange(40.0)
    curve = np.max(
        [height - (x - at) ** 2 for at, height in [(3, 9), (10.3, 5), (20.6, 7)]], axis=0
    )
    places, heights = highest_peaks(curve[None], np.ones(40), 5, 30, 3)
    assert places[0] == pytest.approx([20.6, 10.3, NONE], nan_ok=True)
    assert heights[0] == pytest.approx([7, 5, 0])


def test_the_summary_is_the_sum_of_each_channels_autocorrelation():
    channels = np.random.default_rng(0).normal(size=(3, 1, GRID.length)).astype(np.float32)
    windowed = channels[:, 0] * np.hamming(GRID.length)
    direct = sum(np.correlate(each, each, "full")[GRID.length - 1 :] for each in windowed)
    whole_lags = Autocorrelator(GRID).summary(channels)[0, ::2]
    assert whole_lags / whole_lags[0] == pytest.approx(
        direct[: len(whole_lags)] / direct[0], abs=2e-3
    )


@pytest.mark.parametrize("midi", [43.3, 57.0, 81.7])
def test_the_highest_autocorrelation_peak_is_the_pitch_to_three_cents(midi, tone):
    correlator = Autocorrelator(GRID)
    frame = tone(midi, 0.2)[None, None, 800 : 800 + GRID.length]
    found = correlator.candidates(correlator.summary(frame), PeakSettings(2, 0, 0.95))
    assert found.midi[0, 0] == pytest.approx(midi, abs=0.03)


def trajectories(rows, **options):
    midi = np.array(rows, dtype=float)
    options = {"max_step_semitones": 1.0, "max_sleep": 1, "min_frames": 2} | options
    return build_trajectories(Candidates(midi, np.isfinite(midi) * 1.0), **options)


def test_a_trajectory_follows_its_pitch_whatever_its_rank():
    low, high = sorted(trajectories([[60, 67], [67.2, 60.5], [61, 67.4]]), key=lambda t: t.midi[0])
    assert (low.midi.tolist(), high.midi.tolist()) == ([60, 60.5, 61], [67, 67.2, 67.4])


def test_the_closer_trajectory_wins_a_contested_peak():
    (winner,) = trajectories([[60, 61], [60.8, NONE]])
    assert winner.midi.tolist() == [61, 60.8]


def test_a_trajectory_sleeps_through_a_short_gap_only():
    first, second = trajectories([[60], [NONE], [61], [NONE], [NONE], [61], [61]])
    assert (first.midi.tolist(), first.salience.tolist()) == ([60, 60.5, 61], [1, 0, 1])
    assert (second.start, second.stop) == (5, 7)


def test_short_trajectories_are_dropped():
    assert trajectories([[60], [60], [70], [NONE]], min_frames=3) == []
    assert trajectories([[NONE], [NONE]]) == []


def split(midi):
    track = Trajectory(10, np.asarray(midi, dtype=float), np.ones(len(midi)))
    return split_by_frequency(track, min_frames=22, change_cost=8.6)


def test_legato_notes_are_cut_in_the_middle_of_the_slide():
    notes = split([*[60] * 50, *np.linspace(60, 64, 10), *[64] * 50, *[63] * 40])
    assert [(note.start, note.median_midi) for note in notes] == [(10, 60), (65, 64), (120, 63)]


@pytest.mark.parametrize("centre", [60.0, 60.5])
def test_wide_vibrato_stays_in_one_note(centre):
    assert len(split(centre + 1.2 * np.sin(2 * np.pi * 5.5 * 0.0058 * np.arange(300)))) == 1


def test_a_scoop_stays_with_its_note():
    assert len(split([*np.linspace(57, 60, 12), *[60] * 60])) == 1

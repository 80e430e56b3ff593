"""Paiva's first two modules: the ear, the correlogram, onsets and salience segmentation."""

from dataclasses import replace

import numpy as np
import pytest

from topline.audio.frames import frame_blocks, standardise
from topline.models.paiva.correlogram import cochleagram_frames, detect_pitches
from topline.models.paiva.ear import Ear
from topline.models.paiva.onsets import detect_onsets
from topline.models.paiva.salience_segmentation import (
    confirm_by_onsets,
    salience_minima,
    split_at_minima,
)
from topline.models.signal.trajectories import Trajectory
from topline.systems import load_system

SETTINGS = load_system("paiva").settings
RATE = SETTINGS.analysis_rate_hz


def sine(hz, seconds=0.5):
    return np.sin(2 * np.pi * hz * np.arange(int(seconds * RATE)) / RATE)


def test_the_ear_has_as_many_channels_as_slaneys():
    assert [len(Ear(SETTINGS.ear, rate).centres_hz) for rate in (16000, 44100)] == [86, 118]


@pytest.mark.parametrize("hz", [300, 1000, 4000])
def test_a_sine_excites_its_own_place(hz):
    ear = Ear(replace(SETTINGS.ear, gain_control=False, channel_difference=False), RATE)
    rates = ear.listen(sine(hz))
    assert rates.min() >= 0
    assert ear.centres_hz[rates.mean(axis=1).argmax()] == pytest.approx(hz, rel=0.15)


def test_the_gain_controls_compress_forty_decibels():
    loud, soft = (
        Ear(SETTINGS.ear, RATE).listen(gain * sine(1000))[:, -2000:] for gain in (1, 0.01)
    )
    assert 1 < loud.mean() / soft.mean() < 10


def test_a_cochleagram_in_blocks_equals_one_heard_whole():
    audio = np.random.default_rng(0).normal(size=20000)
    blocks = cochleagram_frames(audio, Ear(SETTINGS.ear, RATE), length=256, hop=100)
    channel = np.concatenate([block[40] for block in blocks])
    whole = np.concatenate(
        list(frame_blocks(Ear(SETTINGS.ear, RATE).listen(audio)[40], length=256, hop=100))
    )
    assert channel[:-2] == pytest.approx(whole[:-2], rel=1e-3, abs=1e-9)  # then the ear rings on


def pitches(audio):
    audio = standardise(audio, RATE, to_rate=RATE)
    return detect_pitches(audio, Ear(SETTINGS.ear, RATE), SETTINGS, SETTINGS.candidates)


def test_a_missing_fundamental_is_heard():
    found = pitches(sine(600) + sine(800) + sine(1000))
    assert found.midi.shape[1] == 5
    assert found.midi[40, 0] == pytest.approx(55.35, abs=0.05)
    assert found.salience.max() == pytest.approx(100)


@pytest.mark.parametrize(("loud", "soft"), [(57, 63), (63, 57)])
def test_the_louder_of_two_notes_is_the_most_salient(loud, soft, tone):
    found = pitches(tone(loud, 0.5, rate=RATE) + 0.4 * tone(soft, 0.5, rate=RATE))
    assert found.midi[40, 0] == pytest.approx(loud, abs=0.2)


@pytest.mark.parametrize("silence_s", [0, 1])
def test_a_sudden_bright_start_does_not_hide_the_note(silence_s):
    audio = np.append(np.zeros(silence_s * 8000), np.arange(8000) * 330 / 8000 % 1 - 0.5)
    (note,) = load_system("paiva").extract(audio, 8000).notes()
    assert (note.midi, note.offset - note.onset) == (64, pytest.approx(1, abs=0.05))


def test_onsets_are_found_where_notes_are_struck(tone):
    struck = tone(60, 0.4, rate=RATE) * np.exp(-8 * np.arange(8820) / RATE)
    audio = np.concatenate([np.zeros(4410), struck, struck]).astype(np.float32)
    onsets_s = detect_onsets(audio, SETTINGS, SETTINGS.onsets) * SETTINGS.grid_s
    assert onsets_s == pytest.approx([0.2, 0.6], abs=0.02)


def test_only_clear_minima_with_an_onset_cut_a_note():
    salience = np.full(200, 60.0)
    salience[[10, 50, 100, 150]] = [5, 30, 55, 20]
    track = Trajectory(1000, np.full(200, 60.0), salience)
    minima = salience_minima(track, smoothing_frames=1, min_prominence=10)
    assert minima.tolist() == [1010, 1150, 1050]
    confirmed = confirm_by_onsets(minima, np.array([1010, 1052, 1100, 1160]), max_distance=3)
    assert confirmed.tolist() == [1010, 1050]
    notes = split_at_minima(track, confirmed, min_frames=22)
    assert [(note.start, note.stop) for note in notes] == [(1000, 1050), (1050, 1200)]


@pytest.mark.parametrize(("enabled", "count"), [(True, 3), (False, 1)])
def test_repeated_notes_are_told_apart_by_salience_segmentation(enabled, count, tone):
    audio = np.tile(np.append(tone(64, 0.4), np.zeros(480, dtype=np.float32)), 3)
    melody = load_system("paiva", salience_segmentation={"enabled": enabled}).extract(audio, 16000)
    assert [note.midi for note in melody.notes()] == [64] * count

"""What hcs, paiva, bello and prefest have in common, from audio to melody."""

import numpy as np
import pytest

from topline.annotations import read_annotation
from topline.audio import read_audio, resample
from topline.errors import UsageError
from topline.metrics import contest_scores, mirex_scores
from topline.pitch import hz_to_midi
from topline.systems import load_system

RATE = 16000
TUNE = [64, 67, 69, 65]
every_system = pytest.mark.parametrize("name", ["hcs", "paiva", "bello", "prefest"])


@pytest.fixture(scope="module")
def song(tone):
    """Four half-second notes over a bass, between two half seconds of near silence."""
    rest = np.zeros(RATE // 2, dtype=np.float32)
    band = np.concatenate([tone(midi, 0.5) for midi in TUNE]) + 0.3 * tone(38, 2.0)
    hiss = np.random.default_rng(0).normal(0, 1e-4, 3 * RATE).astype(np.float32)
    return np.concatenate([rest, band, rest]) + hiss


def pitches_at(melody, times_s):
    return hz_to_midi(melody.signed_frequencies[np.searchsorted(melody.times, times_s)])


@every_system
def test_follows_a_tune_over_a_bass_and_rests_around_it(name, song):
    melody = load_system(name).extract(song, RATE)
    assert pitches_at(melody, [0.75, 1.25, 1.75, 2.25]) == pytest.approx(TUNE, abs=0.1)
    assert melody.times[melody.voiced][[0, -1]] == pytest.approx([0.5, 2.5], abs=0.07)
    assert melody.times[0] == 0
    assert np.diff(melody.times) == pytest.approx(melody.times[1])
    assert 0 <= melody.confidence.min() < melody.confidence.max() <= 1


@pytest.mark.parametrize("name", ["paiva", "bello"])
def test_returns_its_own_notes(name, song):
    notes = load_system(name).extract(song, RATE).own_notes
    assert [note.midi for note in notes] == TUNE
    assert [note.onset for note in notes] == pytest.approx([0.5, 1.0, 1.5, 2.0], abs=0.05)


@every_system
def test_level_offset_and_rate_change_nothing(name, song):
    system = load_system(name)
    clean = system.extract(song, RATE)
    for audio, rate in [
        (song * 1e-4, RATE),
        (song + 0.3, RATE),
        (resample(song, RATE, 48000), 48000),
    ]:
        other = system.extract(audio, rate)
        assert np.mean(other.voiced == clean.voiced) > 0.99
        both = other.voiced & clean.voiced
        assert np.isclose(other.frequencies, clean.frequencies, rtol=0.003)[both].mean() > 0.98


@every_system
def test_silence_and_clips_under_a_frame_are_unvoiced(name, tone):
    system = load_system(name)
    for audio in (np.zeros(0), np.ones(1), np.zeros(RATE), np.full(RATE, 0.25), tone(69, 0.02)):
        melody = system.extract(audio.astype(np.float32), RATE)
        assert len(melody.times) > 0
        assert not melody.voiced.any()
        assert melody.notes() == []


@every_system
def test_a_click_leaves_the_silence_around_it_unvoiced(name):
    audio = np.zeros(2 * RATE, dtype=np.float32)
    audio[RATE] = 1
    melody = load_system(name).extract(audio, RATE)
    assert not melody.voiced[np.abs(melody.times - 1) > 0.2].any()


@every_system
def test_stays_within_the_pitch_range(name, song):
    melody = load_system(name, fmin_hz=500, fmax_hz=1000).extract(song, RATE)
    found = melody.frequencies[melody.frequencies > 0]
    assert 499.9 <= found.min() <= found.max() <= 1000.1


@pytest.mark.parametrize(
    ("name", "settings", "named"),
    [
        ("hcs", {"candidates": 0}, "hcs.candidates"),
        ("hcs", {"lines": 2.5}, "whole number"),
        ("hcs", {"step_cents": 0.001}, "step_cents"),
        ("hcs", {"fmin_hz": 900, "fmax_hz": 300}, "fmin_hz"),
        ("paiva", {"hop_s": 1.0}, "hop_s"),
        ("paiva", {"salient_notes": {"min_top_share": 35}}, "paiva.salient_notes.min_top_share"),
        ("paiva", {"ear": {"gain_times_s": [0.1]}}, "gain_targets"),
        ("paiva", {"ear": {"break_hz": 1e9}}, "channels"),
        ("bello", {"fmin_hz": 5}, "fmin_hz"),
        ("bello", {"high_pass": {"cutoff_hz": 9000}}, "cutoff_hz"),
        ("prefest", {"fmax_hz": float("nan")}, "prefest.fmax_hz"),
        ("prefest", {"melody_band_hz": [900, 100]}, "melody_band_hz"),
        ("prefest", {"filterbank": {"window_length": 8192}}, "window_length"),
    ],
)
def test_a_wrong_setting_is_named_in_one_line(name, settings, named):
    with pytest.raises(UsageError, match=named) as refusal:
        load_system(name, **settings)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "targets"),
    [
        ("hcs", {"raw_pitch_accuracy": 0.77}),
        ("paiva", {"contest_metric_1_melodic": 0.70, "contest_metric_1": 0.66}),
        ("bello", {"contest_metric_1_melodic": 0.49}),
        ("prefest", {"contest_metric_1_melodic": 0.40}),
    ],
)
def test_reaches_its_target_on_adc2004(name, targets, data_root):
    system, scores = load_system(name), []
    for path in sorted((data_root / "eval/adc2004_tuning").glob("*.wav")):
        reference = read_annotation(path.with_name(f"{path.stem}REF.txt"))
        estimate = system.extract(*read_audio(path))
        scores.append(mirex_scores(reference, estimate) | contest_scores(reference, estimate))
    for measure, target in targets.items():
        assert np.mean([clip[measure] for clip in scores]) >= target

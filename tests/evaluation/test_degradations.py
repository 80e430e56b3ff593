import csv
import json

import numpy as np
import pytest
import scipy.signal

from topline.audio.mp3 import mp3_round_trip
from topline.errors import UsageError
from topline.lab.evaluation import evaluate
from topline.lab.evaluation.degradations import KINDS, resolve_degradations
from topline.lab.evaluation.files import write_results
from topline.lab.evaluation.leaderboard import leaderboard_text
from topline.melody import Melody

RATE_HZ = 8000


class Gate:
    """Follows one steady tone wherever the level is within 10 dB of its peak."""

    def extract(self, audio, sample_rate):
        hz = np.abs(np.fft.rfft(audio, 10 * sample_rate)).argmax() / 10
        hop = sample_rate // 100
        levels = audio[: len(audio) // hop * hop].reshape(-1, hop).std(axis=1)
        return Melody.from_signed(np.arange(len(levels)) / 100, hz * (levels > levels.max() / 3))


def degraded(audio, **entry):
    (degradation,) = resolve_degradations([entry]).values()
    return degradation.apply(audio.astype(np.float32), RATE_HZ, np.random.default_rng(0))


def level_db(signal):
    return 10 * np.log10(np.mean(np.square(signal)))


@pytest.mark.parametrize("rate_hz", [8000, 37000, 44100, 96000])
def test_mp3_keeps_the_timing_to_the_sample(rate_hz):
    sweep = 2 * scipy.signal.chirp(np.arange(rate_hz + 7) / rate_hz, 100, 1, 3000)
    decoded = mp3_round_trip(sweep, rate_hz)
    assert decoded.shape == sweep.shape
    assert scipy.signal.correlate(decoded, sweep).argmax() == len(sweep) - 1
    assert level_db(decoded - sweep) < level_db(sweep) - 20


def test_a_lower_bit_rate_loses_more():
    noise = np.random.default_rng(0).normal(0, 0.1, RATE_HZ)
    low, high = (level_db(degraded(noise, name="mp3", bitrate_kbps=k) - noise) for k in (8, 64))
    assert low > high + 6


def test_noise_is_pink_and_at_the_stated_ratio():
    tone = np.sin(np.arange(10 * RATE_HZ))
    noise = degraded(tone, name="noise", snr_db=-3) - tone
    assert level_db(tone) - level_db(noise) == pytest.approx(-3, abs=0.01)
    power = np.abs(np.fft.rfft(noise)) ** 2
    assert power[1000:2000].sum() == pytest.approx(power[16000:32000].sum(), rel=0.15)


def test_reverberation_dies_away_at_the_stated_rate():
    click = np.eye(1, 2 * RATE_HZ)[0]
    echoes = degraded(click, name="reverb", rt60_s=1.5, direct_db=6) - click
    assert level_db(click) - level_db(echoes) == pytest.approx(6, abs=0.01)
    assert level_db(echoes[:2000]) - level_db(echoes[6000:8000]) == pytest.approx(30, abs=1)


def test_the_level_changes_in_the_middle_seven_seconds():
    gains = degraded(np.ones(20 * RATE_HZ), name="level")
    at_s = np.array([0, 6.45, 6.5, 13.5, 13.55, 19.9])
    assert gains[(at_s * RATE_HZ).astype(int)] == pytest.approx([1, 1, 0.1, 0.1, 1, 1])


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize("samples", [1, 300])
def test_silence_stays_silent(name, samples):
    assert not degraded(np.zeros(samples), name=name).any()


def test_a_system_that_follows_the_detuning_loses_nothing_and_one_that_ignores_it_all(tones):
    detunings = [{"name": "detune", "cents": cents} for cents in (-130, 80)]
    evaluation = evaluate(
        [Gate(), "constant"], tones, degradations=detunings, segment_references=True
    )
    assert list(evaluation.degraded) == ["detune cents=-130", "detune cents=80"]
    for each in evaluation.degraded.values():
        assert each.scores["Gate"]["overall_accuracy"] >= 0.98
        assert each.scores["Gate"]["note_f1"] == 1
        assert each.scores["Gate"]["melodic_note_accuracy"] >= 0.98
        assert each.scores["constant"]["raw_pitch_accuracy"] == 0


def test_every_degradation_has_its_rows_and_leaves_the_leaderboard_alone(tones):
    evaluation = evaluate(
        [Gate(), {"name": "saved", "system": tones}], tones, degradations=[*KINDS]
    )
    write_results(evaluation, tones)
    with (tones / "clips.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["clip"] == "low1"]
    assert [row["degradation"] for row in rows] == ["none", "none", *KINDS]
    assert [bool(row["cpu_s"]) for row in rows] == [True] + [False] * 6
    results = json.loads((tones / "results.json").read_text())
    assert results["scores"]["Gate"]["overall_accuracy"] == 1
    assert results["degradations"]["level"]["Gate"]["overall_accuracy"] == pytest.approx(
        0.5, abs=0.02
    )
    assert results["degradations"]["mp3"]["Gate"]["overall_accuracy"] == 1
    text = " ".join(leaderboard_text(evaluation).split())
    assert "| Gate | 100.0 | 100.0 (+0.0, +0.0) |" in text
    assert "| saved | 100.0 | - |" in text


def test_a_clip_always_gets_the_same_noise(tones):
    noise = [{"name": "noise", "snr_db": 8}]
    first, second = (evaluate([Gate()], tones, degradations=noise) for _ in range(2))
    (first,), (second,) = first.degraded.values(), second.degraded.values()
    alarms = first.per_clip("Gate", "voicing_false_alarm")
    assert 0 < alarms.mean() < 1
    assert list(alarms) == list(second.per_clip("Gate", "voicing_false_alarm"))


def test_a_failure_names_its_degradation(tones):
    class Picky(Gate):
        def extract(self, audio, sample_rate):
            assert not audio[-100:].any(), "hiss"
            return super().extract(audio, sample_rate)

    evaluation = evaluate([Picky()], tones, degradations=["noise"])
    assert str(evaluation.failures[0]).startswith("Picky on high1: under noise, ")
    assert evaluation.scores["Picky"]["clips"] == 4


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("mp4", "choose from mp3, noise"),
        ({"snr_db": 3}, "not a degradation"),
        ({"name": "noise", "snr": 3}, "snr_db"),
        ({"name": "noise", "snr_db": "loud"}, "snr_db"),
        ({"name": "detune", "cents": 1e6}, "1200"),
        ({"name": "reverb", "rt60_s": 0}, "rt60_s"),
    ],
)
def test_a_wrong_degradation_is_refused(tones, entry, message):
    with pytest.raises(UsageError, match=message):
        evaluate(["constant"], tones, degradations=[entry])

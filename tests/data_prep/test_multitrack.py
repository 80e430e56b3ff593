import json

import numpy as np
import pytest
import soundfile

from topline.audio import resample
from topline.cli import main
from topline.data_prep.labelling.multitrack.alignment import align
from topline.data_prep.labelling.multitrack.dtw import warp_in_band, warp_with_jumps
from topline.data_prep.labelling.multitrack.labelling import DEFAULT_MIN_SCORE, LabelledMix
from topline.data_prep.labelling.multitrack.pairs import find_pairs
from topline.data_prep.labelling.solo import YinSettings, label_solo
from topline.pitch import hz_to_midi

RATE = 8000


@pytest.fixture(scope="module")
def song(sing):
    """A mix, its voice and the voice's pitch. The voice rests from 8 s to 13 s."""
    voice, f0_hz = sing(0)
    voice[8 * RATE : 13 * RATE], f0_hz[800:1300] = 0, 0
    noise = 0.02 * np.random.default_rng(0).standard_normal(len(voice))
    return (voice + 0.7 * sing(1)[0] + 0.7 * sing(2)[0] + noise).astype(np.float32), voice, f0_hz


def labelled(mix, stem):
    return LabelledMix(mix, stem, align(mix, stem), label_solo(stem, YinSettings()), 0.01)


def delayed(audio, seconds):
    return np.pad(audio, (round(seconds * RATE), 0))


def without_break(voice):
    return np.delete(voice, np.s_[66_000:102_000])


def test_warping_jumps_over_what_either_side_lacks():
    rows, columns = (
        np.eye(20)[[0, 1, 2, 3, 18, 4, 5, 6]],
        np.eye(20)[[19, 0, 1, 2, 3, 9, 8, 7, 4, 5, 6]],
    )
    paths = warp_with_jumps(rows - 0.01, columns, bend_cost=0.6, jump_cost=1.0)
    assert [path.tolist() for path in paths] == [
        [[0, 1], [1, 2], [2, 3], [3, 4]],
        [[5, 8], [6, 9], [7, 10]],
    ]


def test_warping_in_a_band_follows_a_drift_but_not_a_blip():
    lags = np.repeat([1, 2, 3], 5)
    similarity = np.eye(5)[lags]
    similarity[2] = [0, 0, 1, 0, 0]
    assert warp_in_band(similarity, bend_cost=0.6).tolist() == lags.tolist()


@pytest.mark.parametrize(
    "spoil",
    [
        lambda voice: delayed(voice, 7.333),
        lambda voice: voice[RATE:],
        lambda voice: resample(voice, 1.005, 1),
        lambda voice: resample(voice, 0.96, 1),
        without_break,
        lambda voice: 0.01 * resample(delayed(without_break(voice), 2), 1.02, 1),
    ],
    ids=["late", "early", "drifting", "4% slow", "cut", "all at once"],
)
def test_labels_are_in_the_mix_s_time_and_tuning(song, spoil):
    mix, voice, true_hz = song
    result = labelled(mix, spoil(voice))
    f0_hz = result.f0_hz()[:-1]
    error = np.abs(hz_to_midi(f0_hz) - hz_to_midi(true_hz))[f0_hz > 0]
    assert not result.rejection(DEFAULT_MIN_SCORE)
    assert np.mean(error < 0.2) > 0.97
    assert np.mean(f0_hz[true_hz > 0] > 0) > 0.75


def test_a_stem_that_was_stretched_in_time_keeps_its_pitch(song):
    mix, _, true_hz = song
    # The same pitches, sung 3% more slowly.
    slower_hz = true_hz[(np.arange(int(1.03 * len(mix))) / 1.03 / 80).astype(int)]
    phase = 2 * np.pi * np.cumsum(slower_hz) / RATE
    stem = 0.1 * (slower_hz > 0) * sum(np.sin(k * phase) / k for k in range(1, 8))
    result = labelled(mix, stem.astype(np.float32))
    assert result.alignment.speed == pytest.approx(1.03, abs=0.003)
    f0_hz = result.f0_hz()[:-1]
    assert np.mean(np.abs(hz_to_midi(f0_hz) - hz_to_midi(true_hz))[f0_hz > 0] < 0.2) > 0.97


def test_the_report_and_the_aligned_stem(song):
    mix, voice, _ = song
    result = labelled(mix, resample(delayed(without_break(voice), 2), 1.02, 1))
    report = result.report()
    assert report["stem_speed"] == pytest.approx(1.02, abs=0.001)
    assert report["stem_delay_s"] == pytest.approx(2 / 1.02, abs=0.02)
    assert report["cuts"] == 1
    assert np.isnan(result.f0_hz()[900:1200]).all()
    aligned = result.alignment.stem_in_mix_time(result.stem, len(mix))
    heard_hz, true_hz = (label_solo(audio, YinSettings()) for audio in (aligned, voice))
    assert np.mean(np.abs(hz_to_midi(heard_hz) - hz_to_midi(true_hz))[true_hz > 0] < 0.2) > 0.9


def test_another_song_s_stem_and_silence_are_rejected(song, sing):
    mix, voice, _ = song
    for pair in ((mix, sing(7)[0]), (mix, voice[::-1]), (mix, 0 * voice), (0 * mix, voice)):
        assert "does not align" in labelled(*pair).rejection(DEFAULT_MIN_SCORE)


def test_pairs_are_found_by_name(tmp_path):
    names = ["a/mix.flac", "a/vocals.flac", "a/drums.flac", "b_MIX.WAV", "b_Vox.wav", "c.mp3"]
    for name in [*names, "c (A Cappella).mp3", "d/mixture.wav", "remix.wav"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert [(n, mix.name, stem and stem.name) for n, mix, stem in find_pairs(tmp_path)] == [
        ("a", "mix.flac", "vocals.flac"),
        ("b", "b_MIX.WAV", "b_Vox.wav"),
        ("c", "c.mp3", "c (A Cappella).mp3"),
        ("d", "mixture.wav", None),
    ]


def run_label(tmp_path, mix, stem, *options):
    soundfile.write(tmp_path / "mix.wav", resample(mix, RATE, 22050), 22050)
    soundfile.write(tmp_path / "stem.flac", stem, RATE)
    paths = [str(tmp_path / name) for name in ("mix.wav", "stem.flac", "out.txt")]
    return main(["label", *paths[:2], "-o", paths[2], *options])


def test_the_command_writes_labels_a_plot_and_a_score(song, tmp_path):
    mix, voice, true_hz = song
    assert run_label(tmp_path, mix, delayed(voice, 1), "--hop", "0.02", "--fmax", "300") == 0
    times_s, f0_hz = np.loadtxt(tmp_path / "out.txt", delimiter="\t").T
    assert times_s == pytest.approx(np.arange(1001) * 0.02)
    assert 0 == f0_hz.min() < f0_hz.max() < 301
    kept = f0_hz[:-1] > 0
    assert np.mean(np.abs(f0_hz[:-1] - true_hz[::2])[kept] < 3) > 0.97
    assert (tmp_path / "out.alignment.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((tmp_path / "out.alignment.json").read_text())["accepted"]


def test_the_command_writes_no_labels_for_a_bad_pair(song, sing, tmp_path, capsys):
    assert run_label(tmp_path, song[0], sing(7)[0]) == 1
    assert "does not align" in capsys.readouterr().err
    assert (tmp_path / "out.alignment.png").exists()
    assert run_label(tmp_path, song[0], song[1][:160]) == 1
    assert "stem.flac: lasts 0.02 s" in capsys.readouterr().err
    assert not (tmp_path / "out.txt").exists()

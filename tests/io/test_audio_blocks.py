"""Audio taken a block at a time, from a file or live."""

import tracemalloc

import numpy as np
import pytest
import soundfile
from hypothesis import example, given, settings
from hypothesis import strategies as st

import topline
from topline.audio import read_audio, resample
from topline.audio.live import LiveInput
from topline.audio.reader import array_recording, open_recording
from topline.errors import ToplineError, ToplineWarning, UsageError

seeded = settings(max_examples=25, derandomize=True, deadline=None, database=None)


def tones(rate, duration_s):
    times = np.arange(round(rate * duration_s)) / rate
    return sum(0.2 * np.sin(2 * np.pi * hz * times) for hz in (110, 1234, 3500))


def joined(blocks):
    return np.concatenate(list(blocks))


@settings(seeded, max_examples=12)
@given(
    gains=st.sampled_from([(1,), (1, 1), (1, -1), (0, 1), (1, -1, 0)]),
    offsets=st.sampled_from([(0, 0), (0.2, 0.2), (0, 0.5)]),
)
@example(gains=(1, -1), offsets=(0, 0.5))
def test_blocks_are_the_samples_of_read_audio(tmp_path_factory, gains, offsets):
    path = tmp_path_factory.getbasetemp() / "a.wav"
    offset = np.outer(np.repeat(offsets, 33 * 9000), np.abs(gains))
    soundfile.write(path, np.outer(tones(9000, 66), gains) + offset, 9000, "FLOAT")
    with open_recording(path) as recording:
        assert recording.probe() == (9000, 66)
        audio = recording.feed(joined, 8000)
    np.testing.assert_array_equal(audio, read_audio(path, sample_rate=8000)[0])
    assert abs(audio.mean()) < 0.001
    assert np.diff(audio[800:8000]).std() == pytest.approx(np.diff(tones(8000, 1)).std(), rel=0.01)


@pytest.mark.parametrize(("gains", "offset", "passes"), [((1, 1), 0.2, 1), ((1, -1), 0, 2)])
def test_only_a_wrong_polarity_costs_a_second_pass(gains, offset, passes):
    calls = []
    drift = np.linspace(0, offset, 40 * 8000)[:, None]
    array_recording(np.outer(tones(8000, 40), gains) + offset + drift, 8000).feed(
        calls.append, 8000
    )
    assert len(calls) == passes


def test_extract_holds_no_more_audio_for_a_longer_file(tmp_path):
    class Counter:
        analysis_rate_hz = 8000

        def extract(self, audio, sample_rate):
            raise AssertionError("the whole recording was read at once")

        def extract_blocks(self, blocks):
            return sum(map(len, blocks))

    soundfile.write(tmp_path / "a.wav", np.tile(tones(8000, 1), 1800).astype("f4"), 8000, "PCM_U8")
    tracemalloc.start()
    samples = topline.extract(tmp_path / "a.wav", system=Counter())
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert samples == 1800 * 8000
    assert peak_bytes < 4 * samples / 4


def test_a_fault_of_the_decoder_or_of_the_consumer_is_raised(tmp_path):
    (tmp_path / "a.mp3").write_text("hello")
    with open_recording(tmp_path / "a.mp3") as bad, pytest.raises(ToplineError, match="not audio"):
        bad.feed(joined, 8000)
    with pytest.raises(ZeroDivisionError):
        array_recording(np.zeros(10**6), 8000).feed(lambda b: len(next(b)) / 0, 8000)


def live(samples, rate, to_rate, cuts=()):
    stream = LiveInput(rate, to_rate)
    return joined([*map(stream.push, np.split(samples, sorted(cuts))), stream.finish()])


@seeded
@given(
    rate=st.sampled_from([8000, 11025, 16000, 44100, 44101, 48000, 22050.5]),
    to_rate=st.sampled_from([8000, 16000]),
    gains=st.sampled_from([(1,), (1, 1), (1, -1), (0, 1)]),
    cuts=st.lists(st.integers(0, 30) | st.integers(0, 40000), max_size=30),
)
def test_live_output_does_not_depend_on_the_cuts(rate, to_rate, gains, cuts):
    samples = np.outer(tones(rate, 0.9), gains) + 0.1
    whole = live(samples, rate, to_rate)
    np.testing.assert_array_equal(live(samples, rate, to_rate, cuts), whole)
    assert len(whole) == round(len(samples) * to_rate / rate)
    settled = slice(round(0.55 * to_rate), round(0.85 * to_rate))
    np.testing.assert_allclose(whole[settled], tones(to_rate, 0.9)[settled], atol=0.003)


def test_live_resampling_agrees_with_that_of_files_and_does_not_alias():
    noise = np.random.default_rng(0).normal(0, 0.1, 8000)
    noise = resample(resample(noise, 8000, 7000), 7000, 44100)
    whistle = 0.5 * np.sin(2 * np.pi * 4100 * np.arange(len(noise)) / 44100)
    difference = live(noise + whistle, 44100, 8000) - resample(noise, 44100, 8000)
    assert difference[200:1900].std() < 1e-4


def test_live_samples_wait_no_longer_than_the_stated_delay():
    stream, made = LiveInput(44100, 8000), 0
    assert stream.delay_s < 0.01
    for block in range(1, 50):
        made += len(stream.push(np.zeros(441, np.int16)))
        assert made / 8000 >= block / 100 - stream.delay_s


def test_live_integers_are_scaled_and_faults_are_named():
    np.testing.assert_array_equal(live(np.array([16384, -8192], "i2"), 8000, 8000), [0.5, -0.25])
    with pytest.warns(ToplineWarning, match="NaN"):
        np.testing.assert_array_equal(live(np.array([0.5, np.nan]), 8000, 8000), [0.5, 0])
    stream = LiveInput(8000, 8000)
    stream.push(np.zeros((5, 2)))
    with pytest.raises(UsageError, match=r"shape \(frames, 2\)"):
        stream.push(np.zeros(5))

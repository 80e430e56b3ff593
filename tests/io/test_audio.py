import tracemalloc
import warnings
from contextlib import suppress
from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import chirp, correlate

from topline.audio import audio_from_array, read_audio, resample
from topline.errors import ToplineError, ToplineWarning, UsageError

RATE = 48000


def sweep(rate=RATE, duration_s=2.0):
    times = np.arange(round(rate * duration_s)) / rate
    return (0.5 * chirp(times, 150, duration_s, 3000) * np.hanning(len(times))).astype(np.float32)


def encode(path, codec, *, rate=RATE, layout="stereo", video_first_s=None, **options):
    with av.open(str(path), "w", options=options) as container:
        track = container.add_stream(codec, rate=rate, layout=layout)
        if video_first_s is not None:
            video = container.add_stream("mpeg4", rate=10, width=16, height=16)
            container.mux([*video.encode(av.VideoFrame(16, 16, "yuv420p")), *video.encode(None)])
        samples = np.repeat(sweep(rate), track.layout.nb_channels)[None]
        frame = av.AudioFrame.from_ndarray(samples, format="flt", layout=layout)
        frame.sample_rate, frame.time_base = rate, Fraction(1, rate)
        frame.pts = round((video_first_s or 0) * rate)
        container.mux([*track.encode(frame), *track.encode(None)])
    return path


def lag_s(audio, original, rate):
    return (correlate(audio, original, method="fft").argmax() - len(original) + 1) / rate


@pytest.mark.parametrize(
    ("suffix", "subtype"),
    [
        *(("wav", s) for s in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW")),
        *[("aiff", "PCM_24"), ("flac", "PCM_24"), ("rf64", "PCM_16")],
    ],
)
def test_every_depth_gives_the_same_samples(tmp_path, suffix, subtype):
    soundfile.write(tmp_path / f"a.{suffix}", sweep(), RATE, subtype)
    audio, rate = read_audio(tmp_path / f"a.{suffix}")
    assert (rate, audio.dtype) == (RATE, np.float32)
    np.testing.assert_allclose(audio, sweep(), atol=0.02)


ENCODINGS = {
    "a.mp3": ("libmp3lame", {}),
    "bare.mp3": ("libmp3lame", {"write_xing": "0"}),
    "mp3.wav": ("libmp3lame", {}),
    "a.aac": ("aac", {}),
    "a.m4a": ("aac", {"movflags": "faststart"}),
    "no_edit_list.m4a": ("aac", {"use_editlist": "0"}),
    "surround.m4a": ("aac", {"layout": "7.1"}),
    "a.opus": ("libopus", {}),
    "a.webm": ("libopus", {}),
    "a.flac": ("flac", {}),
    "video.mp4": ("aac", {"video_first_s": 0}),
}


@pytest.fixture(scope="module")
def encoded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("encoded")
    files = {name: encode(folder / name, codec, **how) for name, (codec, how) in ENCODINGS.items()}
    for name in ("a.wav", "a.aiff", "a.ogg"):
        soundfile.write(files.setdefault(name, folder / name), sweep(), RATE)
    return files


@pytest.mark.parametrize("name", ["a.ogg", *ENCODINGS])
def test_codec_delay_does_not_shift_the_sound(encoded, name):
    audio, _ = read_audio(encoded[name], sample_rate=8000)
    assert abs(lag_s(audio, sweep(8000), 8000)) < 0.001
    assert len(audio) / 8000 == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(("name", "codec"), [("late.mp4", "aac"), ("late.mkv", "flac")])
def test_sound_that_starts_after_the_picture_keeps_the_videos_time(tmp_path, name, codec):
    audio, _ = read_audio(encode(tmp_path / name, codec, video_first_s=0.5), sample_rate=8000)
    assert lag_s(audio, sweep(8000), 8000) == pytest.approx(0.5, abs=0.002)


def test_joined_streams_may_change_rate_and_channels(tmp_path):
    first = encode(tmp_path / "1.aac", "aac")
    second = encode(tmp_path / "2.aac", "aac", rate=22050, layout="mono")
    (tmp_path / "both.aac").write_bytes(first.read_bytes() + second.read_bytes())
    audio, rate = read_audio(tmp_path / "both.aac")
    assert len(audio) / rate == pytest.approx(4, abs=0.15)


def test_the_content_decides_the_format_not_the_name(tmp_path, encoded):
    (tmp_path / "http: 歌.wav").write_bytes(encoded["a.m4a"].read_bytes())
    assert read_audio(tmp_path / "http: 歌.wav")[0].std() == pytest.approx(sweep().std(), rel=0.05)


@pytest.mark.parametrize("gains", [(1, -1), (1, 0), (0, 1), (1, 1), (1, -1, 0, 1, -1, 0)])
@pytest.mark.parametrize("offset", [0, 0.3])
def test_polarity_silent_channels_and_dc_are_undone(tmp_path, gains, offset):
    channels = np.outer(sweep(), gains) + offset
    soundfile.write(tmp_path / "a.wav", channels, RATE, "FLOAT")
    for audio, _ in (read_audio(tmp_path / "a.wav"), audio_from_array(channels, RATE)):
        np.testing.assert_allclose(audio, sweep(), atol=1e-4)


def test_opposite_polarity_is_found_after_an_opening_in_phase():
    opening = np.outer(0.01 * sweep(), (1, 1))
    audio, _ = audio_from_array(np.vstack([opening, np.outer(sweep(), (1, -1))]), RATE)
    np.testing.assert_allclose(audio[len(opening) :], sweep(), atol=1e-4)


def test_unrelated_channels_are_averaged():
    channels = np.random.default_rng(0).normal(0, 0.1, (2, 200_000))
    np.testing.assert_allclose(audio_from_array(channels, RATE)[0], channels.mean(0), atol=1e-6)


def test_a_constant_is_silence():
    assert not audio_from_array(np.full(RATE, 0.25), RATE, sample_rate=8000)[0].any()


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    frames=st.integers(20_000, 200_000),
    rate=st.integers(4000, 192_000),
    channels=st.integers(1, 6),
    channels_first=st.booleans(),
)
def test_blocks_leave_no_seams(frames, rate, channels, channels_first):
    mono = np.random.default_rng(frames).normal(0, 0.1, frames)
    mono -= mono.mean()
    array = np.tile(mono, (channels, 1))
    audio, _ = audio_from_array(array if channels_first else array.T, rate, sample_rate=8000)
    np.testing.assert_allclose(audio, resample(mono, rate, 8000), atol=1e-3)


@pytest.mark.parametrize(
    ("dtype", "scale", "zero"),
    [("int16", 2**15, 0), ("int32", 2**31, 0), ("int64", 2**15, 0), ("uint8", 128, 128)],
)
def test_integers_are_scaled(dtype, scale, zero):
    samples = np.round(sweep().astype(float) * scale + zero).astype(dtype)
    np.testing.assert_allclose(audio_from_array(samples, RATE)[0], sweep(), atol=0.005)


def test_the_callers_array_is_left_alone():
    samples = sweep() + 0.3
    audio_from_array(samples, RATE)
    np.testing.assert_array_equal(samples, sweep() + 0.3)


@pytest.mark.parametrize("shape", [(0,), (0, 2), (2, 0)])
def test_an_empty_array_is_empty_audio(shape):
    assert audio_from_array(np.zeros(shape), RATE, sample_rate=8000)[0].shape == (0,)


@pytest.mark.parametrize(
    ("samples", "rate"),
    [(np.zeros((2, 2, 9)), RATE), (["a"], RATE), ([1j], RATE), ([0.0], 0), ([0.0], np.nan)],
)
def test_what_is_not_audio_is_refused(samples, rate):
    with pytest.raises(UsageError):
        audio_from_array(samples, rate)


def test_nan_and_infinity_become_silence_with_a_warning(tmp_path):
    samples = sweep()
    samples[[10, 70_000, 70_001]] = np.nan, np.inf, -np.inf
    soundfile.write(tmp_path / "a.wav", samples, RATE, "FLOAT")
    with pytest.warns(ToplineWarning, match="a.wav: 3 samples"):
        audio, _ = read_audio(tmp_path / "a.wav")
    np.testing.assert_array_equal(audio, np.nan_to_num(samples, posinf=0, neginf=0))


@pytest.mark.parametrize(
    "name", ["a.wav", "a.aiff", "a.flac", "a.mp3", "a.m4a", "a.aac", "a.opus", "a.webm"]
)
def test_a_truncated_file_is_read_with_a_warning(tmp_path, encoded, name):
    content = encoded[name].read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) * 3 // 4])
    with pytest.warns(ToplineWarning, match="truncated"):
        audio, rate = read_audio(tmp_path / name)
    assert 0.5 < len(audio) / rate < 1.9


@pytest.mark.parametrize("name", ["a.wav", "a.aiff", "a.ogg", *ENCODINGS])
def test_random_damage_gives_finite_audio_or_a_clear_error(tmp_path, encoded, name):
    random = np.random.default_rng(0)
    for reach in (64, 600, 10**9):
        content = np.frombuffer(encoded[name].read_bytes(), np.uint8).copy()
        content[random.integers(0, min(reach, len(content)), 6)] = random.integers(0, 256, 6)
        (tmp_path / name).write_bytes(content)
        with warnings.catch_warnings(action="ignore"), suppress(ToplineError):
            assert np.isfinite(read_audio(tmp_path / name, sample_rate=8000)[0]).all()


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "cannot read"), (b"", "empty"), (b"hello" * 99, "not audio"), (b"RIFF", "truncated")],
)
def test_unreadable_files_are_named(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "bad.wav").write_bytes(content)
    with pytest.raises(ToplineError, match=f"bad.wav: .*{cause}"):
        read_audio(tmp_path / "bad.wav")


def test_a_playlist_is_not_followed(tmp_path, write_tone):
    write_tone(tmp_path / "other.wav")
    (tmp_path / "list.mp3").write_text("ffconcat version 1.0\nfile other.wav\n")
    with pytest.raises(ToplineError, match="not audio"):
        read_audio(tmp_path / "list.mp3")


def test_a_small_file_that_lasts_a_day_is_refused(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(86400), 1)
    with pytest.raises(ToplineError, match="limit of 6 hours"):
        read_audio(tmp_path / "a.wav", sample_rate=8000)


def test_memory_follows_the_result_not_the_file(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.tile(np.outer(sweep(), (1, -1)), (90, 1)), RATE)
    tracemalloc.start()
    audio, _ = read_audio(tmp_path / "a.wav", sample_rate=8000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * audio.nbytes + 3e6


def test_real_containers_agree_in_time(data_root):
    folder = data_root / "formats/containers"
    lossless, _ = read_audio(folder / "gs-16b-1c-44100hz.m4a", sample_rate=8000)
    for name in ("44100hz.aac", "16000hz.opus", "8000hz.amr"):
        audio, _ = read_audio(folder / f"gs-16b-1c-{name}", sample_rate=8000)
        assert abs(lag_s(np.diff(audio), np.diff(lossless), 8000)) < 0.001
    with pytest.raises(ToplineError, match="no audio track"):
        read_audio(folder / "video.mp4")


def test_odd_flac_files_are_read_to_their_end(data_root):
    lengths = [len(read_audio(path)[0]) for path in sorted(data_root.glob("formats/flac/*.flac"))]
    assert lengths == [353378, 339973, 357223, 336410, 518462]

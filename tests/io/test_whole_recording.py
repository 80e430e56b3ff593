"""Every sample of a file is read, and lands at its right time."""

import io
import os
import struct
import threading
import warnings
from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import chirp, correlate

import topline
from topline.audio import pipes, read_audio
from topline.errors import ToplineError, ToplineWarning, UsageError

RATE = 48000
CONTAINERS = {
    "a.mkv": "aac",
    "flac.mkv": "flac",
    "a.webm": "libopus",
    "a.ts": "aac",
    "a.mp4": "aac",
    "a.flv": "aac",
}


def seeded(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


def sweep(rate=RATE, duration_s=2.0):
    times = np.arange(round(rate * duration_s)) / rate
    return (0.5 * chirp(times, 150, duration_s, 3000)).astype(np.float32)


def encode(path, codec, *tracks, rate=RATE, layout="mono", restamp=None, **options):
    """`restamp` maps a packet's time in seconds to a new one, or to None to lose the packet."""
    with av.open(str(path), "w", options=options) as container:
        streams = [
            container.add_stream(codec, rate=rate, layout=layout, bit_rate=64000)
            for _ in tracks or [None]
        ]
        for stream, mono in zip(streams, tracks or [sweep(rate)], strict=True):
            samples = np.repeat(mono, stream.layout.nb_channels)[None]
            frame = av.AudioFrame.from_ndarray(samples, format="flt", layout=layout)
            frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), 0
            for packet in (*stream.encode(frame), *stream.encode(None)):
                if restamp and packet.pts is not None:
                    if (time_s := restamp(float(packet.pts * packet.time_base))) is None:
                        continue
                    packet.pts = packet.dts = round(time_s / packet.time_base)
                container.mux(packet)
    return path


def read(path, **options):
    """The samples at 8 kHz, and the warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        audio, _ = read_audio(path, sample_rate=8000, **options)
    return audio, "\n".join(str(each.message) for each in caught)


def found_at_s(audio, start_s, stop_s):
    """Where a stretch of the sweep starts in the audio."""
    piece = sweep(8000)[round(start_s * 8000) : round(stop_s * 8000)]
    return correlate(audio, piece, mode="valid").argmax() / 8000


def near(time_s):
    return pytest.approx(time_s, abs=0.002)


@pytest.mark.parametrize("name", CONTAINERS)
@seeded(5)
@given(start_s=st.floats(0.35, 0.7), length_s=st.floats(0.1, 0.6), delay_s=st.sampled_from([0, 30]))
def test_a_dropout_does_not_move_later_sound(tmp_path_factory, name, start_s, length_s, delay_s):
    def restamp(time_s):
        return time_s if time_s < start_s else time_s + delay_s if time_s > stop_s else None

    stop_s = start_s + length_s
    path = encode(tmp_path_factory.getbasetemp() / name, CONTAINERS[name], restamp=restamp)
    audio, said = read(path)
    assert found_at_s(audio, 0.1, 0.3) == near(0.1)
    assert found_at_s(audio, 1.6, 1.9) == near(1.6 + delay_s)
    assert "damaged" not in said
    assert "is missing at" in said or length_s + delay_s < 0.2


@pytest.mark.parametrize("codec", ["aac", "libopus"])
@pytest.mark.parametrize(
    ("b_frames", "late_s", "flags"),
    [(2, 0, "frag_keyframe+empty_moov"), (0, 0.5, "frag_keyframe"), (2, 0, "faststart")],
)
def test_the_sound_of_an_h264_video_keeps_time_with_its_picture(
    tmp_path, codec, b_frames, late_s, flags
):
    with av.open(str(path := tmp_path / "a.mp4"), "w", options={"movflags": flags}) as container:
        video = container.add_stream("libx264", rate=25, options={"bf": str(b_frames)})
        video.width = video.height = 32
        audio = container.add_stream(codec, rate=RATE, layout="mono")
        sound = av.AudioFrame.from_ndarray(sweep()[None], format="flt", layout="mono")
        sound.sample_rate, sound.time_base, sound.pts = RATE, Fraction(1, RATE), int(late_s * RATE)
        packets = [*audio.encode(sound), *audio.encode(None)]
        for index in range(25):
            picture = av.VideoFrame.from_ndarray(np.full((32, 32, 3), index, "u1"), format="rgb24")
            picture.pts = index
            packets += video.encode(picture)
        packets += video.encode(None)
        container.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    with av.open(str(path)) as container:
        first_picture_s = next(container.decode(video=0)).time
    audio, said = read(path)
    assert found_at_s(audio, 0.3, 0.6) == near(first_picture_s + late_s + 0.3)
    assert not said


def test_a_single_lost_packet_is_allowed_for(tmp_path):
    path = encode(tmp_path / "a.webm", "libopus", restamp=lambda t: None if 1 < t < 1.02 else t)
    assert found_at_s(read(path)[0], 1.6, 1.9) == near(1.6)


@pytest.mark.parametrize("name", ["a.mkv", "a.ts", "a.mp4"])
def test_an_overlap_does_not_move_later_sound(tmp_path, name):
    # Muxers refuse to go back, so the packets of half a second are crowded into 10 ms.
    def restamp(time_s):
        return time_s + np.interp(time_s, [0.5, 1.0], [0, -0.49])

    audio, said = read(encode(tmp_path / name, "aac", restamp=restamp))
    assert found_at_s(audio, 1.6, 1.9) == pytest.approx(1.6 - 0.49, abs=0.015)
    assert "overlaps" in said


@pytest.mark.parametrize(("second_starts_s", "expected_s"), [(1.5, 1.5), (0, 2.027), (3, 3)])
def test_joined_broadcasts_follow_their_clock_unless_it_restarts(
    tmp_path, second_starts_s, expected_s
):
    first = encode(tmp_path / "1.ts", "aac", 0.1 * sweep()[::-1], restamp=lambda t: t + 1)
    second = encode(tmp_path / "2.ts", "aac", restamp=lambda t: t + 1 + second_starts_s)
    (tmp_path / "both.ts").write_bytes(first.read_bytes() + second.read_bytes())
    assert found_at_s(read(tmp_path / "both.ts")[0], 1.6, 1.9) == near(1.6 + expected_s)


def test_jitter_and_a_stray_timestamp_change_no_sample(tmp_path):
    random = np.random.default_rng(0)

    def restamp(time_s):
        return time_s + 0.019 if 1 < time_s < 1.02 else time_s + random.uniform(0, 0.009)

    shaky = read(encode(tmp_path / "shaky.webm", "libopus", restamp=restamp))
    np.testing.assert_array_equal(shaky[0], read(encode(tmp_path / "a.webm", "libopus"))[0])
    assert not shaky[1]


def test_a_gap_of_a_day_is_refused(tmp_path):
    path = encode(tmp_path / "a.mkv", "aac", restamp=lambda t: t + 86400 * (t > 1), live="1")
    with pytest.raises(ToplineError, match=r"a\.mkv: longer than the limit of 6 hours"):
        read_audio(path)


@pytest.mark.parametrize(
    ("name", "codec", "rate", "first_stamp_s"),
    [
        *[("a.wma", "wmav2", 48000, 0), ("a.wma", "wmav2", 16000, 0), ("a.wma", "wmav1", 44100, 0)],
        *[("a.ts", codec, 48000, 1.4) for codec in ("aac", "mp2", "libmp3lame", "ac3", "libopus")],
        *[("a.ts", "aac", 22050, 1.4), ("a.ts", "mp2", 48000, 0), ("a.mkv", "flac", 48000, 5)],
    ],
)
def test_the_sound_starts_on_time(tmp_path, name, codec, rate, first_stamp_s):
    audio, said = read(
        encode(tmp_path / name, codec, rate=rate, restamp=lambda t: t + first_stamp_s)
    )
    assert (found_at_s(audio, 0.5, 1.5), said) == (near(0.5), "")


def link(folder, kind, rate, channels):
    if kind == "vorbis":
        samples = np.tile(sweep(rate)[:, None], channels)
        soundfile.write(folder / "link.ogg", samples, rate, compression_level=rate / 50000)
        return (folder / "link.ogg").read_bytes()
    name, codec = {"opus": ("a.opus", "libopus"), "mp3": ("a.mp3", "libmp3lame")}.get(
        kind, ("a.wav", "pcm_s16le")
    )
    layout = "mono" if channels == 1 else "stereo"
    return encode(folder / name, codec, rate=rate, layout=layout).read_bytes()


def links(*kinds):
    rates, channels = st.sampled_from([16000, 24000, 48000]), st.integers(1, 2)
    return st.lists(st.tuples(st.sampled_from(kinds), rates, channels), min_size=2, max_size=3)


@seeded(20)
@given(
    parts=st.one_of(links("vorbis", "opus"), links("mp3"), links("wav")),
    tag=st.sampled_from([b"", b"TAG" + b"\xff\xfb\x90" * 41 + b"ab"]),
)
def test_joined_files_are_all_read(tmp_path_factory, parts, tag):
    folder = tmp_path_factory.getbasetemp()
    between = b"" if parts[0][0] == "wav" else tag
    (folder / "joined").write_bytes(between.join(link(folder, *part) for part in parts) + tag)
    audio, said = read(folder / "joined")
    assert (len(audio) / 8000, said) == (near(2 * len(parts)), "")
    for heard in audio[: 16000 * len(parts)].reshape(-1, 16000):
        assert np.corrcoef(heard, sweep(8000))[0, 1] > 0.95


def test_a_cover_picture_between_bare_mp3s_is_not_sound(tmp_path):
    bare = encode(tmp_path / "a.mp3", "libmp3lame", write_xing="0", id3v2_version="0").read_bytes()
    picture_like_frames = b"ID3\3\0\0\0\0\x10\0" + bare[:2048]
    (tmp_path / "both.mp3").write_bytes(bare + picture_like_frames + bare)
    audio, said = read(tmp_path / "both.mp3")
    first_s = len(read(tmp_path / "a.mp3")[0]) / 8000
    assert (found_at_s(audio[17000:], 1, 1.5) + 17 / 8, said) == (near(first_s + 1.023), "")


def test_joined_flac_files_may_change_their_rate(tmp_path):
    for rate in (48000, 16000):
        soundfile.write(tmp_path / f"{rate}.flac", sweep(rate), rate)
    content = (tmp_path / "48000.flac").read_bytes() + (tmp_path / "16000.flac").read_bytes()
    (tmp_path / "both.flac").write_bytes(content)
    audio, said = read(tmp_path / "both.flac")
    assert (len(audio), "its rate changes" in said) == (32000, True)


def test_a_link_that_is_cut_short_does_not_hide_the_next(tmp_path):
    whole = link(tmp_path, "opus", 48000, 1)
    (tmp_path / "both.ogg").write_bytes(whole[:-3000] + link(tmp_path, "vorbis", 24000, 2))
    audio, said = read(tmp_path / "both.ogg")
    assert np.corrcoef(audio[-16000:], sweep(8000))[0, 1] > 0.95
    assert "truncated" in said


# The marker before each container's size of the samples, the distance from it, and its code.
SIZE_FIELDS = {
    "WAV": (b"data", 4, "<I"),
    "WAVEX": (b"data", 4, "<I"),
    "RF64": (b"ds64", 16, "<Q"),
    "W64": (b"data", 16, "<Q"),
    "AIFF": (b"SSND", 4, ">I"),
    "CAF": (b"data", 4, ">Q"),
    "AU": (b".snd", 8, ">I"),
}
LIST_CHUNK = b"LIST" + struct.pack("<I", 6000) + b"INFOICMT" + b"Take 2, in one. " * 374 + bytes(8)


def pcm_file(kind, subtype="PCM_16", *, restate=lambda size: size):
    content = io.BytesIO()
    soundfile.write(content, sweep(8000), 8000, subtype, format=kind)
    content = bytearray(content.getvalue())
    marker, distance, code = SIZE_FIELDS[kind]
    field = content.index(marker) + distance
    struct.pack_into(code, content, field, restate(struct.unpack_from(code, content, field)[0]))
    return bytes(content)


@pytest.mark.parametrize("kind", SIZE_FIELDS)
@seeded(15)
@given(share=st.floats(0, 0.99), subtype=st.sampled_from(["PCM_16", "PCM_24", "FLOAT", "ULAW"]))
def test_a_stale_header_hides_nothing(tmp_path_factory, kind, share, subtype):
    path = tmp_path_factory.getbasetemp() / "stale"
    path.write_bytes(pcm_file(kind, subtype, restate=lambda size: int(size * share)))
    audio, said = read(path)
    np.testing.assert_allclose(audio, sweep(8000), atol=0.02)
    assert "stale: its header understates its length" in said


@pytest.mark.parametrize("size", [0x7FFFF000, 0x7FFFFFFF, 0xFFFFFFFF])
def test_the_placeholder_that_a_pipe_leaves_is_no_fault(tmp_path, size):
    (tmp_path / "a.wav").write_bytes(pcm_file("WAV", restate=lambda _: size))
    assert len(read_audio(tmp_path / "a.wav")[0]) == 16000


@pytest.mark.parametrize(
    "tail",
    [
        *(LIST_CHUNK, LIST_CHUNK[:999], b"Odd!\3\0\0\0abc\0" + LIST_CHUNK, bytes(9000), b"\n"),
        *(
            b"TAG" + b"x" * 125,
            b"ID3\3\0\0\0\0\x10\0" + b"x" * 2048,
            b"Odd!\3\0\0\0abc" + LIST_CHUNK,
        ),
    ],
    ids=range(8),
)
def test_what_really_trails_the_samples_is_not_sound(tmp_path, tail):
    (tmp_path / "a.wav").write_bytes(pcm_file("WAV") + tail)
    assert len(read_audio(tmp_path / "a.wav")[0]) == 16000


@pytest.mark.parametrize("size", [0, 4000])
def test_metadata_after_a_stale_length_is_not_sound(tmp_path, size):
    (tmp_path / "a.wav").write_bytes(pcm_file("WAV", restate=lambda _: size) + LIST_CHUNK)
    assert len(read(tmp_path / "a.wav")[0]) == 16000


def test_a_flac_header_that_understates_hides_nothing(tmp_path):
    soundfile.write(tmp_path / "a.flac", sweep(8000), 8000)
    content = bytearray((tmp_path / "a.flac").read_bytes())
    content[22:26] = struct.pack(">I", 4096)
    (tmp_path / "a.flac").write_bytes(content)
    audio, said = read(tmp_path / "a.flac")
    assert (len(audio), "understates" in said) == (16000, True)


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts"])
@pytest.mark.parametrize(
    ("gains", "chosen"), [((0, 1), 2), ((0.001, 0, 1), 3), ((0.1, 1), 1), ((0, 0.001), 2)]
)
def test_a_track_that_sounds_is_chosen_and_named(tmp_path, name, gains, chosen):
    path = encode(tmp_path / name, "aac", *(gain * sweep() for gain in gains))
    audio, said = read(path)
    assert audio.std() == pytest.approx(gains[chosen - 1] * sweep().std(), rel=0.1)
    assert f"has {len(gains)} audio tracks; track {chosen} was read" in said


def test_a_track_can_be_asked_for(tmp_path, write_tone):
    tones = (np.sin(2 * np.pi * hz * np.arange(RATE, dtype="f4") / RATE) / 2 for hz in (330, 440))
    path = encode(tmp_path / "a.mp4", "aac", *tones)
    for track, hz in ((1, 330), (2, 440)):
        assert topline.extract(path, track=track).frequencies[50] == pytest.approx(hz, rel=0.02)
    with pytest.raises(ToplineError, match=r"a\.mp4: has no audio track 3; give --track 1 to 2"):
        read_audio(path, track=3)
    with pytest.raises(ToplineError, match="no audio track 2"):
        read_audio(write_tone(tmp_path / "a.wav"), track=2)
    with pytest.raises(UsageError, match="from 1"):
        read_audio(path, track=0)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_may_carry_a_format_whose_index_is_at_the_end(tmp_path):
    path = encode(tmp_path / "a.m4a", "aac")
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[path.read_bytes()])
    writer.start()
    np.testing.assert_array_equal(read_audio(tmp_path / "pipe")[0], read_audio(path)[0])
    writer.join()


def test_a_pipes_faults_bear_its_name_and_leave_no_copy(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(pipes, "MAX_PIPE_BYTES", 1000)
    for content, cause in ((b"", "is empty"), (b"hello", "not audio"), (bytes(1001), "limit")):
        with (
            pytest.raises(ToplineError, match=f"^standard input: .*{cause}"),
            pipes.saved_pipe(io.BytesIO(content), name="standard input") as source,
        ):
            read_audio(source)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["dropout.mkv", "chained.ogg", "stale_header.wav", "tracks.mp4"])
def test_the_notes_of_real_cases_come_on_time(data_root, name):
    from topline.annotations import read_annotation

    path = data_root / "cases" / name
    with warnings.catch_warnings(action="ignore", category=ToplineWarning):
        heard = topline.extract(path).notes()
    notes = read_annotation(path.with_name(f"{path.stem}_notes.csv")).notes()
    found = [any(h.midi == n.midi and abs(h.onset - n.onset) < 0.08 for h in heard) for n in notes]
    assert np.mean(found) > 0.85

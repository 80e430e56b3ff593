import io
import signal
import subprocess
import sys

import numpy as np
import pytest

import topline
from topline.audio import resample
from topline.cli import main
from topline.models.salience.hum import HumGate
from topline.notes.live import LiveNotes
from topline.pitch import hz_to_midi, midi_to_hz
from topline.stream import Stream

NOTES = [60, 62, 64, 67, 65, 64]


def streamed(audio, rate, cuts, **settings):
    stream = Stream(rate, **settings)
    pieces = [*map(stream.push, np.split(audio, cuts)), stream.finish()]
    columns = [(p.times, p.frequencies, p.voiced, p.confidence) for p in pieces]
    return topline.Melody(*np.concatenate(columns, axis=1)), stream.note_events()


def as_pcm(audio):
    return (audio * 32767).astype("<i2")


def test_a_tune_comes_out_on_the_grid_of_a_file_with_its_notes(hum_along, tune):
    stereo = np.repeat(resample(hum_along(tune), 8000, 44100)[:, None], 2, axis=1)
    melody, events = streamed(as_pcm(stereo), 44100, range(1024, len(stereo), 1024))
    np.testing.assert_allclose(melody.times, np.arange(401) * 0.01)
    heard = np.where(melody.voiced, hz_to_midi(melody.frequencies), np.nan)[:400]
    assert np.mean((np.abs(heard - tune) < 0.3) | (np.isnan(heard) & np.isnan(tune))) > 0.92
    assert [(e.midi, e.is_on) for e in events] == [(n, on) for n in NOTES for on in (True, False)]
    np.testing.assert_allclose([e.time for e in events[::2]], np.arange(1, 7) / 2, atol=0.05)


@pytest.mark.parametrize(
    ("extent", "rate_hz", "tuning"), [(0.7, 5.5, 0), (1.0, 4.5, 0), (0.7, 7, -0.3), (1.0, 6, 0.2)]
)
@pytest.mark.parametrize("rest_frames", [10, 0])
def test_notes_under_a_wide_vibrato_are_named_by_its_centre(extent, rate_hz, tuning, rest_frames):
    names, rng = [60, 62, 65, 64, 67, 69, 66, 62, 60, 64], np.random.default_rng(0)
    cycles = rate_hz * np.arange(120) / 100
    swings = [extent * np.sin(2 * np.pi * (cycles + rng.random())) for _ in names]
    pitches = np.array(names)[:, None] + tuning + swings
    midi = np.pad(pitches, ((0, 0), (0, rest_frames)), constant_values=np.nan).ravel()
    contour = topline.Melody.from_signed(np.arange(len(midi)) / 100, midi_to_hz(midi))
    started = [event for event in LiveNotes().push(contour) if event.is_on]
    assert [event.midi for event in started] == names
    onsets_s = np.arange(len(names)) * (120 + rest_frames) / 100
    np.testing.assert_allclose([event.time for event in started], onsets_s, atol=0.12)


def test_live_notes_follow_another_tuning():
    midi = np.repeat(np.array([60, 62, 64, 65, 67]) - [0.4, 0.4, 0.4, 0.4, 0.6], 100)
    contour = topline.Melody.from_signed(np.arange(500) / 100, midi_to_hz(midi))
    assert [e.midi for e in LiveNotes().push(contour) if e.is_on][-1] == 67


def buzz(hz, harmonics, samples):
    phase = 2 * np.pi * hz * np.arange(samples) / 8000
    return sum(np.sin(k * phase + k * k) / k for k in harmonics)


@pytest.mark.parametrize(
    ("mains_hz", "harmonics", "level", "silent_s", "latency_s"),
    [
        (50.03, range(1, 25), 1e-3, 0, 0.25),
        (59.96, range(1, 25, 2), 0.1, 0, 0.12),
        (59.96, range(2, 40, 2), 1e-3, 0.3, 0.25),
    ],
)
def test_mains_hum_is_no_note(hum_along, mains_hz, harmonics, level, silent_s, latency_s):
    hum = np.append(np.zeros(round(8000 * silent_s)), buzz(mains_hz, harmonics, 16000))[:16000]
    sung = hum_along(np.repeat([np.nan, 57], [130, 70]))
    melody, events = streamed(level * hum + sung, 8000, [], latency_s=latency_s)
    assert melody.voiced[:120].sum() < 3
    assert {event.midi for event in events} == {57}
    assert events[0].time == pytest.approx(1.3, abs=0.1)


@pytest.mark.parametrize(
    ("hz", "is_kept"), [(98.0, True), (123.5, True), (200, True), (61.7, True), (100, False)]
)
def test_the_hum_gate_keeps_steady_notes_near_the_mains(hz, is_kept):
    melody = topline.Melody.from_signed(np.arange(50) / 100, np.full(50, hz))
    gated = HumGate(8000).apply(melody, buzz(hz, range(1, 12), 8000), 0.0)
    assert (gated.voiced == is_kept).all()


def test_the_cutting_of_the_input_makes_no_difference(hum_along, tune):
    audio = hum_along(tune[:170])
    cuts = np.sort(np.random.default_rng(0).integers(len(audio), size=60))
    (whole, events), (cut, cut_events) = streamed(audio, 8000, []), streamed(audio, 8000, cuts)
    np.testing.assert_array_equal(cut.signed_frequencies, whole.signed_frequencies)
    np.testing.assert_array_equal(cut.confidence, whole.confidence)
    assert cut_events == events


@pytest.mark.parametrize("latency_s", [0.06, 0.08, 0.25, 1.0])
@pytest.mark.parametrize("rate", [8000, 44100])
def test_no_frame_is_later_than_promised(rate, latency_s):
    stream, block, returned = Stream(rate, latency_s=latency_s), np.zeros(rate // 1000), 0
    for count in range(1, 2500):
        returned += len(stream.push(block).times)
        assert count * len(block) / rate - returned * 0.01 <= latency_s


@pytest.mark.parametrize("samples", [0, 1, 79, 80, 8000 * 200 + 40])
def test_the_frames_cover_the_input_without_drift(samples):
    melody, events = streamed(np.zeros(samples), 8000, range(30011, samples, 30011))
    np.testing.assert_allclose(melody.times, np.arange(samples // 80 + 1) * 0.01)
    assert not melody.voiced.any()
    assert not events


def test_the_range_and_the_threshold_apply(hum_along, tune):
    audio = hum_along(tune[:150])
    assert not streamed(audio, 8000, [], voicing_threshold=1)[0].voiced.any()
    narrow, _ = streamed(audio, 8000, [], fmin_hz=280, fmax_hz=360)
    assert narrow.voiced[110:140].all()
    assert narrow.frequencies[narrow.voiced].min() >= 280


@pytest.mark.parametrize(
    ("settings", "fault"),
    [({"latency_s": 0.01}, "latency_s is 0.01"), ({"system": "bello"}, "whole recording")],
)
def test_what_cannot_stream_is_refused(settings, fault):
    with pytest.raises(topline.UsageError, match=fault):
        Stream(8000, **settings)


def test_a_finished_stream_takes_no_more():
    stream = Stream(8000)
    stream.finish()
    with pytest.raises(topline.UsageError, match="finished"):
        stream.push(np.zeros(80))


@pytest.fixture
def command(monkeypatch, capsys):
    def run(content, *arguments):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        return main(["stream", *arguments]), *capsys.readouterr()

    return run


def test_the_command_prints_the_rows_of_a_pitch_track(command, hum_along, tune):
    pcm = as_pcm(np.repeat(hum_along(tune[:100]), 3)).tobytes()
    status, out, err = command(pcm + b"\0", "--rate", "8000", "--channels", "3")
    header, *rows = out.splitlines()
    assert (status, header, len(rows)) == (0, "time,frequency,confidence,voiced", 101)
    assert [float(cell) for cell in rows[75].split(",")] == pytest.approx(
        [0.75, 262, 1, 1], rel=0.1
    )
    assert "ended within a sample" in err


@pytest.mark.parametrize(
    ("content", "arguments", "fault"),
    [(b"", [], "give --rate"), (b"RIFF" + bytes(99), ["--rate", "8000"], "an audio file")],
)
def test_input_that_would_be_misread_is_refused(command, content, arguments, fault):
    status, _, err = command(content, *arguments)
    assert status
    assert fault in err


@pytest.mark.parametrize("ending", ["closed", "interrupted"])
def test_rows_come_at_once_and_the_end_is_quiet(ending):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(
        [sys.executable, "-m", "topline.cli", "stream", "--rate", "8000"],
        bufsize=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **pipes,
    ) as process:
        process.stdin.write(bytes(8000))
        assert process.stdout.readline().startswith(b"time,")
        assert process.stdout.readline() == b"0.000,0.000,0.000,0\n"
        if ending == "closed":
            process.stdout.close()
            process.stdin.write(bytes(16000))
        else:
            process.send_signal(signal.SIGINT)
        assert process.stderr.read() == b""
    assert process.returncode == (0 if ending == "closed" else 130)

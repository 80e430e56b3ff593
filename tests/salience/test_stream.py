import io
import signal
import subprocess
import sys
from types import SimpleNamespace

import mido
import numpy as np
import pytest

import topline
from topline.audio import resample
from topline.cli import main
from topline.pitch import hz_to_midi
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


def test_a_microphone_plays_a_port_and_catches_up(command, monkeypatch, hum_along, tune):
    audio, sent, device = hum_along(tune)[:, None], [], SimpleNamespace()
    # Half a second at a time, but the third to the fifth all at once.
    arrivals = iter(np.split(audio, [4000, 8000, 20000, 24000, 28000]))

    def deliver(*_):
        if (block := next(arrivals, None)) is None:
            raise KeyboardInterrupt
        device.callback(block, len(block), None, SimpleNamespace(input_overflow=False))

    class InputStream:
        def __init__(self, *, callback, **_):
            device.callback = callback

        __enter__ = deliver

        def __exit__(self, *_):
            sent.append("stopped")

    def note_events(stream, real=Stream.note_events):
        deliver()
        return real(stream)

    library = SimpleNamespace(
        InputStream=InputStream,
        PortAudioError=OSError,
        query_devices=lambda *_: {"default_samplerate": 8000.0},
    )
    port = SimpleNamespace(send=sent.append, reset=lambda: sent.append("reset"), close=lambda: None)
    monkeypatch.setitem(sys.modules, "sounddevice", library)
    monkeypatch.setitem(sys.modules, "rtmidi", SimpleNamespace())
    monkeypatch.setattr(mido, "get_output_names", lambda: ["My Synth 1"])
    monkeypatch.setattr(mido, "open_output", lambda name, virtual: {"My Synth 1": port}[name])
    monkeypatch.setattr(Stream, "note_events", note_events)

    status, out, err = command(b"", "--microphone", "--midi-port", "Synth", "--notes")
    assert status == 130
    assert "fell 1.5 s behind" in err
    struck = [m.note for m in sent if getattr(m, "type", "") == "note_on"]
    assert struck == [60, 67, 65, 64]  # all but what the backlog held whole
    assert {"reset", "stopped"} <= set(sent[-2:])
    assert float(out.splitlines()[-1].split(",")[0]) == pytest.approx(3.0, abs=0.05)

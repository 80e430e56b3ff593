"""`topline stream` with mock microphones, MIDI ports and terminals."""

import atexit
import ctypes
import errno
import os
import signal
import sys
import threading
from types import SimpleNamespace

import mido
import numpy as np
import pytest

from topline.cli import main
from topline.cli.stream import devices, stopping
from topline.errors import ToplineError
from topline.stream import Stream

HOST_APIS = ("MME", "Windows DirectSound", "Windows WASAPI")
DEVICES = [
    {"name": name, "hostapi": api, "max_input_channels": inputs, "default_samplerate": 8000.0}
    for api in range(len(HOST_APIS))
    for name, inputs in (("Speakers (USB Audio)", 0), ("Mic (USB Audio)", 1), ("Mic (Webcam)", 1))
]


def query_devices(device=None, kind=None):
    """As sounddevice's: words match a name and its host API, and several matches are an error."""
    if kind is None:
        return DEVICES
    if not isinstance(device, str):
        return DEVICES[device or 1]
    found = [
        each
        for each in DEVICES
        if each["max_input_channels"]
        and all(word in f"{each['name']} {HOST_APIS[each['hostapi']]}" for word in device.split())
    ]
    if len(found) != 1:
        raise ValueError("Multiple input devices found" if found else "No input device matching")
    return found[0]


@pytest.fixture
def rig(monkeypatch, hum_along):
    """A microphone that sends `blocks`, each when the last was handled, and then calls `ending`."""
    note = hum_along(np.repeat([np.nan, 60], [30, 70]))[:, None]
    rig = SimpleNamespace(blocks=[note], ending=lambda: None, closing=lambda: None, sent=[])

    def deliver(*_):
        if rig.blocks:
            block = rig.blocks.pop(0)
            rig.options["callback"](block, len(block), None, SimpleNamespace(input_overflow=False))
        else:
            ending, rig.ending = rig.ending, lambda: None
            ending()

    class InputStream:
        def __init__(self, **options):
            rig.options = options

        __enter__ = deliver

        def __exit__(self, *_):
            rig.closing()

    def note_events(stream, real=Stream.note_events):
        deliver()
        return real(stream)

    def open_output(name, virtual):
        rig.port_name = name
        return SimpleNamespace(send=lambda m: rig.sent.append((m.type, m.note)), close=lambda: None)

    rig.library = SimpleNamespace(
        InputStream=InputStream,
        PortAudioError=OSError,
        query_devices=query_devices,
        default=SimpleNamespace(hostapi=1),
        _exit_handler=lambda: None,
    )
    monkeypatch.setitem(sys.modules, "sounddevice", rig.library)
    monkeypatch.setitem(sys.modules, "rtmidi", SimpleNamespace())
    monkeypatch.setattr(mido, "get_output_names", lambda: ["My Synth 10", "My Synth 1"])
    monkeypatch.setattr(mido, "open_output", open_output)
    monkeypatch.setattr(Stream, "note_events", note_events)
    # A test runner in the background ignores these signals.
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGHUP") if hasattr(signal, name)]
    handlers = [signal.signal(number, signal.default_int_handler) for number in numbers]
    yield rig
    for number, handler in zip(numbers, handlers, strict=True):
        signal.signal(number, handler)


def play():
    return main(["stream", "--microphone", "--midi-port", "synth", "--notes"])


ONE_NOTE = [("note_on", 60), ("note_off", 60)]


@pytest.mark.parametrize("name", [n for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)])
def test_a_signal_finishes_the_stream_and_ends_only_its_note(rig, capsys, name):
    number = getattr(signal, name)
    rig.ending = lambda: signal.raise_signal(number)
    assert play() == 128 + number
    out, err = capsys.readouterr()
    time_s, event, midi, _ = out.splitlines()[-1].split(",")
    assert (float(time_s), event, midi, err) == (pytest.approx(1, abs=0.03), "off", "60", "")
    assert rig.sent == ONE_NOTE


def test_a_second_interrupt_stops_at_once_and_still_ends_the_note(rig):
    rig.blocks.append(rig.blocks[0][-80:])
    rig.ending = lambda: [signal.raise_signal(signal.SIGINT) for _ in range(2)]
    assert play() == 130
    assert rig.sent == ONE_NOTE


@pytest.mark.parametrize("code", [errno.EPIPE, errno.EINVAL, errno.EIO])
def test_a_closed_pipe_or_terminal_ends_the_note_quietly(rig, monkeypatch, capsys, code):
    def write(rows):
        if b",on," in rows:
            raise OSError(code, os.strerror(code))

    with open(os.devnull, "w") as device, monkeypatch.context() as patch:  # noqa: PTH123
        buffer = SimpleNamespace(write=write, flush=lambda: None)
        patch.setattr(sys, "stdout", SimpleNamespace(buffer=buffer, fileno=device.fileno))
        assert play() == 0
    assert (rig.sent, capsys.readouterr().err) == (ONE_NOTE, "")


def test_a_closing_windows_console_waits_until_the_stream_is_finished(rig, monkeypatch):
    handlers, order = [], []
    kernel32 = SimpleNamespace(SetConsoleCtrlHandler=lambda handler, _: handlers.append(handler))
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)
    monkeypatch.setattr(stopping, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(stopping, "_WINDOWS_GRACE_S", 60)
    console = threading.Thread(target=lambda: order.append((handlers[0](2), [*rig.sent])))
    rig.ending = console.start
    assert play() == 130
    console.join()
    assert order == [(1, ONE_NOTE)]


@pytest.mark.parametrize("is_announced", [True, False])
def test_a_lost_device_is_reported_though_closing_it_blocks(rig, monkeypatch, capsys, is_announced):
    released, closed, unregistered = threading.Event(), [], []
    rig.closing = lambda: closed.append(released.wait(30))
    monkeypatch.setattr(atexit, "unregister", unregistered.append)
    monkeypatch.setattr(devices, "_BLOCK_TIMEOUT_S", 3600 if is_announced else 0.01)
    if is_announced:
        rig.ending = lambda: rig.options["finished_callback"]()
    assert (play(), closed) == (1, [])
    released.set()
    out, err = capsys.readouterr()
    assert "has stopped sending" in err
    assert ",off,60," in out
    assert rig.sent == ONE_NOTE
    assert rig.library._exit_handler in unregistered


def test_a_backlog_is_given_as_a_rest(rig, capsys, hum_along, tune):
    # Half a second at a time, but the third to the fifth all at once.
    rig.blocks = np.split(hum_along(tune)[:, None], [4000, 8000, 20000, 24000, 28000])
    rig.ending = lambda: signal.raise_signal(signal.SIGINT)
    assert play() == 130
    out, err = capsys.readouterr()
    assert "fell 1.5 s behind" in err
    assert [note for kind, note in rig.sent if kind == "note_on"] == [60, 67, 65, 64]
    assert float(out.splitlines()[-1].split(",")[0]) == pytest.approx(3.5, abs=0.05)


@pytest.mark.parametrize(
    ("name", "expected"), [("USB", 4), ("usb audio", 4), ("USB WASAPI", "USB WASAPI"), ("7", 7)]
)
def test_a_microphone_matches_once_among_the_host_apis(rig, name, expected):
    blocks = devices.Microphone(name, None, 1).blocks()
    next(blocks)
    blocks.close()
    assert rig.options["device"] == expected


@pytest.mark.parametrize(("name", "fault"), [("Mic", "Multiple"), ("Speakers", "No input")])
def test_a_name_of_several_microphones_or_of_none_is_refused(rig, name, fault):
    with pytest.raises(ToplineError, match=fault):
        devices.Microphone(name, None, 1)


@pytest.mark.parametrize(
    ("name", "expected"), [("SYNTH", "My Synth 10"), ("my synth 1", "My Synth 1")]
)
def test_a_midi_port_matches_in_any_case_and_a_whole_name_first(rig, name, expected):
    devices.MidiPort(name).close()
    assert (rig.port_name, rig.sent) == (expected, [])

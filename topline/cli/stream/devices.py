"""Live audio input, from standard input or a microphone, and MIDI output."""

import atexit
import queue
import sys
import threading
import warnings
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import numpy as np

from topline.errors import ToplineError, ToplineWarning, import_extra
from topline.notes.live import NoteEvent

_READ_BYTES = 1 << 15
_MAX_BACKLOG_S = 1.0
# How long a device may take to send its first block, to send each later one, and to close.
_START_TIMEOUT_S, _BLOCK_TIMEOUT_S, _CLOSE_TIMEOUT_S = 5.0, 1.0, 0.3
_VELOCITY = 90


class LostDeviceError(ToplineError):
    """An input device stopped while it was in use."""


class Block(NamedTuple):
    """A block of live audio.

    Attributes:
        samples: Shape (samples, channels): int16 from standard input, or float32 with full scale at
            ±1 from a microphone.
        is_stale: Whether it came too late to be analysed.
    """

    samples: np.ndarray
    is_stale: bool = False


def standard_input(channels: int) -> Generator[Block, None, None]:
    """Yield raw interleaved 16-bit little-endian PCM from standard input as it arrives."""
    frame_bytes, rest, is_first = 2 * channels, b"", True
    while arrived := sys.stdin.buffer.read1(_READ_BYTES):  # type: ignore[union-attr]
        if is_first and arrived.startswith((b"RIFF", b"OggS", b"fLaC", b"ID3\x03", b"ID3\x04")):
            raise ToplineError(
                "standard input: this is an audio file, not bare samples; use topline extract -, "
                "or convert it, as with ffmpeg -i FILE -f s16le -"
            )
        content, is_first = rest + arrived, False
        whole = len(content) - len(content) % frame_bytes
        rest = content[whole:]
        yield Block(np.frombuffer(content[:whole], "<i2").reshape(-1, channels))
    if rest:
        message = "standard input ended within a sample; check --channels, and that it is 16-bit"
        warnings.warn(message, ToplineWarning, stacklevel=1)


class Microphone:
    """An input device, by part of its name or by its number; with "", the system's default."""

    def __init__(self, name: str, rate_hz: float | None, channels: int) -> None:
        try:
            self._library = import_extra("sounddevice", extra="live")
        except OSError as error:
            raise ToplineError(f"{error}; install it, as with apt install libportaudio2") from error
        self._device = int(name) if name.isdecimal() else name or None
        self._name = f"microphone {self._device!r}" if name else "the microphone"
        self._channels = channels
        with self._named_faults():
            try:
                details = self._library.query_devices(self._device, "input")
            except ValueError:
                if (index := self._on_one_host_api(name)) is None:
                    raise
                self._device, details = index, self._library.query_devices(index, "input")
        self.rate_hz: float = rate_hz or details["default_samplerate"]

    def blocks(self) -> Generator[Block, None, None]:
        """Yield audio until the caller stops. A backlog of over a second is marked as stale.

        Raises:
            LostDeviceError: PortAudio ended the stream, or no block arrived in time.
        """
        waiting: queue.SimpleQueue[tuple[np.ndarray, bool] | None] = queue.SimpleQueue()

        def receive(samples: np.ndarray, _count: int, _time: Any, status: Any) -> None:
            waiting.put((samples.copy(), status.input_overflow))

        opened, timeout_s = ExitStack(), _START_TIMEOUT_S
        try:
            with self._named_faults():
                stream = self._library.InputStream(
                    device=self._device,
                    samplerate=self.rate_hz,
                    channels=self._channels,
                    latency="low",
                    callback=receive,
                    finished_callback=lambda: waiting.put(None),
                )
                opened.enter_context(stream)
            while True:
                try:
                    arrived = [waiting.get(timeout=timeout_s)]
                except queue.Empty:
                    break
                arrived += [waiting.get() for _ in range(waiting.qsize())]
                timeout_s = _BLOCK_TIMEOUT_S
                if received := list(filter(None, arrived)):
                    yield self._joined(received)
                if len(received) < len(arrived):
                    break
            raise LostDeviceError(f"{self._name}: has stopped sending; check its connection")
        finally:
            self._close(opened)

    def _joined(self, received: list[tuple[np.ndarray, bool]]) -> Block:
        samples = np.concatenate([block for block, _ in received])
        backlog_s = len(samples) / self.rate_hz
        if any(has_overflowed for _, has_overflowed in received):
            _warn("the microphone lost some sound, so later times are a little early")
        if backlog_s > _MAX_BACKLOG_S:
            _warn(f"fell {backlog_s:.1f} s behind, which is given as a rest")
        return Block(samples, is_stale=backlog_s > _MAX_BACKLOG_S)

    def _close(self, opened: ExitStack) -> None:
        """Close the stream, or give up: under JACK, stopping a lost one can block for minutes."""
        closer = threading.Thread(target=opened.close, daemon=True)
        closer.start()
        closer.join(_CLOSE_TIMEOUT_S)
        # sounddevice would close it again at exit, and has no public way to prevent that.
        if closer.is_alive() and hasattr(self._library, "_exit_handler"):
            atexit.unregister(self._library._exit_handler)

    def _on_one_host_api(self, name: str) -> int | None:
        """The number of the one device that matches, where Windows lists it under each host API."""
        by_api: dict[int, list[tuple[int, str]]] = {}
        for index, device in enumerate(self._library.query_devices() if name else ()):
            title = device["name"].casefold()
            if device["max_input_channels"] and all(w in title for w in name.casefold().split()):
                by_api.setdefault(device["hostapi"], []).append((index, title))
        if not by_api:
            return None
        matches = by_api.get(self._library.default.hostapi) or by_api[min(by_api)]
        matches = [match for match in matches if match[1] == name.casefold()] or matches
        return matches[0][0] if len(matches) == 1 else None

    @contextmanager
    def _named_faults(self) -> Iterator[None]:
        try:
            yield
        except (self._library.PortAudioError, ValueError) as error:
            raise ToplineError(
                f"{self._name}: cannot be opened ({error}); python -m sounddevice lists the devices"
            ) from error


class MidiPort:
    """A MIDI output, by part of its name in any case.

    If no port matches, a virtual port of that name is opened, where the platform supports it.
    """

    def __init__(self, name: str) -> None:
        import_extra("rtmidi", extra="ports")
        self._mido = import_extra("mido", extra="live")
        self._sounding: set[int] = set()
        try:
            known = [p for p in self._mido.get_output_names() if name.casefold() in p.casefold()]
            known.sort(key=lambda port: (port.casefold() != name.casefold(), name not in port))
            self._port = self._mido.open_output(known[0] if known else name, virtual=not known)
        except (OSError, RuntimeError, SystemError) as error:
            raise ToplineError(
                f"MIDI port {name!r}: cannot be opened ({error}); give the name of one that exists"
            ) from error
        if not known:
            message = f"there is no MIDI port {name!r}, so a virtual one of that name was made"
            warnings.warn(message, ToplineWarning, stacklevel=1)

    def play(self, events: Iterable[NoteEvent]) -> None:
        """Send the events at once."""
        for event in events:
            self._send(event.midi, is_on=event.is_on)

    def close(self) -> None:
        """End the note that is sounding, and release the port. Other channels are left alone."""
        try:
            for midi in sorted(self._sounding):
                self._send(midi, is_on=False)
        finally:
            self._port.close()

    def _send(self, midi: int, *, is_on: bool) -> None:
        self._sounding.add(midi)  # first, in case the sending is interrupted
        kind = "note_on" if is_on else "note_off"
        self._port.send(self._mido.Message(kind, note=midi, velocity=_VELOCITY))
        if not is_on:
            self._sounding.remove(midi)


def _warn(problem: str) -> None:
    message = f"{problem}; raise --latency, or close other programs"
    warnings.warn(message, ToplineWarning, stacklevel=1)

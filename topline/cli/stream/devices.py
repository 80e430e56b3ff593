"""Where live sound comes from, and where its notes go."""

import queue
import sys
import warnings
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from topline.errors import ToplineError, ToplineWarning, import_extra
from topline.notation.live_notes import NoteEvent

_READ_BYTES = 1 << 15
_MAX_BACKLOG_S = 1.0
_SILENT_DEVICE_S = 5.0
_VELOCITY = 90


class Block(NamedTuple):
    """Samples of shape (samples, channels), and whether they came too late to be analysed."""

    samples: np.ndarray
    is_stale: bool = False


def standard_input(channels: int) -> Generator[Block, None, None]:
    """Little-endian 16-bit samples, as soon as they arrive."""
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
        self._channels = channels
        with self._named_faults():
            details = self._library.query_devices(self._device, "input")
        self.rate_hz: float = rate_hz or details["default_samplerate"]

    def blocks(self) -> Generator[Block, None, None]:
        """The sound until the caller stops. A backlog of over a second is marked as stale."""
        waiting: queue.SimpleQueue[tuple[np.ndarray, bool]] = queue.SimpleQueue()

        def receive(samples: np.ndarray, _count: int, _time: Any, status: Any) -> None:
            waiting.put((samples.copy(), status.input_overflow))

        options = {"samplerate": self.rate_hz, "channels": self._channels, "latency": "low"}
        with (
            self._named_faults(),
            self._library.InputStream(device=self._device, callback=receive, **options),
        ):
            while True:
                arrived = [waiting.get(timeout=_SILENT_DEVICE_S)]
                arrived += [waiting.get() for _ in range(waiting.qsize())]
                samples = np.concatenate([block for block, _ in arrived])
                backlog_s = len(samples) / self.rate_hz
                if any(has_overflowed for _, has_overflowed in arrived):
                    _warn("the microphone lost some sound, so later times are a little early")
                if backlog_s > _MAX_BACKLOG_S:
                    _warn(f"fell {backlog_s:.1f} s behind, which is given as a rest")
                yield Block(samples, is_stale=backlog_s > _MAX_BACKLOG_S)

    @contextmanager
    def _named_faults(self) -> Iterator[None]:
        name = "the microphone" if self._device is None else f"microphone {self._device!r}"
        try:
            yield
        except (self._library.PortAudioError, ValueError) as error:
            raise ToplineError(
                f"{name}: cannot be opened ({error}); python -m sounddevice lists the devices"
            ) from error
        except queue.Empty as error:
            raise ToplineError(f"{name}: has stopped sending; check its connection") from error


class MidiPort:
    """A MIDI output. A name that no port has makes a virtual one, where the system allows that."""

    def __init__(self, name: str) -> None:
        import_extra("rtmidi", extra="live")
        self._mido = import_extra("mido", extra="live")
        try:
            known = [port for port in self._mido.get_output_names() if name in port]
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
            kind = "note_on" if event.is_on else "note_off"
            self._port.send(self._mido.Message(kind, note=event.midi, velocity=_VELOCITY))

    def close(self) -> None:
        """Release the port, leaving no note sounding."""
        self._port.reset()
        self._port.close()


def _warn(problem: str) -> None:
    message = f"{problem}; raise --latency, or close other programs"
    warnings.warn(message, ToplineWarning, stacklevel=1)

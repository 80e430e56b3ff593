"""Render parts to audio with FluidSynth."""

import math
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from topline.audio import resample
from topline.data_prep.rendering.fluid import load_fluidsynth
from topline.data_prep.rendering.soundfonts import find_soundfont
from topline.errors import ToplineError
from topline.midi.song import Part

# Below this FluidSynth aliases, so lower rates are rendered at this one and resampled.
_MIN_RENDER_RATE_HZ = 22050
_MAX_RENDER_RATE_HZ = 96000
_MAX_CHANNELS = 256
_DRUM_BANK = 128
_FINE_TUNE_GENERATOR = 52
# FluidSynth acts on messages only between blocks of this many samples.
_BLOCK = 64
# The order of simultaneous events: note-offs, controllers, note-ons.
_RELEASE, _ADJUST, _STRIKE = range(3)

_Message = tuple[float, int, Callable[[], object]]


class Synthesizer:
    """A loaded soundfont. Each render starts from silence, whatever was rendered before.

    Args:
        soundfont: A path or a name (see `find_soundfont`); None for pretty_midi's TimGM6mb.
    """

    def __init__(self, soundfont: str | Path | None = None) -> None:
        self.soundfont = find_soundfont(soundfont)
        self._fluid = load_fluidsynth()
        owner = self._fluid.Synth(channels=16, **{"synth.lock-memory": 0})
        weakref.finalize(self, owner.delete)
        with self.soundfont.open("rb") as stream:
            header = stream.read(12)
        font_id = owner.sfload(str(self.soundfont)) if header[8:] == b"sfbk" else -1
        if font_id < 0:
            raise ToplineError(f"{self.soundfont}: not a soundfont; give an .sf2 or .sf3 file")
        self._font = self._fluid.get_sfont(owner.synth, font_id)

    def render(
        self, parts: Sequence[Part], *, duration_s: float, sample_rate: int, effects: bool = False
    ) -> np.ndarray:
        """Play `parts` from time 0.

        Args:
            effects: Add FluidSynth's reverb and chorus, as controllers 91 and 93 ask.

        Returns:
            Mono float32, shape (round(duration_s × sample_rate),). It is not normalised, so
            parts rendered apart add up to their mix.
        """
        render_rate = min(max(sample_rate, _MIN_RENDER_RATE_HZ), _MAX_RENDER_RATE_HZ)
        mono = np.zeros(math.ceil(duration_s * render_rate) + _BLOCK, dtype=np.float32)
        for first in range(0, len(parts), _MAX_CHANNELS):
            group = parts[first : first + _MAX_CHANNELS]
            with self._fresh_synth(len(group), render_rate, effects) as (synth, font_id):
                messages = [
                    message
                    for channel, part in enumerate(group)
                    for message in self._messages(synth, font_id, channel, part)
                ]
                self._play(synth, messages, render_rate, mono)
        return resample(mono, render_rate, sample_rate)[: round(duration_s * sample_rate)]

    @contextmanager
    def _fresh_synth(self, channels: int, rate: int, effects: bool) -> Iterator[tuple[Any, int]]:
        """A new synth on the loaded soundfont. A reset would keep reverb tails and block offset."""
        settings = {"synth.reverb.active": int(effects), "synth.chorus.active": int(effects)}
        synth = self._fluid.Synth(
            gain=0.5, samplerate=rate, channels=16 * math.ceil(channels / 16), **settings
        )
        try:
            yield synth, self._fluid.add_sfont(synth.synth, self._font)
        finally:
            self._fluid.remove_sfont(synth.synth, self._font)
            synth.delete()

    def _messages(self, synth: Any, font_id: int, channel: int, part: Part) -> Iterator[_Message]:
        bank = _DRUM_BANK if part.is_drum else 0
        if synth.program_select(channel, font_id, bank, part.program) != 0:
            synth.program_select(channel, font_id, bank, 0)
        for time_s, number, value in part.controls:
            yield time_s, _ADJUST, partial(synth.cc, channel, int(number), int(value))
        # The tuning generator takes cents, so unlike pitch bend it has no range and no steps.
        tune = partial(self._fluid.set_gen, synth.synth, channel, _FINE_TUNE_GENERATOR)
        for time_s, semitones in [] if part.is_drum else part.bends:
            yield time_s, _ADJUST, partial(tune, 100.0 * semitones)

        # Where notes on one key overlap, the key stays down until the last of them ends.
        keys_down = [0] * 128

        def strike(midi: int, velocity: int) -> None:
            keys_down[midi] += 1
            synth.noteon(channel, midi, velocity)

        def release(midi: int) -> None:
            keys_down[midi] -= 1
            if not keys_down[midi]:
                synth.noteoff(channel, midi)

        for onset_s, offset_s, midi, velocity in part.notes:
            if 0 <= midi < 128 and offset_s > max(onset_s, 0.0):
                yield onset_s, _STRIKE, partial(strike, int(midi), min(max(int(velocity), 1), 127))
                yield offset_s, _RELEASE, partial(release, int(midi))

    def _play(self, synth: Any, messages: list[_Message], rate: int, mono: np.ndarray) -> None:
        """Add what the synth plays to `mono`."""
        stereo = np.empty((2, rate), dtype=np.float32)
        left, right = stereo[0].ctypes.data, stereo[1].ctypes.data

        def advance(position: int, stop: int) -> int:
            for start in range(position, stop, rate):
                count = min(rate, stop - start)
                self._fluid.write_float(synth.synth, count, left, 0, 1, right, 0, 1)
                mono[start : start + count] += 0.5 * (stereo[0, :count] + stereo[1, :count])
            return max(position, stop)

        position = 0
        for time_s, _, send in sorted(messages, key=lambda message: message[:2]):
            due = int(time_s * rate / _BLOCK) * _BLOCK
            if due >= len(mono):
                break
            position = advance(position, due)
            send()
        advance(position, len(mono))


def shared_synthesizer(soundfont: str | Path | None = None) -> Synthesizer:
    """Return this process's synthesizer for a soundfont, reloaded only if the file changes."""
    path = find_soundfont(soundfont)
    status = path.stat()
    return _loaded(path, (status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@lru_cache(maxsize=8)
def _loaded(path: Path, file_state: tuple[int, ...]) -> Synthesizer:
    return Synthesizer(path)

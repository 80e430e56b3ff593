"""Other melodies for a recording, to compare with or to start from: references and systems."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from topline.annotations import read_annotation
from topline.api import extract
from topline.editor.notices import as_text
from topline.editor.song_files import SongFiles
from topline.errors import UsageError
from topline.melody import Melody
from topline.models.neural.system import HOP_S
from topline.pitch import midi_to_hz
from topline.systems import system_names

_HIDDEN_SYSTEMS = ("constant",)


class OtherMelodies:
    """Reads references and runs systems on request. `reading` is passed to `read_annotation`."""

    def __init__(self, recording: SongFiles, reading: Mapping[str, Any]) -> None:
        self._recording, self._reading = recording, reading
        self._extracted: dict[str, Melody] = {}

    @property
    def files(self) -> dict[str, Path]:
        """The annotation files, by name."""
        return {as_text(name): path for name, path in self._recording.other_annotations().items()}

    @property
    def systems(self) -> list[str]:
        """The names of the systems."""
        return [name for name in system_names() if name not in _HIDDEN_SYSTEMS]

    def name_of(self, path: Path) -> str | None:
        """The name under which `files` lists a path."""
        return next((n for n, each in self.files.items() if each.resolve() == path.resolve()), None)

    def on_grid(self, name: str, frame_count: int) -> Melody:
        """The melody of one of `files` or `systems`, resampled to `frame_count` frames of 10 ms."""
        if path := self.files.get(name):
            melody = read_annotation(
                path, duration_s=frame_count * HOP_S, audio=self._recording.audio, **self._reading
            )
            return _resampled(melody, frame_count)
        if name not in self.systems:
            raise UsageError(f"{name} is no longer there; reload the page")
        if name not in self._extracted:
            self._extracted[name] = extract(self._recording.audio, system=name)
        return _resampled(self._extracted[name], frame_count)


def _resampled(melody: Melody, frame_count: int) -> Melody:
    """Resample as mir_eval does, so that an unedited reference scores the same as before."""
    from topline.metrics.frames import MIDI_AT_ZERO_CENTS, align, with_rest_until  # slow to import

    times = np.arange(frame_count) * HOP_S
    grid = Melody.from_signed(times, np.zeros(frame_count))
    frames = align(grid, with_rest_until(melody, times[-1] + 1))
    cents, voiced = frames.estimate_cents, frames.estimate_voiced
    hz = np.where(cents != 0, midi_to_hz(MIDI_AT_ZERO_CENTS + cents / 100), 0)
    confidence = np.interp(times, melody.times, melody.confidence, right=0)
    return Melody(times, hz, voiced, confidence, own_notes=melody.own_notes)

"""Write a melody in any of the formats of `topline extract`."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from topline import writers
from topline.audio import read_audio
from topline.errors import ToplineWarning
from topline.melody import Melody

FORMAT_SUFFIXES = {
    "csv": ".f0.csv",
    "mirex": ".f0.txt",
    "notes": ".notes.csv",
    "midi": ".mid",
    "jams": ".jams",
    "png": ".png",
    "wav": ".melody.wav",
}
# Enough to know the song by, and an hour of it still fits in memory.
PREVIEW_RATE_HZ = 16_000


def write_formats(
    melody: Melody, outputs: Mapping[str, Path], *, source: Path, **midi: Any
) -> Iterator[Path]:
    """Write each of `outputs`, by format name, and yield its path. `source` is the recording."""
    title = source.name
    if len(outputs.keys() & {"notes", "midi", "jams", "png"}) > 1:
        melody = replace(melody, own_notes=tuple(melody.notes()))  # segment once for them all
    song: dict[str, Any] = {}
    if outputs.keys() & {"png", "wav"}:
        with warnings.catch_warnings(action="ignore", category=ToplineWarning):  # given already
            song["audio"], song["sample_rate"] = read_audio(source, sample_rate=PREVIEW_RATE_HZ)
    write: dict[str, Any] = {
        "csv": writers.write_csv,
        "mirex": writers.write_mirex,
        "notes": writers.write_notes,
        "midi": partial(writers.write_midi, **midi),
        "jams": partial(writers.write_jams, title=title),
        "png": partial(writers.write_png, title=title, **song),
        "wav": partial(writers.write_wav, **song),
    }
    for name, path in outputs.items():
        write[name](melody, path)
        yield path

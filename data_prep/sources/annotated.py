"""A folder of recordings that already have references."""

import warnings
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from topline.annotations import read_annotation
from topline.audio import read_audio
from topline.data_prep.corpus import SAMPLE_RATE_HZ, WIDE_RATE_HZ, label_times_s
from topline.data_prep.labelling.resampling import labels_at
from topline.data_prep.sources.base import Example, Recipe
from topline.data_prep.sources.files import FolderSource
from topline.data_prep.sources.note_labels import reference_extras
from topline.data_prep.sources.wideband import WidebandSource
from topline.datasets import ChartFiles, ClipFiles, find_clips, is_mirdata
from topline.errors import ToplineError, ToplineWarning
from topline.settings import advising_settings

_MAX_NAMED = 20
# Formats without timestamps or chained streams, whose cache keys need no reader version.
_PLAIN_AUDIO = (".wav", ".flac", ".aif", ".aiff", ".mp3")


@dataclass(frozen=True, kw_only=True)
class AnnotatedSource(FolderSource, WidebandSource):
    """A folder in any layout that evaluation reads, or `mirdata:NAME[:FOLDER]`.

    Of several references, the first is used. `pitch_unit`, `time_unit` and `columns` are those of
    `read_annotation`. A note list or MIDI file also gives the arrays of `note_labels`.
    """

    kind: ClassVar[str] = "annotated"

    pitch_unit: str | None = None
    time_unit: str | None = None
    columns: str | None = None

    def recipes(self, *, seed: int) -> list[Recipe]:
        clips, unpaired = find_clips(self.folder if is_mirdata(self.folder) else self.root)
        if unpaired:
            names = ", ".join(str(path.relative_to(self.root)) for path in unpaired[:_MAX_NAMED])
            more = f" and {len(unpaired) - _MAX_NAMED} more" if unpaired[_MAX_NAMED:] else ""
            message = f"{self.folder}: left unpaired: {names}{more}"
            warnings.warn(message, ToplineWarning, stacklevel=2)
        if any(isinstance(clip, ChartFiles) for clip in clips):
            message = f"{self.folder}: its UltraStar charts are left out; read them by data=karaoke"
            warnings.warn(message, ToplineWarning, stacklevel=2)
            clips = [clip for clip in clips if not isinstance(clip, ChartFiles)]
        files = [(clip.audio_path, clip.reference_paths[0]) for clip in clips]
        listed = zip(self.names_of([clip.audio_path for clip in clips]), files, strict=True)
        recipes = self.sample(listed, seed=seed, wanted="recordings with references")
        note_lists = {clip.audio_path: clip.note_paths[:1] for clip in clips}
        return [
            replace(recipe, settings=self._reading(*recipe.files), aids=note_lists[recipe.files[0]])
            for recipe in recipes
        ]

    def _reading(self, audio_path: Path, reference_path: Path) -> dict[str, Any]:
        """The reader's version for the cache key, so that mistimed cached clips are remade."""
        if is_mirdata(self.folder):
            return {"reader": "mirdata"}
        is_plain = audio_path.suffix.lower() in _PLAIN_AUDIO and reference_path.suffix != ".pv"
        return {} if is_plain else {"reader": 2}

    @advising_settings("data.annotated.")
    def make(self, recipe: Recipe, *, rng: np.random.Generator) -> Example:
        audio_path, reference_path = recipe.files
        audio, _ = read_audio(audio_path, sample_rate=SAMPLE_RATE_HZ)
        read = (
            _mirdata_clips(self.folder)[audio_path].read
            if is_mirdata(self.folder)
            else read_annotation
        )
        reference = read(
            reference_path,
            duration_s=len(audio) / SAMPLE_RATE_HZ,
            pitch_unit=self.pitch_unit,
            time_unit=self.time_unit,
            columns=self.columns,
        )
        rows = np.arange(len(reference.times))
        # Beyond the reference's ends, nothing is known.
        positions = np.interp(
            label_times_s(len(audio)), reference.times, rows, left=np.nan, right=np.nan
        )
        f0_hz = labels_at(np.where(reference.voiced, reference.frequencies, 0.0), positions)
        example = self.excerpt(Example(audio, f0_hz, extras=self.wide_extras(audio_path)), rng)
        if not recipe.aids:
            return example
        try:
            notes = (reference if reference_path in recipe.aids else read(recipe.aids[0])).notes()
        except ToplineError as error:  # the contour is still of use
            warnings.warn(f"its notes are left out: {error}", ToplineWarning, stacklevel=1)
            return example
        start_s = example.details.get("start_s", 0.0)
        mix = read_audio(audio_path, sample_rate=WIDE_RATE_HZ)[0][round(start_s * WIDE_RATE_HZ) :]
        mix = mix[: round(self.excerpt_s * WIDE_RATE_HZ)] if self.excerpt_s else mix
        extras = reference_extras(notes, mix, start_s=start_s)
        return replace(example, extras=example.extras | extras)


@cache
def _mirdata_clips(name: str) -> dict[Path, ClipFiles]:
    return {clip.audio_path: clip for clip in find_clips(name).clips}

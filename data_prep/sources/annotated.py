"""A folder of recordings that already have references."""

import warnings
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from topline.annotations import read_annotation
from topline.audio import read_audio
from topline.data_prep.corpus import SAMPLE_RATE_HZ, label_times_s
from topline.data_prep.resampling import labels_at
from topline.data_prep.sources.base import Example, Recipe
from topline.data_prep.sources.files import FolderSource
from topline.datasets import find_clips
from topline.errors import ToplineWarning

_MAX_NAMED = 20


@dataclass(frozen=True, kw_only=True)
class AnnotatedSource(FolderSource):
    """Any layout that evaluation reads. Of several references, the first is used.

    `pitch_unit`, `time_unit` and `columns` are those of `read_annotation`.
    """

    kind: ClassVar[str] = "annotated"

    pitch_unit: str | None = None
    time_unit: str | None = None
    columns: str | None = None

    def recipes(self, *, seed: int) -> list[Recipe]:
        clips, unpaired = find_clips(self.root)
        if unpaired:
            names = ", ".join(str(path.relative_to(self.root)) for path in unpaired[:_MAX_NAMED])
            more = f" and {len(unpaired) - _MAX_NAMED} more" if unpaired[_MAX_NAMED:] else ""
            message = f"{self.folder}: left unpaired: {names}{more}"
            warnings.warn(message, ToplineWarning, stacklevel=2)
        files = [(clip.audio_path, clip.reference_paths[0]) for clip in clips]
        listed = zip(self.names_of([clip.audio_path for clip in clips]), files, strict=True)
        return self.sample(listed, seed=seed, wanted="recordings with references")

    def make(self, recipe: Recipe, *, rng: np.random.Generator) -> Example:
        audio_path, reference_path = recipe.files
        reference = read_annotation(
            reference_path,
            pitch_unit=self.pitch_unit,
            time_unit=self.time_unit,
            columns=self.columns,
        )
        audio, _ = read_audio(audio_path, sample_rate=SAMPLE_RATE_HZ)
        rows = np.arange(len(reference.times))
        # Beyond the reference's ends, nothing is known.
        positions = np.interp(
            label_times_s(len(audio)), reference.times, rows, left=np.nan, right=np.nan
        )
        f0_hz = labels_at(np.where(reference.voiced, reference.frequencies, 0.0), positions)
        return self.excerpt(Example(audio, f0_hz), rng)

"""A folder of unaccompanied voices or instruments."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from topline.audio import read_audio
from topline.data_prep.corpus import SAMPLE_RATE_HZ
from topline.data_prep.labelling.solo import YinSettings, solo_clip_labels
from topline.data_prep.sources.base import SELECTS, Example, Recipe
from topline.data_prep.sources.files import FolderSource
from topline.data_prep.sources.wideband import WidebandSource
from topline.files.folders import AUDIO_SUFFIXES, find_files


@dataclass(frozen=True, kw_only=True)
class SoloSource(FolderSource, WidebandSource):
    """Each recording is labelled by YIN, and is its own lead.

    Attributes:
        only: The sub-folders to read; None for all.
    """

    kind: ClassVar[str] = "solo"

    only: Sequence[str] | None = field(default=None, metadata=SELECTS)
    yin: YinSettings = field(default_factory=YinSettings)

    def recipes(self, *, seed: int) -> list[Recipe]:
        paths = find_files(self.root, AUDIO_SUFFIXES)
        if self.only is not None:
            paths = [path for path in paths if path.relative_to(self.root).parts[0] in self.only]
        return self.sample_files(paths, seed=seed, wanted="audio files")

    def make(self, recipe: Recipe, *, rng: np.random.Generator) -> Example:
        audio, _ = read_audio(recipe.files[0], sample_rate=SAMPLE_RATE_HZ)
        f0_hz, extras = solo_clip_labels(audio, self.yin), self.wide_extras(recipe.files[0])
        return self.excerpt(Example(audio, f0_hz, lead=audio, extras=extras), rng)

"""A folder of songs without labels, for self-training."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from topline.audio import read_audio, resample
from topline.data_prep.corpus import SAMPLE_RATE_HZ, WIDE_RATE_HZ, label_times_s
from topline.data_prep.sources.base import Example, Recipe, UnsuitableError
from topline.data_prep.sources.files import FolderSource, excerpt_start_s
from topline.data_prep.sources.wideband import wide_extras
from topline.files.folders import AUDIO_SUFFIXES, find_files

_MIN_S = 2.0


@dataclass(frozen=True, kw_only=True)
class UnlabelledSource(FolderSource):
    """Every recording below a folder. Its labels are unknown until a teacher model adds them."""

    kind: ClassVar[str] = "unlabelled"

    def recipes(self, *, seed: int) -> list[Recipe]:
        paths = find_files(self.root, AUDIO_SUFFIXES)
        return self.sample_files(paths, seed=seed, wanted="recordings")

    def make(self, recipe: Recipe, *, rng: np.random.Generator) -> Example:
        mix, _ = read_audio(recipe.files[0], sample_rate=WIDE_RATE_HZ)
        whole_s = len(mix) / WIDE_RATE_HZ
        if whole_s < _MIN_S or not mix.any():
            raise UnsuitableError(f"it is silent, or shorter than {_MIN_S:g} s")
        if self.excerpt_s:
            start_s = excerpt_start_s(np.arange(whole_s), self.excerpt_s, whole_s, rng)
            mix = mix[round(start_s * WIDE_RATE_HZ) :][: round(self.excerpt_s * WIDE_RATE_HZ)]
        audio = resample(mix, WIDE_RATE_HZ, SAMPLE_RATE_HZ)
        unknown = np.full(len(label_times_s(len(audio))), np.nan)
        return Example(audio, unknown, extras=wide_extras(mix))

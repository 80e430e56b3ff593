"""A folder of mixes with their a cappella stems (Poliner and Ellis, section 2.3.1)."""

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from topline.data_prep.labelling.multitrack.labelling import DEFAULT_MIN_SCORE, label_mix
from topline.data_prep.labelling.multitrack.pairs import find_pairs
from topline.data_prep.labelling.solo import YinSettings
from topline.data_prep.sources.base import Example, Recipe, UnsuitableError
from topline.data_prep.sources.files import FolderSource
from topline.data_prep.sources.wideband import WidebandSource

_MAX_DETUNING = 0.01


@dataclass(frozen=True, kw_only=True)
class MultitrackSource(FolderSource, WidebandSource):
    """Each stem is aligned to its mix and labelled by YIN. A plot of the alignment is kept.

    Attributes:
        min_score: Reject an alignment that scores less.
    """

    kind: ClassVar[str] = "multitrack"
    version: ClassVar[int] = 2

    yin: YinSettings = field(default_factory=YinSettings)
    min_score: float = DEFAULT_MIN_SCORE

    def recipes(self, *, seed: int) -> list[Recipe]:
        pairs = find_pairs(self.root)
        listed = ((pair.name, tuple(filter(None, (pair.mix, pair.stem)))) for pair in pairs)
        return self.sample(listed, seed=seed, wanted="mix.* beside vocals.*")

    def make(self, recipe: Recipe, *, rng: np.random.Generator) -> Example:
        from topline.data_prep.labelling.plot import (
            alignment_png,  # Matplotlib is needed only on a cache miss
        )

        if len(recipe.files) < 2:
            raise UnsuitableError("a mix or a stem without the other; see docs/data.md for names")
        mix_path, stem_path = recipe.files
        labelled = label_mix(mix_path, stem_path, self.yin)
        details = labelled.report()
        attachments = {".png": alignment_png(labelled, min_score=self.min_score)}
        if reason := labelled.rejection(self.min_score):
            raise UnsuitableError(reason, details=details, attachments=attachments)
        alignment, lead = labelled.alignment, None
        # Warping would detune a stem that was only stretched in time.
        if abs(alignment.speed / alignment.pitch_ratio - 1) < _MAX_DETUNING:
            lead = alignment.stem_in_mix_time(labelled.stem, len(labelled.mix))
        extras = self.wide_extras(mix_path)
        example = Example(labelled.mix, labelled.f0_hz(), lead=lead, details=details, extras=extras)
        return replace(self.excerpt(example, rng), attachments=attachments)

"""Procedurally composed songs, for a corpus that needs no files."""

from dataclasses import dataclass, field, replace
from typing import Annotated, ClassVar

import numpy as np

from topline.data_prep.sources.base import SELECTS, Example, Recipe
from topline.data_prep.sources.rendered import RenderedSource
from topline.data_prep.studio.composer import compose
from topline.data_prep.studio.orchestration import reorchestrate
from topline.midi.song import Song
from topline.midi.writer import midi_bytes
from topline.settings import Count, Range


@dataclass(frozen=True, kw_only=True)
class ComposedSource(RenderedSource):
    """`songs` multi-track songs of `duration_s` each. Their MIDI files are kept in the cache."""

    kind: ClassVar[str] = "composed"

    songs: Count = field(default=120, metadata=SELECTS)
    duration_s: Annotated[float, Range(ge=2, le=600)] = 15.0

    def recipes(self, *, seed: int) -> list[Recipe]:
        fonts = self.soundfont_files()
        names = (f"composed-{seed}-{index:04}" for index in range(self.songs))
        return [Recipe(name, name, aids=fonts, settings={"song": name}) for name in names]

    def make(self, recipe: Recipe, *, rng: np.random.Generator) -> Example:
        score = reorchestrate(compose(rng, duration_s=self.duration_s), rng)
        example = self.perform(score, as_written=False, rng=rng)
        lead = replace(score.lead, name="Melody", program=example.details["lead_program"])
        return replace(example, attachments={".mid": midi_bytes(Song([lead, *score.backing]))})

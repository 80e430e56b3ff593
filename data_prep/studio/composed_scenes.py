"""Studio scenes that need no files: composed songs, played or sung by a formant synthesizer."""

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from topline.data_prep.sources.base import SELECTS, Example, Recipe, Source
from topline.data_prep.studio.composer import compose
from topline.data_prep.studio.materials import Materials
from topline.data_prep.studio.scenes import SCENES
from topline.data_prep.studio.scenes.band import SONG_STYLES, band
from topline.data_prep.studio.scenes.scene import LineLabels, Scene
from topline.data_prep.studio.scenes.songs import random_style, song_sheet
from topline.data_prep.studio.scenes.stage import Stage
from topline.data_prep.studio.signals import pick_weighted
from topline.data_prep.studio.variations import with_rests
from topline.data_prep.studio.voices.recordings import Voice
from topline.data_prep.studio.voices.singer import sing
from topline.midi.song import Song
from topline.settings import Count

_SCENE_S = 12.0
_TURNS = ("played", "vocalise", "played", "ensemble", "played", "vocalise", "played", "piano")
_MATERIALS = Materials({}, [], {}, {}, [], {"TimGM6mb": 1}, [], [])


@dataclass(frozen=True, kw_only=True)
class ComposedScenesSource(Source):
    """Scenes with written notes, and labels for the lines `any`, `voice`, `top` and `bass`."""

    kind: ClassVar[str] = "composed_scene"

    scenes: Count = field(default=48, metadata=SELECTS)

    def recipes(self, *, seed: int) -> list[Recipe]:
        names = [f"scene-{seed}-{index:04}" for index in range(self.scenes)]
        return [
            Recipe(name, name, settings={"song": name, "scene": _TURNS[index % len(_TURNS)]})
            for index, name in enumerate(names)
        ]

    def make(self, recipe: Recipe, *, rng: np.random.Generator) -> Example:
        score = compose(rng, duration_s=3 * _SCENE_S)
        song = Song([score.lead, *score.backing], beats_s=score.beats_s)
        scene = recipe.settings["scene"]
        # The studio's own vocalise needs recorded voices, and there are none here.
        perform = _vocalise if scene == "vocalise" else SCENES[scene]
        return perform(Stage(song, 0, _MATERIALS, _SCENE_S, rng)).to_example(None)


def _vocalise(stage: Stage) -> Scene:
    rng = stage.rng
    centre_midi = rng.uniform(48, 72)
    sheet = with_rests(song_sheet(stage, centre_midi, rng.uniform(0.7, 1.4)), rng)
    style = replace(random_style(rng), words="formants")
    lead = sing(sheet.melody, Voice((), centre_midi), style, frames=stage.frames, rng=rng)
    backing = band(stage, sheet, pick_weighted(rng, SONG_STYLES), rng.uniform(-6, 2))
    return Scene(lead, 0.0, LineLabels.of(lead), LineLabels.of(lead), backing)

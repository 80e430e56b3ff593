"""The scenes that fine-tuning makes for itself, with no recordings to draw on."""

import numpy as np

from topline.data_prep.studio.composed_scenes import ComposedScenesSource


def test_a_vocalise_is_sung_without_any_recorded_voice():
    source = ComposedScenesSource(scenes=2)
    [recipe] = [r for r in source.recipes(seed=0) if r.settings["scene"] == "vocalise"]
    example = source.make(recipe, rng=np.random.default_rng(0))
    assert (example.f0_hz > 0).mean() > 0.1

"""`data=annotated` keeps a reference's notes, and takes no chart for a contour."""

import numpy as np
import pytest

from topline.data_prep.sources.annotated import AnnotatedSource
from topline.errors import ToplineWarning


@pytest.mark.parametrize("excerpt_s", [None, 4])
def test_notes_are_kept_in_the_time_of_the_clip(tmp_path, write_song, write_notes, excerpt_s):
    song = write_song(tmp_path, "take")
    song.chart.unlink()
    write_notes(tmp_path / "take_notes_ada.csv", song.notes)
    write_song(tmp_path / "karaoke", "charted")
    source = AnnotatedSource(folder=tmp_path, excerpt_s=excerpt_s)
    with pytest.warns(ToplineWarning, match="data=karaoke"):
        (recipe,) = source.recipes(seed=0)
    example = source.make(recipe, rng=np.random.default_rng(0))
    notes = example.extras["notes"][1:-1]
    labels_hz = example.f0_hz[np.round(notes[:, :2].mean(axis=1) * 100).astype(int)]
    assert len(notes) > 4
    np.testing.assert_allclose(labels_hz, 440 * 2 ** ((notes[:, 2] - 69) / 12), rtol=1e-3)
    assert len(example.extras["mix_16k"]) // 160 + 1 == len(example.f0_hz)
    assert example.extras["octave_known"]

"""The systems as published, and the settings that a system cannot obey."""

import numpy as np
import pytest

from topline.errors import ToplineWarning, UsageError
from topline.files.model_file import ModelFile, shipped_model_path
from topline.pitch import midi_to_hz
from topline.systems import load_system

PRESETS = ["svm_paper", "hcs_paper", "paiva_paper", "prefest_paper"]


@pytest.mark.parametrize("name", [*PRESETS, "bello"])
def test_a_published_system_has_no_departures_and_finds_a_note(name, tone):
    system = load_system(name)
    melody = system.extract(tone(64, 5 if name == "prefest_paper" else 0.6), 16000)
    assert system.departures == ()
    assert np.median(melody.signed_frequencies) == pytest.approx(midi_to_hz(64), rel=0.01)


@pytest.mark.parametrize(
    ("name", "settings", "departures"),
    [
        ("svm", {}, ("smoothing", "voicing")),
        ("hcs", {}, ("high-pass", "whitening", "voicing")),
        ("hcs_paper", {"emphasis": {"whitening": 0.5}}, ("whitening",)),
        ("hcs_paper", {"lines": 1}, ("other constants",)),
        ("paiva_paper", {"smoothing": {"anchor_s": 1}}, ("other smoothing rules",)),
        ("paiva_paper", {"onsets": {"enabled": False}}, ("stages left out",)),
        ("prefest_paper", {"bins_per_semitone": 4}, ("another pitch grid",)),
    ],
)
def test_departures_follow_the_settings(name, settings, departures):
    assert load_system(name, **settings).departures == departures


def test_the_presets_weights_follow_the_papers_and_name_only_open_data():
    hcs, svm = (ModelFile.load(shipped_model_path(name)) for name in ("hcs_paper", "svm_paper"))
    emphasis = hcs.settings["spectra"]["emphasis"]
    assert (emphasis["high_pass_hz"], emphasis["whitening"]) == (0, 0)
    assert svm.settings["features"]["normalisation"] == "local_norm"
    assert svm.provenance["config"]["model"]["train"]["solver"]["method"] == "smo"
    for recipe in (str(model.provenance["config"]) for model in (hcs, svm)):
        assert "$TOPLINE_DATA/open" in recipe
        assert "$TOPLINE_DATA/research" not in recipe and "$TOPLINE_DATA/eval" not in recipe


@pytest.mark.parametrize(
    ("name", "settings", "named"),
    [
        ("svm", {"fmax_hz": 4000}, "fmax_hz is 4000, but .* 98 to 2960 Hz"),
        ("svm", {"fmin_hz": 40}, "fmin_hz is 40"),
        ("prefest", {"fmax_hz": 8000}, "fmax_hz is 8000"),
        ("prefest", {"fmin_hz": 2}, "fmin_hz is 2"),
        ("prefest", {"lead": "bass", "fmax_hz": 1000}, "fmax_hz is 1000"),
        ("prefest", {"hop_s": 0.0004}, "0.001 is used"),
        ("melodia", {"fmax_hz": 4000}, "fmax_hz is 4000"),
        ("melodia", {"fmin_hz": 30}, "fmin_hz is 30"),
    ],
)
def test_a_setting_that_is_obeyed_only_in_part_warns(name, settings, named):
    if name == "melodia":
        pytest.importorskip("essentia")
    with pytest.warns(ToplineWarning, match=named):
        load_system(name, **settings)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("hcs", {"fmax_hz": 3000}),
        ("paiva", {"fmax_hz": 8000}),
        ("bello", {"fmax_hz": 4000}),
        ("pyin", {"fmax_hz": 9000}),
        ("prefest", {"lead": "bass", "fmin_hz": 600, "fmax_hz": 900}),
        ("prefest", {"lead": "voice"}),
    ],
)
def test_a_setting_that_cannot_be_obeyed_is_refused(name, settings):
    with pytest.raises(UsageError, match=r"fm..\_hz|lead"):
        load_system(name, **settings)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["svm", "hcs", "paiva", "bello", "prefest", *PRESETS])
def test_a_range_within_reach_is_obeyed_without_a_word(name, tone):
    audio = tone(64, 4.2 if name == "prefest_paper" else 0.4)
    found = load_system(name, fmin_hz=500, fmax_hz=1000).extract(audio, 16000).frequencies
    assert ((found == 0) | ((found > 499) & (found < 1001))).all()

import csv
import re
import warnings

import numpy as np
import pytest
import soundfile

from topline.data_prep.checking import figures
from topline.data_prep.checking.report import check_corpus, warn_of_doubtful_clips
from topline.data_prep.prepare import prepare_corpus
from topline.data_prep.sources.base import Example, Recipe, Source
from topline.errors import ToplineError, ToplineWarning

CHORD = 0.02 * sum(np.sin(np.arange(64000) * 2 * np.pi * hz / 8000) for hz in (131, 166, 197, 247))


class Unknown(Source):
    kind = "unknown"

    def recipes(self, *, seed):
        return [Recipe("noise", "noise")]

    def make(self, recipe, *, rng):
        return Example(rng.normal(0, 0.1, 8000), np.full(101, np.nan))


def prepare(folder, target, **settings):
    source = {"_target_": f"topline.data_prep.sources.{target}", "folder": folder, **settings}
    config = {"sources": [source], "splits": {"validation": 0, "test": 0}}
    return prepare_corpus(config | {"cache_dir": folder / ".cache"}, jobs=1)


def check(corpus):
    """The table, and each warning by the clip that it names."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = check_corpus(corpus, jobs=1)
    return table, dict(str(each.message).split(": ", 1) for each in caught)


@pytest.fixture
def annotate(tmp_path, sing):
    def write(name, change=lambda hz: hz):
        audio, f0_hz = sing(sum(name.encode()), 8)
        soundfile.write(tmp_path / f"{name}.wav", audio + CHORD, 8000)
        np.savetxt(tmp_path / f"{name}REF.txt", np.c_[np.arange(800) / 100, change(f0_hz)], "%.2f")

    return write


def test_each_wrong_reference_is_named_and_no_right_one(annotate, tmp_path):
    annotate("ann_right")
    annotate("ann_high", lambda hz: 2 * hz)
    annotate("bo_low", lambda hz: hz / 2)
    annotate("bo_late", lambda hz: np.roll(hz, 100))
    annotate("cy_cents", lambda hz: 1200 * np.log2(np.maximum(hz, 10) / 10))
    corpus = prepare(tmp_path, "annotated.AnnotatedSource", singer_pattern="(.*)_")
    table, doubts = check(corpus)
    assert doubts.keys() == {"ann_high", "bo_low", "bo_late", "cy_cents"}
    assert "an octave too high" in doubts["ann_high"] and "an octave too low" in doubts["bo_low"]
    assert "times" in doubts["bo_late"] and "may be cents" in doubts["cy_cents"]
    assert re.search(r"\| train +\| +0\.7 \| +3 \| +\d+–\d+ \| +99\.9 \|", table)
    with corpus.manifest.with_suffix(".csv").open(encoding="utf-8") as stream:
        rows = {row["name"]: row for row in csv.DictReader(stream)}
    assert float(rows["ann_right"]["fit"]) > 0.9 and rows["bo_late"]["doubts"] == doubts["bo_late"]


def test_each_clip_is_measured_once_and_training_is_warned_too(annotate, tmp_path, monkeypatch):
    annotate("song", lambda hz: 2 * hz)
    corpus = prepare(tmp_path, "annotated.AnnotatedSource")
    first = check(corpus)
    with monkeypatch.context() as patch:
        patch.setattr(figures, "map_arrays", None)
        assert check(corpus) == first
        with pytest.warns(ToplineWarning, match="song: .* too high"):
            warn_of_doubtful_clips(corpus)
    annotate("song")
    assert check(prepare(tmp_path, "annotated.AnnotatedSource"))[1] == {}


def test_swapped_and_short_stems_are_named(tmp_path, sing):
    voice, band = sing(0, 8)[0], CHORD + np.random.default_rng(0).normal(0, 0.02, len(CHORD))
    band[:4000] = voice[4000:8000]  # so that the band has some pitch to be labelled
    pairs = {"right": (voice, band), "swapped": (band, voice)}
    pairs |= {"short": (voice, band[:8000]), "late": (voice[8000:], band)}
    for name, stems in pairs.items():
        (tmp_path / name).mkdir()
        for stem, audio in zip(("vocals", "accompaniment"), stems, strict=True):
            soundfile.write(tmp_path / name / f"{stem}.wav", audio, 8000)
    _, doubts = check(prepare(tmp_path, "stems.StemsSource"))
    assert doubts.keys() == {"swapped", "short", "late"} and "swapped" in doubts["swapped"]
    assert doubts["short"].startswith("accompaniment.wav lasts 1.0 s, but vocals.wav 8.0 s")
    assert doubts["late"].startswith("vocals.wav lasts 7.0 s")


def test_unknown_labels_give_no_warning_but_empty_splits_do(tmp_path, monkeypatch):
    monkeypatch.setattr("topline.data_prep.config.resolve_target", lambda target: Unknown)
    with pytest.warns(ToplineWarning, match="the validation and test splits are empty"):
        corpus = prepare_corpus({"sources": [{}], "cache_dir": tmp_path}, jobs=1)
    table, doubts = check(corpus)
    assert not doubts and "| train | 0.0 | - | - | 0.0 | - | - |" in " ".join(table.split())


def test_advice_names_settings_that_prepare_takes(annotate, tmp_path):
    annotate("song", lambda hz: 60.5 * (hz > 0))
    with pytest.raises(ToplineError, match=r"give data\.annotated\.pitch_unit=hz or midi\)"):
        prepare(tmp_path, "annotated.AnnotatedSource")
    annotate("song", lambda hz: 110.0 * (hz > 0))
    with pytest.warns(ToplineWarning, match=r"give data\.annotated\.pitch_unit=hz or midi$"):
        prepare(tmp_path, "annotated.AnnotatedSource")


@pytest.mark.parametrize("name", ["adc2004_tuning", "mir1k"])
def test_published_references_pass(data_root, tmp_path, name):
    target = "topline.data_prep.sources.annotated.AnnotatedSource"
    config = {"sources": [{"_target_": target, "folder": data_root / "eval" / name}]}
    assert check(prepare_corpus(config | {"cache_dir": tmp_path}, jobs=1))[1] == {}

import json
import shutil
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hydra import compose, initialize_config_module
from omegaconf import OmegaConf

from topline.data_prep.config import DataConfig
from topline.data_prep.prepare import prepare_corpus
from topline.data_prep.rendering.soundfonts import find_soundfont
from topline.data_prep.sources.base import SELECTS, Example, Recipe, Source
from topline.data_prep.sources.solo import SoloSource
from topline.data_prep.splits import Member, SplitSettings, assign_splits
from topline.errors import ToplineError, ToplineWarning, UsageError
from topline.midi import read_midi
from topline.midi.song import Song
from topline.midi.writer import write_midi
from topline.pitch import hz_to_midi

pytestmark = pytest.mark.filterwarnings("ignore:too few songs")


@pytest.fixture
def config(tmp_path):
    """A shipped data config with overrides, resolved, and cached under `tmp_path`."""

    def resolve(name, *overrides):
        with initialize_config_module("topline.conf", version_base="1.3"):
            composed = compose("prepare", [f"data={name}", *(f"data.{o}" for o in overrides)])
        composed.data.cache_dir = str(tmp_path / "cache")
        return OmegaConf.to_container(composed.data, resolve=True)

    return resolve


@pytest.fixture
def solos(config, sing, tmp_path):
    """A config for six recordings by three singers, in `tmp_path / "solos"`."""
    (tmp_path / "solos").mkdir()
    for seed, name in enumerate(["ann_1", "ann_2", "bo_1", "bo_2", "cy_1", "cy_2"]):
        soundfile.write(tmp_path / f"solos/{name}.wav", sing(seed, duration_s=3)[0], 8000)
    resolved = config("solo", f"solo.folder={tmp_path / 'solos'}", "solo.split=null")
    return resolved | {"sources": resolved["sources"][:1]}


@pytest.fixture
def made(monkeypatch):
    """The names of the solo clips that have been made, not found in the cache."""
    names, make = [], SoloSource.make

    def counting(self, recipe, *, rng):
        names.append(recipe.name)
        return make(self, recipe, rng=rng)

    monkeypatch.setattr(SoloSource, "make", counting)
    return names


def splits_of(members, seed=0):
    return assign_splits(members, SplitSettings(validation=0.1, test=0.2), seed=seed)


def test_splits_keep_their_shares_and_stay_put_as_songs_are_added():
    members = [Member(f"song {index}") for index in range(2000)]
    splits = splits_of(members)
    assert Counter(splits) == pytest.approx(
        {"train": 1400, "test": 400, "validation": 200}, rel=0.15
    )
    assert splits_of(members[:200]) == splits[:200] != splits_of(members[:200], seed=1)


@pytest.mark.parametrize("seed", range(10))
def test_a_singer_a_song_or_a_file_binds_clips_and_no_split_is_empty(seed):
    linked = [Member("a", "ann"), Member("b", "Ann"), Member("b", "bo", "f"), Member("c", "", "f")]
    splits = splits_of([*linked, Member("d"), Member("e")], seed)
    assert len(set(splits[:4])) == 1
    assert set(splits) == {"train", "validation", "test"}
    assert splits_of([Member("a")], seed) == ["train"]
    assert splits_of([Member("a", fixed="test"), Member("a", source=1)], seed) == ["test", "test"]


@pytest.mark.parametrize("name", ["composed", "midi", "multitrack", "both", "open", "solo"])
def test_every_shipped_config_builds_its_sources(config, name):
    assert DataConfig.from_dict(config(name)).sources


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"max_song": 3}, "no setting max_song; did you mean max_songs"),
        ({"max_songs": "many"}, "max_songs is 'many'"),
        ({"max_songs": 0}, "max_songs is 0; give a whole number from 1 up"),
        ({"yin": {"fmin_hz": "low"}}, "fmin_hz is 'low'"),
        ({"singer_pattern": "("}, "regular expression"),
        ({"split": "dev"}, "one of train, validation, test"),
        ({"_target_": "pathlib.Path"}, "not a source"),
        ({"_target_": "no.such.Source"}, "cannot import"),
    ],
)
def test_a_mistyped_setting_is_refused_in_one_line(change, message):
    source = {"_target_": "topline.data_prep.sources.solo.SoloSource", "folder": "."}
    with pytest.raises(UsageError, match=message):
        DataConfig.from_dict({"sources": [source | change]})


def test_the_cache_goes_by_content_and_settings(solos, made, sing, tmp_path):
    first = prepare_corpus(solos, jobs=1)
    assert prepare_corpus(solos, jobs=1) == first
    solos["sources"][0]["folder"] = str((tmp_path / "solos").rename(tmp_path / "moved"))
    assert prepare_corpus(solos, jobs=1).fingerprint == first.fingerprint
    assert len(made) == 6

    soundfile.write(tmp_path / "moved/bo_1.wav", sing(9, duration_s=3)[0], 8000)
    assert prepare_corpus(solos, jobs=1).fingerprint != first.fingerprint
    assert made[6:] == ["bo_1"]
    solos["sources"][0]["yin"]["min_periodicity"] = 0.9
    prepare_corpus(solos, jobs=1)
    assert len(made) == 13


def test_a_replaced_soundfont_or_table_of_leads_is_noticed(config, band, tmp_path):
    pytest.importorskip("fluidsynth")
    font, leads = Path(shutil.copy(find_soundfont(), tmp_path / "mine.sf2")), tmp_path / "leads.csv"
    write_midi(band, tmp_path / "song.mid")
    own = [f"folder={tmp_path}", f"soundfonts=[{font}]", f"leads_file={leads}", "excerpt_s=2"]
    data = config("midi", "midi.clips_per_song=1", *(f"midi.{each}" for each in own))

    def fingerprint(channel):
        leads.write_text(f"file,channel\nsong.mid,{channel}\n")
        return prepare_corpus(data, jobs=1).fingerprint

    first = fingerprint(4)
    assert first == fingerprint(4) != fingerprint(3)
    font.write_bytes(b"replaced")
    with pytest.raises(ToplineError, match="not a soundfont"):  # neither the clip nor the old font
        fingerprint(4)


def test_an_interrupted_run_resumes(solos, made, monkeypatch):
    savez = np.savez

    def interrupted(stream, **arrays):
        savez(stream, **arrays)
        if len(made) == 4:
            raise KeyboardInterrupt

    monkeypatch.setattr(np, "savez", interrupted)
    with pytest.raises(KeyboardInterrupt):
        prepare_corpus(solos, jobs=1)
    assert len(prepare_corpus(solos, jobs=1).clips) == 6
    assert made[4:] == ["bo_2", "cy_1", "cy_2"]


def test_a_damaged_entry_is_made_again(solos, made):
    first, second, *_ = prepare_corpus(solos, jobs=1).clips
    first.path.write_bytes(first.path.read_bytes()[:100])
    second.path.with_suffix(".json").write_text("{")
    assert len(prepare_corpus(solos, jobs=1).clips[0].audio()) == 24000
    assert made[6:] == ["ann_1", "ann_2"]


def test_only_training_clips_are_resampled_and_singers_stay_apart(solos):
    solos["resampling"]["max_semitones"] = 6
    corpus = prepare_corpus(solos, jobs=1)
    assert {clip.shift_semitones for clip in corpus.split("train")} == set(range(-6, 7))
    assert [clip.shift_semitones for clip in corpus.split("test")] == [0, 0]
    assert len({(clip.song.split()[0], clip.split) for clip in corpus.clips}) == 3
    assert len({clip.key for clip in corpus.clips}) == len(corpus.clips)

    original, lowest = corpus.split("train")[:2]
    assert len(lowest.audio()) == len(lowest.lead_audio()) == round(24000 * 2**0.5)
    medians = [np.nanmedian(hz_to_midi(clip.f0_hz())) for clip in (original, lowest)]
    assert medians[1] - medians[0] == pytest.approx(-6, abs=0.2)
    solos["resampling"]["shifts_per_clip"] = 2
    assert len(prepare_corpus(solos, jobs=1).split("train")) == 6


def test_a_larger_sample_holds_the_smaller_and_excerpts_keep_their_labels(solos):
    whole = {clip.song: clip for clip in prepare_corpus(solos, jobs=1).clips}
    solos["sources"][0] |= {"excerpt_s": 2, "max_songs": 4}
    four = prepare_corpus(solos, jobs=1)
    solos["sources"][0]["max_songs"] = 2
    assert {c.key for c in prepare_corpus(solos, jobs=1).clips} < {c.key for c in four.clips}
    for clip, listed in zip(
        four.clips, json.loads(four.manifest.read_text())["clips"], strict=True
    ):
        first = round(listed["start_s"] * 100)
        np.testing.assert_array_equal(clip.audio(), whole[clip.song].audio()[first * 80 :][:16000])
        np.testing.assert_array_equal(clip.f0_hz(), whole[clip.song].f0_hz()[first:][:201])


def test_processes_make_the_same_composed_songs(config, tmp_path):
    settings = config("composed", "composed.songs=3", "composed.duration_s=3")
    alone = prepare_corpus(settings, jobs=1)
    together = prepare_corpus(settings | {"cache_dir": tmp_path / "other"}, jobs=2)
    assert together.fingerprint == alone.fingerprint
    for one, other in zip(alone.clips, together.clips, strict=True):
        assert one.path != other.path
        assert np.array_equal(one.audio(), other.audio())
    song = read_midi(alone.clips[0].path.with_suffix(".mid"))
    assert len(song.parts) > 1
    assert [n.onset_s for n in song.parts[0].notes] == pytest.approx(
        alone.clips[0].onsets_s(), abs=1e-3
    )


def test_bad_midi_songs_are_listed_and_an_override_brings_one_back(config, band, tmp_path):
    write_midi(band, tmp_path / "songs/good.MID")
    write_midi(Song(band.parts[:2]), tmp_path / "songs/backing.mid")
    (tmp_path / "songs/broken.mid").write_text("no")
    options = [f"midi.folder={tmp_path / 'songs'}", "midi.excerpt_s=4"]
    with pytest.warns(ToplineWarning, match="2 skipped"):
        corpus = prepare_corpus(config("midi", *options), jobs=1)
    assert [(s.name, s.failed) for s in corpus.skipped] == [("backing", False), ("broken", True)]
    assert "skipped backing: no clear lead" in corpus.summary()
    f0_hz = np.concatenate([clip.f0_hz() for clip in corpus.clips])
    labelled = hz_to_midi(f0_hz[f0_hz > 0])
    assert {67, 69, 71} <= set(labelled.round(3)) <= {64, 67, 69, 71, 72}

    (tmp_path / "songs/broken.mid").unlink()
    (tmp_path / "leads.csv").write_text("file,channel\nbacking.mid,1\n")
    overridden = config("midi", *options, f"midi.leads_file={tmp_path / 'leads.csv'}")
    assert np.nanmax(hz_to_midi(prepare_corpus(overridden, jobs=1).clips[0].f0_hz())) < 44


def test_each_alignment_has_a_plot_and_a_score(config, sing, tmp_path):
    for name, stem_seed in (("right", 0), ("wrong", 5)):
        soundfile.write(tmp_path / f"{name}_mix.wav", sing(0, 6)[0] + sing(1, 6)[0], 8000)
        soundfile.write(tmp_path / f"{name}_vocals.wav", sing(stem_seed, 6)[0], 8000)
    with pytest.warns(ToplineWarning, match="wrong .the stem does not align"):
        corpus = prepare_corpus(config("multitrack", f"multitrack.folder={tmp_path}"), jobs=1)
    manifest = json.loads(corpus.manifest.read_text())
    (kept,), (rejected,) = manifest["clips"], manifest["skipped"]
    assert kept["alignment_score"] > 0.3 > rejected["alignment_score"]
    assert Path(kept["png"]).is_file()
    assert Path(rejected["png"]).is_file()


def test_references_become_labels_and_are_unknown_past_their_end(config, sing, tmp_path):
    soundfile.write(tmp_path / "song.wav", sing(0, 3)[0], 8000)
    times_s = np.arange(0, 2, 0.0058)
    np.savetxt(tmp_path / "songREF.txt", np.c_[times_s, np.where(times_s < 1, 220, 0)], "%.4f")
    (clip,) = prepare_corpus(config("annotated", f"annotated.folder={tmp_path}"), jobs=1).clips
    assert clip.f0_hz()[[50, 150, 250]] == pytest.approx([220, 0, np.nan], nan_ok=True)
    assert clip.lead_audio() is None


def test_missing_folders_and_an_unwritable_cache_are_named(config, solos, tmp_path):
    with pytest.raises(ToplineError, match="gone: no such folder"):
        prepare_corpus(config("midi", f"midi.folder={tmp_path / 'gone'}"))
    with pytest.raises(ToplineError, match="holds no MIDI files"):
        prepare_corpus(config("midi", f"midi.folder={tmp_path}"))
    with pytest.raises(ToplineError, match=r"cannot write.*cache_dir"):
        prepare_corpus(solos | {"cache_dir": tmp_path / "solos/bo_1.wav"})


@dataclass(frozen=True, kw_only=True)
class Tones(Source):
    kind = "tones"
    count: int = field(default=3, metadata=SELECTS)

    def recipes(self, *, seed):
        return [Recipe(f"tone {i}", f"tone {i}", settings={"i": i}) for i in range(self.count)]

    def make(self, recipe, *, rng):
        f0_hz = 440 / recipe.settings["i"]
        return Example(np.sin(2 * np.pi * f0_hz * np.arange(8000) / 8000), np.full(101, f0_hz))


def test_a_source_of_one_s_own_plugs_in_and_its_crash_costs_one_clip(tmp_path):
    settings = {"sources": [{"_target_": f"{__name__}:Tones"}], "cache_dir": tmp_path}
    with pytest.warns(ToplineWarning, match="tone 0 .*ZeroDivisionError"):
        corpus = prepare_corpus(settings, jobs=1)
    assert [(c.source, c.f0_hz()[0]) for c in corpus.clips] == [("tones", 440), ("tones", 220)]


def test_folds_test_every_singer_once_and_draw_evenly_on_the_sources():
    members = [Member(f"song {i}", f"singer {i // 2}", source=int(i >= 40)) for i in range(60)]
    members.append(Member("kept for training", fixed="train"))
    folds = [assign_splits(members, SplitSettings(folds=5, fold=i), seed=3) for i in range(5)]
    tested = np.array(folds) == "test"
    assert tested.sum(axis=0).tolist() == [1] * 60 + [0]
    assert (tested[:, :40].sum(axis=1) == 8).all() and (tested[:, 40:].sum(axis=1) == 4).all()
    for splits in folds:
        assert splits[0:60:2] == splits[1:60:2]
        assert splits.count("validation") == 8
    with pytest.raises(UsageError, match="folds is 5, but only 2"):
        assign_splits(members[:4], SplitSettings(folds=5), seed=0)

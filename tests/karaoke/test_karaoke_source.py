"""`data=karaoke`."""

import json

import numpy as np
import pytest

from topline.data_prep.prepare import prepare_corpus
from topline.errors import ToplineWarning
from topline.lab.configs import compose


def prepare(folder, *overrides):
    settings = [f"data.karaoke.folder={folder}", f"data.cache_dir={folder}/.cache", *overrides]
    return prepare_corpus(compose("prepare", ["data=karaoke", *settings])["data"], jobs=1)


def test_a_library_becomes_a_corpus_and_bad_songs_are_reported(tmp_path, write_song):
    good = write_song(tmp_path / "good", "good", lag_s=0.15)
    write_song(tmp_path / "slow", "slow", seed=1, bpm=200)
    write_song(tmp_path / "mute", "mute", seed=2).audio.unlink()
    write_song(tmp_path / "broken", "broken", seed=3, bpm="?")
    with pytest.warns(ToplineWarning, match="3 skipped"):
        corpus = prepare(tmp_path, "data.splits.test=0")
    broken, mute, slow = corpus.skipped
    assert "#BPM is '?'" in broken.reason
    assert "audio is missing" in mute.reason
    assert "does not fit" in slow.reason
    (clip,) = corpus.clips
    np.testing.assert_allclose(clip.extra("notes"), good.notes + np.array([0, 0, 12]), atol=0.011)
    np.testing.assert_array_equal(clip.onsets_s(), clip.extra("notes")[:, 0])
    assert clip.extra("unlabelled_spans_s").shape == (0, 2)
    assert clip.extra("octave_known").tolist() is False
    assert clip.extra("mix_16k").dtype == np.float16
    assert len(clip.extra("mix_16k")) / 16000 == pytest.approx(good.notes[-1, 1] + 2)
    assert np.isnan(clip.f0_hz()).all()
    lag_s = json.loads(corpus.manifest.read_text())["clips"][0]["lag_s"]
    assert lag_s == pytest.approx(0.15, abs=0.011)


def test_each_song_is_tested_in_one_fold_with_all_its_versions(tmp_path, write_song):
    for seed, title in enumerate(["One", "One (Live)", "Two", "Three"]):
        write_song(tmp_path / str(seed), "song", seed=seed, title=title, count=20)
    folds = [prepare(tmp_path, "data.splits.folds=3", f"data.splits.fold={n}") for n in range(3)]
    tested = sorted([clip.song for clip in corpus.split("test")] for corpus in folds)
    assert tested == [["One", "One"], ["Three"], ["Two"]]


def test_a_note_list_is_taken_as_it_is(tmp_path, write_song, write_notes):
    song = write_song(tmp_path, "take")
    song.chart.unlink()
    write_notes(tmp_path / "take_notes_ada.csv", [[1, 2.5, 60], [2, 3, 62]])
    (clip,) = prepare(tmp_path, "data.splits.test=0").clips
    assert clip.extra("notes").tolist() == [[1, 2, 60], [2, 3, 62]]
    assert clip.extra("octave_known")

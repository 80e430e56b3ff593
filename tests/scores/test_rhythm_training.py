import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from topline.data_prep.grooves import band, mma
from topline.data_prep.grooves.midi_songs import find_downbeat
from topline.data_prep.grooves.piece import retimed
from topline.data_prep.prepare import prepare_corpus
from topline.errors import ToplineError, UsageError
from topline.files.model_file import ModelFile
from topline.lab.configs import compose
from topline.melody import Melody
from topline.midi.song import Part, SongNote
from topline.models.rhythm.training.excerpts import draw_batch
from topline.notation.key import key_fits
from topline.rhythm import find_rhythm
from topline.settings import instantiate

pytest.importorskip("torch")
MMA_LIBRARY = "/usr/share/mma/lib/stdlib"


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    source = {
        "_target_": "topline.data_prep.grooves.source.GrooveSource",
        "clips": {"composed": 6, "beatless": 2},
        "clip_s": 8,
    }
    return prepare_corpus({"sources": [source], "cache_dir": tmp_path_factory.mktemp("c")}, jobs=1)


@pytest.fixture(scope="module")
def settings():
    block = compose("train", ["model=rhythm"])["model"]["train"]
    return {**block, "steps": 3, "batch_size": 2, "excerpt_s": 2, "channels": 8}


def test_rendered_clips_grow_louder_on_their_beats(corpus):
    rises = []
    for clip in corpus.clips:
        audio, beats = clip.audio(), (clip.extra("beats_s") * 8000).astype(int)
        assert (len(beats) == 0) == (clip.source == "beatless")
        rises += [audio[at : at + 800].std() > audio[at - 800 : at].std() for at in beats[1:]]
    assert np.mean(rises) > 0.6


def test_a_stopped_training_resumes_and_ends_as_an_unbroken_one(
    corpus, settings, tmp_path, monkeypatch
):
    from topline.models.rhythm.training import trainer

    def fit(folder, *, stop_at=None):
        batches = []

        def counted(*arguments):
            if len(batches) == stop_at:
                raise KeyboardInterrupt
            batches.append(draw_batch(*arguments))
            return batches[-1]

        monkeypatch.setattr(trainer, "draw_batch", counted)
        (tmp_path / folder).mkdir(exist_ok=True)
        return instantiate(settings).fit(corpus, seed=0, work_dir=tmp_path / folder), len(batches)

    monkeypatch.setattr(trainer, "_CHECKPOINT_STEPS", 1)
    unbroken, all_steps = fit("unbroken")
    with pytest.raises(KeyboardInterrupt):
        fit("stopped", stop_at=2)
    resumed, steps_left = fit("stopped")
    assert (all_steps, steps_left, len(resumed.curve)) == (3, 1, len(unbroken.curve))
    for name, values in unbroken.model.arrays.items():
        assert np.array_equal(values, resumed.model.arrays[name])


def test_training_gives_a_model_that_runs(corpus, settings, tmp_path):
    first = instantiate(settings).fit(corpus, seed=0, work_dir=tmp_path)
    assert 0 <= first.metrics["validation_beat_f_measure"] <= 1
    first.model.save(path := tmp_path / "own.topline")
    options = {"sample_rate": 8000, "tempo_bpm": 100, "model_file": path}
    assert find_rhythm(corpus.clips[0].audio(), Melody.silent(8), **options).steady

    replace(first.model, settings={"features": {"version": 2}}).save(path)
    with pytest.raises(ToplineError, match="another version"):
        find_rhythm(np.zeros(8000), Melody.silent(1), **options)
    ModelFile("svm", {}, {}).save(path)
    with pytest.raises(ToplineError, match="is for svm"):
        find_rhythm(np.zeros(8000), Melody.silent(1), **options)


def test_a_wrong_setting_is_named(settings):
    with pytest.raises(UsageError, match=r"model\.train\.steps is 0"):
        instantiate({**settings, "steps": 0})


def test_real_music_is_labelled_only_where_the_model_is_sure():
    from topline.models.rhythm import inference, spectra
    from topline.models.rhythm.training.excerpts import Labelled
    from topline.models.rhythm.training.self_labelling import self_labelled

    forward = inference.load_network(None)
    noise = np.random.default_rng(0).standard_normal(20 * 8000, np.float32)
    clicks = noise * np.exp(-(np.arange(len(noise), dtype=np.float32) % 4000) / 200)
    steady, beatless = (
        self_labelled(Labelled("music", spectra.analyse(a)[0], None, None, 0, 0, -1), forward)
        for a in (clicks, noise)
    )
    assert np.diff(steady.beats_s) == pytest.approx(0.5, abs=0.01)
    assert beatless.beats_s is None


def test_the_notes_show_where_a_file_hides_its_bar_lines():
    notes = [
        SongNote(4 * bar + beat, 4 * bar + beat + 0.5, root + step, 80)
        for bar, root in enumerate([48, 53, 55, 57] * 3)
        for beat in np.arange(0, 4, 0.5)
        for step in (0, 16, 19)
    ]
    assert find_downbeat([retimed(Part(notes), lambda t: t + 1.3)], 4) == pytest.approx(1.3)


def test_composed_pieces_are_mostly_in_their_keys():
    ranks = []
    for seed in range(20):
        piece = band.without_drums(beats=48, rng=np.random.default_rng(seed))
        onsets, offsets, midi, _ = np.array([n for p in piece.backing for n in p.notes]).T
        ranks.append(list(np.argsort(-key_fits(midi, offsets - onsets))).index(piece.key))
    assert np.median(ranks) <= 1


@pytest.mark.skipif(not shutil.which("mma"), reason="needs Debian's mma")
@pytest.mark.parametrize(("style", "beats_per_bar"), [("waltz", 3), ("blues68", 2), ("polka", 2)])
def test_mma_plays_as_many_beats_as_the_labels_say(style, beats_per_bar):
    path = Path(MMA_LIBRARY, f"{style}.mma")
    piece = mma.play_style(path, beats=24, rng=np.random.default_rng(0))
    last = max(note.onset_s for part in piece.backing for note in part.notes)
    assert (piece.beats_per_bar, 22 < last < 24.1) == (beats_per_bar, True)

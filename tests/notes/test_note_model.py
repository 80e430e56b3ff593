"""A small note model, trained as a user would on tunes whose notes start with a late slide."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile

import topline
from topline.annotations import read_annotation
from topline.cli import main
from topline.files.model_file import ModelFile
from topline.lab.configs import compose
from topline.lab.evaluation import evaluate
from topline.lab.training.run import run_training
from topline.metrics import song_note_scores
from topline.models.notes.examples import read_example
from topline.pitch import midi_to_hz

pytest.importorskip("torch", reason="training needs the salience extra")


def write_tune(folder, seed):
    """Every note is written a tone above the pitch on which it dwells for its first 150 ms."""
    rng, rows, midi = np.random.default_rng(seed), [], [np.nan] * 30
    for written in 57 + rng.choice([0, 2, 4, 5, 7, 9], 30):
        frames = int(rng.integers(30, 45))
        rows.append((len(midi) / 100, (len(midi) + frames) / 100, written))
        midi += [written - 2] * 15 + [written] * (frames - 15) + [np.nan] * int(rng.integers(8, 16))
    hz = np.repeat(midi_to_hz(midi), 160)
    phase = 2 * np.pi * np.cumsum(hz) / 16000
    gate = np.convolve(hz > 0, np.hanning(161) / 80, "same")
    tone = 0.2 * gate * sum(np.sin(k * phase) / k for k in range(1, 12))
    soundfile.write(folder / f"tune{seed}.wav", tone, 16000)
    header = "onset,offset,midi"
    np.savetxt(folder / f"tune{seed}_notes.csv", rows, "%.2f", ",", header=header, comments="")


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    songs, folder = tmp_path_factory.mktemp("songs"), tmp_path_factory.mktemp("run")
    for seed in range(6):
        write_tune(songs, seed)
    write_tune(folder, 99)
    settings = ["steps=120", "channels=16", "batch_size=4", "takes=1", "start_from=null"]
    overrides = ["model=notes", "data=karaoke", f"data.karaoke.folder={songs}", "jobs=1"]
    overrides += [f"data.cache_dir={folder}", *(f"model.train.{each}" for each in settings)]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        outcome = run_training(compose("train", [*overrides, f"output={folder}/own.topline"]))
    return outcome, folder / "tune99.wav"


def f1(song, notes):
    written = read_annotation(song.with_name("tune99_notes.csv")).notes()
    return song_note_scores(written, notes)["song_note_f1"]


def test_it_learns_what_the_singer_meant_where_the_rules_do_not(trained):
    outcome, song = trained
    melody = topline.extract(song)
    notes = melody.notes(outcome.model_path)
    assert f1(song, notes) > 0.9 > 0.5 > f1(song, melody.notes("rules"))
    assert outcome.metrics["test_note_f1"] > 0.9
    assert all(0 < note.confidence < 1 and note.onset < note.offset for note in notes)
    assert all(a.offset <= b.onset for a, b in zip(notes, notes[1:], strict=False))  # noqa: RUF007


def test_a_transposed_melody_gives_the_same_notes(trained):
    outcome, song = trained
    melody = topline.extract(song)
    higher = replace(melody, frequencies=melody.frequencies * 2 ** (7 / 12))
    notes, moved = (each.notes(outcome.model_path) for each in (melody, higher))
    assert [note.midi + 7 for note in notes] == [note.midi for note in moved]


@pytest.mark.parametrize("frames", [0, 1, 2, 50])
@pytest.mark.parametrize("hz", [0, 220])
def test_a_bare_or_empty_contour_is_no_fault(trained, frames, hz):
    melody = topline.Melody.from_signed(np.arange(frames) / 100, np.full(frames, hz))
    notes = melody.notes(trained[0].model_path)
    assert len(notes) <= (hz > 0 and frames > 2)


def test_the_writers_and_the_shortest_note_follow_the_choice(trained, tmp_path):
    outcome, song = trained
    command = ["extract", str(song), "-o", str(tmp_path), "--format", "midi,notes"]
    command += ["--notes-model", str(outcome.model_path)]
    assert main(command) == 0
    assert f1(song, read_annotation(tmp_path / "tune99.mid").notes()) > 0.9
    assert main([*command, "--min-note", "0.38"]) == 0
    lengths_s = [n.offset - n.onset for n in read_annotation(tmp_path / "tune99.notes.csv").notes()]
    assert 0 < len(lengths_s) < 30
    assert min(lengths_s) > 0.379


def test_a_cached_estimate_keeps_its_note_model(trained, tmp_path):
    outcome, song = trained
    system = {"system": "salience", "notes_model": str(outcome.model_path)}
    first, second = (evaluate([system], song.parent, cache=tmp_path, jobs=1) for _ in range(2))
    assert second.cached_clips("salience") == 1
    assert second.scores["salience"]["note_f1"] == first.scores["salience"]["note_f1"] > 0.7


def test_a_wrong_file_is_named_before_any_audio_is_read(trained, tmp_path, capsys):
    newer = ModelFile.load(trained[0].model_path)
    replace(newer, settings=newer.settings | {"features": 99}).save(tmp_path / "newer.topline")
    ModelFile("svm", {}, {}).save(tmp_path / "svm.topline")
    for name, cause in (("newer", "upgrade"), ("svm", "is for svm"), ("gone", "give rules")):
        model = str(tmp_path / f"{name}.topline")
        assert main(["extract", "no.wav", "--format", "midi", "--notes-model", model]) == 1
        (line,) = capsys.readouterr().err.splitlines()
        assert model in line and cause in line


def test_a_charts_lag_and_grid_are_taken_out_of_its_onsets(tmp_path):
    times, heard_s = np.arange(400) / 100, np.array([0.5, 1.02, 1.48, 2.0, 2.5])
    strength = np.exp(-0.5 * ((times[:, None] - heard_s) / 0.02) ** 2).max(axis=1)
    onsets_s = np.array([0.5, 1.0, 1.5, 2.0, 2.5, 3.0]) + 0.09
    np.savez(
        tmp_path / "example.npz",
        **{"times": times, "frequencies": np.full(400, 220), "onset_strength": strength},
        **dict.fromkeys(("voiced", "confidence", "known"), np.ones(400, bool)),
        notes=np.column_stack([onsets_s, onsets_s + 0.2, np.full(6, 57)]),
        exact_offsets=False,
    )
    np.testing.assert_allclose(read_example(tmp_path / "example.npz").notes[:, 0], [*heard_s, 3.0])

"""The note model that ships, on known contours and on real songs."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import topline
from topline.annotations import read_annotation
from topline.metrics.songs import right_song_notes, song_note_scores
from topline.notes import learned
from topline.pitch import midi_to_hz

TUNE = [57, 59, 61, 62, 64, 62, 61, 59, 57, 61, 64, 66, 64, 61, 59, 57]


def melody_of(midi, attacks, heights=0.8):
    """A melody of 10 ms frames, with an onset at each frame in `attacks`."""
    frames, voiced = np.arange(len(midi)), np.isfinite(midi)
    strength = (heights * np.exp(-0.5 * ((frames[:, None] - attacks) / 2) ** 2)).max(axis=1)
    hz = midi_to_hz(np.nan_to_num(midi, nan=57))
    return topline.Melody(frames / 100, hz, voiced, 0.98 * voiced, onset_strength=strength)


def sung_with_slides(repeats=1):
    """Each rise by a tone starts on the note before for 130 ms, and then seems to start again."""
    rng, midi, attacks = np.random.default_rng(0), [np.nan] * 20, []
    for before, written in pairwise([TUNE[0], *TUNE * repeats]):
        dwell = 13 * (written - before == 2)
        attacks += [len(midi), len(midi) + dwell]
        contour = gaussian_filter1d(written - 2.0 * (np.arange(45) < dwell), 4)
        midi += [*(contour + gaussian_filter1d(rng.normal(0, 0.5, 45), 4)), *[np.nan] * 7]
    return melody_of(np.array(midi), attacks, np.resize([0.85, 0.55], len(attacks)))


def test_a_slide_is_no_note_of_its_own():
    melody = sung_with_slides()
    assert [note.midi for note in melody.notes("notes")] == TUNE
    assert len(melody.notes("rules")) == len(TUNE) + 4


def test_a_played_run_and_its_repeats_are_all_kept_and_in_time():
    played = np.repeat(TUNE, 2 - np.arange(len(TUNE)) % 2) + 12.0
    midi = np.pad(np.repeat(played, 14), 20, constant_values=np.nan)
    attacks = 20 + 14 * np.arange(len(played))
    notes = melody_of(midi, attacks).notes("notes")
    assert [note.midi for note in notes] == played.tolist()
    np.testing.assert_allclose([note.onset for note in notes], attacks / 100, atol=0.02)


def test_held_pitches_are_notes_though_no_onset_is_heard():
    """So it is with a line that was drawn in the editor."""
    tune = [60, 64, 79, 65, 66, 60]
    notes = melody_of(np.repeat(tune, 50).astype(float), [0]).notes("notes")
    assert [note.midi for note in notes] == tune
    np.testing.assert_allclose([note.onset for note in notes], np.arange(6) / 2, atol=0.06)


def test_a_long_melody_gives_the_same_notes_in_blocks(monkeypatch):
    melody = sung_with_slides(repeats=4)
    whole = melody.notes("notes")
    monkeypatch.setattr(learned, "_BLOCK_FRAMES", 200)
    blocked = melody.notes("notes")
    assert [replace(n, confidence=0) for n in blocked] == [replace(n, confidence=0) for n in whole]


@pytest.mark.parametrize("min_note_s", [0.02, 0.06, 0.2])
def test_notes_of_any_contour_are_in_order_and_long_enough(min_note_s):
    rng = np.random.default_rng(1)
    for _ in range(20):
        steps = np.where(rng.random(40) < 0.25, np.nan, rng.uniform(50, 70, 40))
        midi = np.repeat(steps, rng.integers(1, 30, 40))
        melody = melody_of(midi, rng.integers(len(midi), size=50))
        notes = melody.notes("notes", min_note_s=min_note_s)
        edges_s = np.array([(note.onset, note.offset) for note in notes])
        assert (np.diff(edges_s.ravel()) >= 0).all()
        assert np.diff(edges_s).min() > min_note_s - 1e-6
        assert all(0 < note.confidence < 1 for note in notes)


def test_on_a_real_song_it_is_the_default_beats_the_rules_and_knows_its_doubts(data_root):
    (song,) = (data_root / "eval" / "songs").glob("Steven_Dunston_Northern_Star.*")
    written = read_annotation(song.with_name(f"{song.stem}_notes.csv")).notes()
    melody = topline.extract(song, lead="voice")
    notes = melody.notes()
    by_model, by_rules = (
        song_note_scores(written, each)["song_note_f1"] for each in (notes, melody.notes("rules"))
    )
    assert by_model > by_rules + 0.04
    right, confidence = right_song_notes(written, notes), np.array([n.confidence for n in notes])
    assert confidence[right].mean() > confidence[~right].mean() + 0.04

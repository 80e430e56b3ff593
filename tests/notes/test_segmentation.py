from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from topline.melody import Melody
from topline.notes.rules import segment_notes
from topline.pitch import midi_to_hz


def melody_of(midi, *, onsets_s=None, hop_s=0.01):
    times = np.arange(len(midi)) * hop_s
    hz = midi_to_hz(midi)
    strength = None
    if onsets_s is not None:
        strength = np.zeros(len(times))
        strength[np.round(np.array(onsets_s) / hop_s).astype(int)] = 1
    return Melody(times, hz, hz > 0, np.full(len(hz), 0.8), onset_strength=strength)


def names(melody):
    return [note.midi for note in melody.notes()]


@pytest.mark.parametrize("hop_s", [0.0029, 0.01, 0.02])
def test_a_legato_scale_gives_its_notes_on_time(hop_s):
    scale = [60, 62, 64, 65, 67]
    frames = round(0.3 / hop_s)
    notes = melody_of(np.repeat(scale, frames), hop_s=hop_s).notes()
    assert [note.midi for note in notes] == scale
    np.testing.assert_allclose([note.onset for note in notes], np.arange(5) * frames * hop_s)
    assert notes[0].confidence == pytest.approx(0.8)


@pytest.mark.parametrize("depth", [0.3, 1.0, 1.8])
@pytest.mark.parametrize("rate_hz", [4.5, 6, 7.5])
def test_vibrato_stays_in_one_note(depth, rate_hz):
    midi = 64 + depth * np.sin(2 * np.pi * rate_hz * np.arange(200) * 0.01)
    assert names(melody_of(midi)) == [64]


def test_a_semitone_step_is_found_under_wide_vibrato():
    midi = np.repeat([64, 65], 100) + np.sin(2 * np.pi * 6 * np.arange(200) * 0.01)
    assert names(melody_of(midi)) == [64, 65]


def test_quick_alternating_notes_are_not_taken_for_vibrato():
    assert names(melody_of(np.repeat([60, 62] * 4, 12))) == [60, 62] * 4


def test_a_scoop_a_slide_and_a_fall_make_no_notes_of_their_own():
    pieces = [np.linspace(57, 60, 12), np.full(40, 60), np.linspace(60, 67, 25), np.full(40, 67)]
    assert names(melody_of(np.concatenate([*pieces, np.linspace(67, 63, 15)]))) == [60, 67]


def test_repeated_notes_are_split_by_a_rest_or_an_onset():
    assert names(melody_of(np.r_[np.full(30, 60), np.full(3, np.nan), np.full(30, 60)])) == [60, 60]
    notes = melody_of(np.full(90, 60), onsets_s=[0, 0.3, 0.6]).notes()
    assert [note.onset for note in notes] == pytest.approx([0, 0.3, 0.6])


def test_a_dip_in_confidence_splits_a_note_where_a_system_reports_no_onsets():
    melody = melody_of(np.full(80, 60))
    melody.confidence[38:43] = [0.6, 0.4, 0.2, 0.4, 0.6]
    assert [note.onset for note in melody.notes()] == pytest.approx([0, 0.4])


def test_a_flat_performance_is_named_in_its_own_tuning():
    written = np.array([60, 62, 64, 65, 67, 69])
    sung = written - 0.42 + np.array([0.15, -0.15, 0.1, -0.12, 0.05, -0.03])
    notes = melody_of(np.repeat(sung, 30)).notes()
    assert [note.midi for note in notes] == written.tolist()
    np.testing.assert_allclose([note.frequency for note in notes], midi_to_hz(sung))


@pytest.mark.parametrize("midi", [[], [60], [np.nan] * 50, [np.nan, 60, 60, np.nan]])
def test_nothing_or_a_blip_gives_no_note(midi):
    assert melody_of(np.array(midi, dtype=float)).notes() == []


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.none() | st.floats(30, 100), st.integers(1, 30)), max_size=12))
def test_notes_never_overlap_or_cover_a_rest(steps):
    midi = np.repeat([np.nan if m is None else m for m, _ in steps], [n for _, n in steps] or 0)
    melody = melody_of(midi)
    previous_offset = 0.0
    for note in melody.notes():
        assert previous_offset <= note.onset < note.offset
        assert melody.voiced[round(note.onset / 0.01) : round(note.offset / 0.01)].all()
        previous_offset = note.offset


def with_onset_peaks(melody, peaks):
    strength = np.full(len(melody.times), 0.002)
    strength[list(peaks)] = list(peaks.values())
    return replace(melody, confidence=np.ones(len(strength)), onset_strength=strength)


@pytest.mark.parametrize("interval", [1, 2])
def test_a_trill_of_80_ms_notes_is_kept(interval):
    written = [70, 70 + interval] * 8
    stepped = np.convolve(np.pad(np.repeat(written, 8), (1, 0), "edge"), [0.5, 0.5], "valid")
    assert names(melody_of(stepped)) == written


def test_faint_onsets_split_a_rounded_trill_only_if_they_come_faster_than_vibrato():
    rounded = melody_of(70.5 - 0.6 * np.sin(np.pi * np.arange(128) / 8))
    every_note = names(with_onset_peaks(rounded, dict.fromkeys(range(0, 128, 8), 0.2)))
    assert np.abs(np.diff(every_note[1:-1])).tolist() == [1] * (len(every_note) - 3)
    assert len(every_note) >= 14
    assert len(with_onset_peaks(rounded, dict.fromkeys(range(0, 128, 16), 0.2)).notes()) == 1


def test_faint_onsets_split_repeats_only_where_the_pitch_holds_still():
    faint = {50: 0.08, 100: 0.08}
    assert names(with_onset_peaks(melody_of(np.full(150, 67)), faint)) == [67] * 3
    sung = melody_of(67 + 0.4 * np.sin(2 * np.pi * 5 * np.arange(150) / 100))
    assert names(with_onset_peaks(sung, faint)) == [67]


@pytest.mark.parametrize("drift", [-2.0, -1.0, 0.8])
def test_a_tune_keeps_its_key_while_the_tuning_wanders(drift):
    rng = np.random.default_rng(0)
    written = np.tile([60, 62, 64, 65, 67, 69, 67, 64, 62, 59], 6)
    sung = written + np.linspace(0, drift, len(written)) + rng.normal(0, 0.1, len(written))
    assert names(melody_of(np.repeat(sung, 30))) == written.tolist()


def test_a_singer_who_is_merely_out_of_tune_does_not_slip_by_a_semitone():
    rng = np.random.default_rng(1)
    for _ in range(20):
        written = np.tile([60, 64, 67, 72], 50)
        found = names(melody_of(np.repeat(written + rng.normal(0, 0.28, len(written)), 20)))
        assert np.mean(np.array(found) == written) > 0.85


def test_the_shortest_note_can_be_chosen():
    melody = melody_of(np.repeat([60, 65, 60, np.nan, 72], [40, 15, 40, 10, 4]))
    found = {s: [n.midi for n in segment_notes(melody, min_note_s=s)] for s in (0.03, 0.06, 0.2)}
    assert found == {0.03: [60, 65, 60, 72], 0.06: [60, 65, 60], 0.2: [60]}

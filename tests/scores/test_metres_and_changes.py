import json
from dataclasses import replace

import numpy as np
import pytest

import topline
from topline.cli.benchmark.tunes import has_right_keys, has_right_tempi
from topline.data_prep.grooves.tunes import SAMPLE_RATE_HZ, render_tune
from topline.melody import Melody, Note
from topline.models.rhythm.accents import note_pulses
from topline.models.rhythm.beat_tracking import track_beats, without_slips
from topline.notation.key import Key, KeySection
from topline.notation.rhythm import Metre, Rhythm
from topline.notation.score import notate
from topline.rhythm import find_rhythm


def written(kind, backing, seed, **choices):
    tune = render_tune(kind, backing, seed)
    melody = topline.extract(tune.audio, sample_rate=SAMPLE_RATE_HZ)
    rhythm = find_rhythm(tune.audio, melody, sample_rate=SAMPLE_RATE_HZ, **choices)
    return tune, notate(melody, rhythm)


@pytest.mark.parametrize(
    ("kind", "backing", "seed"),
    [
        ("6/8", "chords", 3),  # the network counts crotchets
        ("6/8", "drums", 2),  # it counts the beats, and takes them for simple ones
        ("12/8", "drums", 2),  # it counts quavers
        ("3/4", "chords", 5),  # it counts in four
        ("swing", "alone", 0),
        ("4/4", "drums", 0),  # it counts twice as fast
    ],
)
def test_the_metre_and_its_beat_are_found(kind, backing, seed):
    tune, score = written(kind, backing, seed)
    assert (score.rhythm.metre, score.swing) == (tune.metre, tune.swing)
    assert has_right_tempi(tune, score)
    assert np.abs(tune.beats_s[:: tune.metre.beats] - score.rhythm.downbeats_s[2]).min() < 0.07


def test_a_given_six_eight_makes_the_dotted_crotchet_the_beat(tmp_path):
    tune = render_tune("6/8", "drums", 1)
    silent, bpm = Melody.silent(30), tune.tempi[0][1]
    quavers_s = np.interp(np.arange(60) / 3, np.arange(len(tune.beats_s)), tune.beats_s)
    np.savetxt(path := tmp_path / "beats.txt", np.c_[quavers_s, np.arange(60) % 6 + 1], fmt="%g")
    for choices in ({}, {"beats": path}):
        rhythm = find_rhythm(tune.audio, silent, sample_rate=SAMPLE_RATE_HZ, metre="6/8", **choices)
        assert rhythm.tempo_bpm == pytest.approx(bpm, rel=0.02)


@pytest.mark.parametrize("seed", [2, 4])  # 93 to 140 BPM, and 142 to 95
def test_a_change_of_tempo_is_marked_where_it_happens(seed):
    assert has_right_tempi(*written("tempo change", "drums", seed))


@pytest.mark.parametrize(("quaver", "periods"), [(10, {30, 20}), (15, {30})])
def test_a_change_of_tempo_is_told_from_a_miscount_by_its_quavers(quaver, periods):
    odds = np.full(3000, -3.0)
    odds[:1800:30] = odds[1800::20] = 2.5
    onsets = note_pulses(np.r_[0:1800:15, 1800:3000:quaver] / 50, 3000)
    assert set(np.diff(track_beats(lambda now, _: odds[now], 3000, onsets=onsets))) == periods


def test_a_real_short_bar_is_not_taken_for_a_slip():
    places = np.array([1, 2, 3, 4] * 6 + [1, 2, 3] + [1, 2, 3, 4] * 6)
    assert without_slips(np.arange(len(places)) / 2, places)[1].tolist() == places.tolist()


@pytest.mark.parametrize(("kind", "count"), [("key change", 2), ("chromatic bar", 1)])
def test_a_new_key_is_written_and_a_passing_one_is_not(kind, count):
    tune, score = written(kind, "drums", 3)
    assert (len(score.keys), has_right_keys(tune, score)) == (count, True)
    assert not has_right_keys(replace(tune, keys=[*tune.keys, tune.keys[0]]), score)


def test_a_given_key_holds_throughout():
    audio, silent = render_tune("key change", "drums", 3).audio, Melody.silent(1)
    found, given = (
        find_rhythm(audio, silent, sample_rate=SAMPLE_RATE_HZ, key=k) for k in (None, "F")
    )
    assert (len(found.keys), [str(key) for _, key in given.keys]) == (2, ["F major"])


@pytest.mark.parametrize(
    "name", ["jig", "jig_harp", "swing_alone", "tempo_change_x133", "key_change"]
)
def test_the_reported_tunes_come_back_as_written(data_root, name):
    path = data_root / "cases" / "reported" / f"{name}.ogg"
    truth = json.loads(path.with_name(f"{name}_score.json").read_text())
    score = notate(melody := topline.extract(path), find_rhythm(path, melody))
    assert ([str(score.rhythm.metre)], score.swing) == (truth["metre"], "words" in truth)
    assert [key.fifths for _, key in score.keys] == truth["fifths"]
    assert list(score.tempo_marks().values()) == truth["bpm"]


@pytest.mark.parametrize(
    ("later_notes", "tempi", "fifths"), [(4, [120], [0]), (16, [120, 80], [0, 2])]
)
def test_a_change_that_few_notes_follow_is_not_written(later_notes, tempi, fifths):
    beats_s = np.append(np.arange(32) / 2, 16 + 0.75 * np.arange(33))
    onsets_s = [*beats_s[:32], *beats_s[32:64][:: 32 // later_notes]]
    notes = tuple(Note(onset_s, onset_s + 0.4, 62, 293.7) for onset_s in onsets_s)
    keys = (KeySection(0, Key(0)), KeySection(16, Key(2)))
    rhythm = Rhythm(beats_s, np.arange(65) % 4 + 1, Metre(), Key(0), keys)
    score = notate(replace(Melody.silent(40), own_notes=notes), rhythm)
    assert list(score.tempo_marks().values()) == tempi
    assert [key.fifths for _, key in score.keys] == fifths

import warnings
from pathlib import Path

import mir_eval
import numpy as np
import pytest

import topline
from topline.annotations.beats import read_beats
from topline.errors import ToplineError, ToplineWarning, UsageError
from topline.melody import Melody
from topline.models.rhythm.beat_tracking import HOP_S, steadied, track_bars, track_beats
from topline.models.rhythm.note_beats import beats_from_notes, chance_fit
from topline.notation.score import notate
from topline.pitch import midi_to_hz
from topline.rhythm import find_rhythm

RATE = 8000
TUNE = [0, 1, 2, 3, 4, 4.5, 5, 6, 8, 9, 10, 10.5, 11, 12, 14, 15]


def band(beats_s, beats_per_bar, tonic=55):
    """Bass drum and bass on each downbeat, and chords of I, IV, V and I on the other beats."""
    rng, audio = np.random.default_rng(0), np.zeros(int((beats_s[-1] + 1) * RATE))
    times = np.arange(RATE // 2) / RATE

    def pluck(midi):
        partials = (np.sin(2 * np.pi * k * midi_to_hz(midi) * times) / k for k in range(1, 6))
        return sum(partials) * np.exp(-6 * times)

    for index, time_s in enumerate(beats_s):
        bar, place = divmod(index, beats_per_bar)
        root = tonic + (0, 5, 7, 0)[bar % 4]
        sound = rng.normal(0, 0.5, len(times)) * np.exp(-50 * times)
        sound += sum(pluck(root + step) for step in (0, 4, 7)) / 3
        if not place:
            sound += pluck(root - 12) + np.sin(2 * np.pi * 60 * times) * np.exp(-25 * times)
        audio[round(time_s * RATE) :][: len(times)] += sound
    return audio / 10


def find(audio, melody=None, **options):
    melody = melody or Melody.silent(len(audio) / RATE)
    return find_rhythm(audio, melody, sample_rate=RATE, **options)


@pytest.fixture(scope="module")
def waltz():
    beats_s = 0.4 + 0.5 * np.arange(48)
    return beats_s, band(beats_s, 3)


@pytest.mark.parametrize("beats_per_bar", [3, 4])
def test_a_band_that_slows_down_is_followed(beats_per_bar):
    beats_s = 0.4 + np.cumsum(np.linspace(0.45, 0.62, 48))
    rhythm = find(band(beats_s, beats_per_bar))
    assert mir_eval.beat.f_measure(beats_s, rhythm.beats_s) > 0.95
    assert mir_eval.beat.f_measure(beats_s[::beats_per_bar], rhythm.downbeats_s) > 0.9
    assert (str(rhythm.metre), str(rhythm.key)) == (f"{beats_per_bar}/4", "G major")


def test_what_is_given_overrules_what_is_found(waltz):
    beats_s, audio = waltz
    rhythm = find(audio, tempo_bpm=60, metre="2/4", key="Eb minor")
    assert (rhythm.tempo_bpm, str(rhythm.metre)) == (pytest.approx(60), "2/4")
    assert (str(rhythm.key), set(np.diff(np.flatnonzero(rhythm.places == 1)))) == ("Eb minor", {2})
    assert np.abs(rhythm.beats_s[5] - beats_s).min() < 0.03
    assert find(audio, tempo_bpm=97).tempo_bpm == pytest.approx(97)


def test_a_file_of_beats_is_followed_and_its_bars_are_found_if_it_has_none(waltz, tmp_path):
    beats_s, audio = waltz
    np.savetxt(path := tmp_path / "beats.txt", beats_s[1:])
    rhythm = find(audio, beats=path)
    assert (rhythm.beats_s.tolist(), rhythm.places[:3].tolist()) == (
        beats_s[1:].tolist(),
        [2, 3, 1],
    )
    np.savetxt(path, np.column_stack([beats_s, np.arange(48) % 4 + 1]), fmt="%g")
    assert str(find(audio, beats=path).metre) == "4/4"
    with pytest.raises(UsageError, match="--beats or --tempo"):
        find(audio, beats=path, tempo_bpm=90)


@pytest.mark.parametrize("sound", ["nothing", "silence", "tone"])
def test_no_beat_is_invented(sound):
    rng, times = np.random.default_rng(0), np.arange(20 * RATE) / RATE
    audio = {
        "nothing": lambda: times[:0],
        "silence": lambda: 0 * times,
        "noise": lambda: rng.normal(0, 0.1, len(times)),
        "tone": lambda: 0.3 * np.sin(2 * np.pi * 220 * times),
        "taps": lambda: band(np.cumsum(rng.exponential(0.6, 40) + 0.1), 1),
    }[sound]()
    with pytest.warns(ToplineWarning, match="no steady beat"):
        assert len(find(audio).beats_s) == 0


def test_the_tracker_bridges_a_rest_and_follows_a_jump_in_tempo():
    frames = np.concatenate([np.arange(10, 1000, 25), np.arange(1010, 2000, 20)])
    odds = np.full(2000, -3.0)
    odds[np.delete(frames, range(10, 16))] = 4
    assert track_beats(lambda now, _: odds[now], len(odds)).tolist() == frames.tolist()


def test_a_passage_is_not_counted_at_twice_the_tempo_of_the_rest():
    odds = np.full(6000, -3.0)
    odds[10::40] = odds[2010:3500:20] = 4
    assert set(np.diff(track_beats(lambda now, _: odds[now], len(odds)))) == {40}


def test_beats_on_a_click_get_its_exact_tempo():
    rounded_s = np.round((0.37 + 0.625 * np.arange(40)) / HOP_S) * HOP_S
    assert np.diff(steadied(rounded_s, np.ones(40))) == pytest.approx(0.625)


def test_a_short_bar_is_found_where_the_downbeats_move():
    places = [1, 2, 3, 4] * 8 + [1, 2] + [1, 2, 3, 4] * 8
    assert track_bars(np.where(np.equal(places, 1), 3.0, -3.0), 0.5).tolist() == places


@pytest.mark.parametrize(
    ("onsets", "metre", "bpm"), [(TUNE, "4/4", 104), (np.r_[0, 2, 3, 4, 5, 6, 8, 9] / 3, "6/8", 70)]
)
def test_notes_alone_give_the_beat_and_its_division(play, onsets, metre, bpm):
    length = np.ceil(onsets[-1] + 0.1)
    repeated = np.add.outer(length * np.arange(3), onsets).ravel()
    melody, rhythm = play(repeated, metre=metre, bpm=bpm, jitter_s=0.025)
    found = beats_from_notes(melody.notes(), (50, 215))
    assert mir_eval.beat.f_measure(rhythm.beats_s[:-2], found.times_s) > 0.95
    assert (found.compound, found.fit > chance_fit(len(repeated))) == (metre == "6/8", True)


def test_notes_at_random_times_show_no_beat(play):
    onsets = np.cumsum(np.exp(np.random.default_rng(0).normal(-0.3, 0.6, 50)))
    assert beats_from_notes(play(onsets)[0].notes(), (50, 215)).fit < chance_fit(50)


def test_twelve_bars_come_back_as_written(data_root):
    path = data_root / "cases" / "bars.flac"
    with warnings.catch_warnings(action="error", category=ToplineWarning):
        score = notate(melody := topline.extract(path), find_rhythm(path, melody))
    written = np.add.outer([0, 16, 32], TUNE).ravel() * 24
    assert [note.start for note in score.notes] == written.tolist()
    assert [note.stop for note in score.notes] == [*written[1:], 48 * 24]
    assert [bar[:2] for bar in score.bars] == [(96 * bar, 96 * bar + 96) for bar in range(12)]
    assert (str(score.key), score.rhythm.tempo_bpm) == ("D major", pytest.approx(96))


@pytest.mark.parametrize(
    ("text", "places"),
    [
        ("0.5\n1.0\n1.5\n2.0\n", None),
        ("Time;Beat\r\n0,5;2\r\n1,0;3\r\n1,5;1\r\n2,0;2\r\n", [2, 3, 1, 2]),
        ("0.5,1.2\n1.0,1.3\n1.5,2.1\n2.0,2.2\n", [2, 3, 1, 2]),
        ("0.5\t0.5\t2\n1.0\t1.0\t1\n1.5\t1.5\t2\n2.0\t2.0\t1\n", [2, 1, 2, 1]),
        ("0.5,1\n1.0,2\n1.5,3\n2.0,4\n", None),
        ("0.5,New Point\n1.0,New Point\n1.5,New Point\n2.0,New Point\n", None),
    ],
)
def test_beat_files_are_read_as_other_programs_save_them(tmp_path, text, places):
    Path(path := tmp_path / "beats.txt").write_bytes(text.encode())
    times_s, found = read_beats(path)
    assert (times_s.tolist(), None if found is None else found.tolist()) == (
        [0.5, 1, 1.5, 2],
        places,
    )


@pytest.mark.parametrize(
    "text", ["", "1.0\n", "1\n0.5\n", "500\n1000\n1500\n", "1\nx\n2\n", "1 1\n2 3\n3 1\n4 0\n"]
)
def test_wrong_beat_files_are_refused(tmp_path, text):
    Path(path := tmp_path / "beats.txt").write_text(text)
    with pytest.raises(ToplineError, match=r"beats\.txt"):
        read_beats(path)

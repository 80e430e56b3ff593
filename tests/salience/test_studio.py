from dataclasses import replace

import numpy as np
import pretty_midi
import pytest
import soundfile

from topline import ToplineError
from topline.data_prep.labelling.yin import yin
from topline.data_prep.studio import arranger, mixing
from topline.data_prep.studio.contour import Manner, perform
from topline.data_prep.studio.instruments.drummers import drum_along
from topline.data_prep.studio.instruments.sampler import find_samplers
from topline.data_prep.studio.scenes import SCENES
from topline.data_prep.studio.sheet import cut_sheet
from topline.data_prep.studio.source import StudioSource
from topline.data_prep.studio.variations import with_reciting
from topline.midi.song import Part, Song, SongNote
from topline.pitch import hz_to_midi

MELODY = [SongNote(i / 2, i / 2 + 0.45, (72, 76, 79, 76)[i % 4], 90) for i in range(32)]
TRIADS = [SongNote(2.0 * bar, 2.0 * bar + 2, m, 70) for bar in range(8) for m in (48, 52, 55)]


def sheet_in_d(seed=0):
    song = Song([Part(MELODY), Part(TRIADS)], beats_s=list(np.arange(32) / 2))
    rng = np.random.default_rng(seed)
    return cut_sheet(song, 0, duration_s=8, centre_midi=66, slowdown=1.2, rng=rng)


@pytest.fixture(scope="module")
def source(tmp_path_factory, hum_along, tune):
    pytest.importorskip("torch", reason="singing needs the salience extra")

    folder = tmp_path_factory.mktemp("studio")
    for index in range(6):
        song = pretty_midi.PrettyMIDI()
        for name, notes in (("MELODY", MELODY), ("PIANO", TRIADS)):
            song.instruments.append(pretty_midi.Instrument(0, name=name))
            song.instruments[-1].notes = [pretty_midi.Note(v, m, a, b) for a, b, m, v in notes]
        song.write(str(folder / f"song{index}.mid"))
    syllables = np.where(np.arange(400) % 50 < 42, tune - 10, np.nan)
    soundfile.write(folder / "voice.wav", hum_along(syllables), 8000)
    voice = [{"path": str(folder / "voice.wav"), "weight": 1}]
    return StudioSource(
        midi=[str(folder)],
        voices=voice,
        solos=voice,
        held_out_voices=voice,
        backings=[],
        soundfonts={"TimGM6mb": 1},
        scenes={"sung": 1},
        scene_s=6,
        scenes_per_song=1,
    )


def test_a_sheet_moves_melody_and_chords_to_one_key():
    sheet = sheet_in_d()
    assert {note.midi for note in sheet.melody} == {62, 66, 69}
    assert [chord.pitch_classes for chord in sheet.chords] == [(2, 6, 9)]


@pytest.mark.parametrize("layer", [arranger.pad, arranger.strums, arranger.arpeggio])
def test_backing_parts_keep_to_the_chord(layer):
    notes = layer(sheet_in_d(), np.random.default_rng(1)).notes
    assert notes
    assert {note.midi % 12 for note in notes} <= {2, 6, 9}


@pytest.mark.parametrize("glide_s", [0.05, 0.2])
def test_a_glide_is_halfway_at_the_onset(glide_s):
    plain = Manner(glide_s, 0, 5, 0.1, 0, 0, 0)
    notes = [SongNote(0, 1, 60, 90), SongNote(1, 2, 66, 90)]
    midi = perform(notes, plain, 200, np.random.default_rng(0))
    assert abs(np.argmax(midi > 63) - 100) <= 2
    np.testing.assert_allclose(midi[[50, 190]], [60, 66], atol=0.01)


@pytest.mark.parametrize("scene", [name for name in SCENES if name != "no_melody"])
def test_labels_are_what_the_lead_sounds(source, scene):
    source, right = replace(source, scenes={scene: 1}), []
    for seed, recipe in enumerate(source.recipes(seed=0)[:3]):
        example = source.make(recipe, rng=np.random.default_rng(seed))
        assert example.audio.shape == example.lead.shape == (48000,)
        # Notes that ring on together have a common period, far below any of them.
        fmin_hz = example.f0_hz[example.f0_hz > 0].min() / 2.2
        heard_hz, periodicity = yin(example.lead, 8000, fmin_hz=fmin_hz, fmax_hz=3800)
        clear = (example.f0_hz > 0) & (periodicity > 0.9)
        for onset_s in [] if example.onsets_s is None else example.onsets_s:
            clear[round(100 * onset_s) :][:12] = False  # the note before still rings
        error = (hz_to_midi(heard_hz) - hz_to_midi(example.f0_hz))[clear]
        right += list(np.abs(error) < 0.5)
    assert len(right) > 60
    assert np.mean(right) > 0.85


def test_a_scene_without_melody_has_sound_and_no_label(source):
    source = replace(source, scenes={"no_melody": 1})
    example = source.make(source.recipes(seed=0)[0], rng=np.random.default_rng(0))
    assert example.audio.std() > 0.005
    assert not example.f0_hz.any()


def test_a_missing_voice_is_named_before_any_scene_is_made(source):
    with pytest.raises(ToplineError, match="nobody"):
        replace(source, voices=[{"path": "nobody", "weight": 1}]).identity()


@pytest.mark.parametrize("seed", range(8))
def test_mixing_keeps_the_timing(seed):
    click = np.zeros(16000, dtype=np.float32)
    click[5000] = 1
    mix = mixing.produce(click, np.zeros_like(click), np.random.default_rng(seed))
    assert abs(int(np.argmax(np.abs(mix) > 0.5 * np.abs(mix).max())) - 5000) <= 16  # a millisecond


def test_a_held_note_stays_the_melody_over_a_lower_one():
    song = Song([Part([SongNote(0, 4, 72, 90), SongNote(1, 2, 60, 90)])])
    rng = np.random.default_rng(0)
    sheet = cut_sheet(song, 0, duration_s=30, centre_midi=72, slowdown=1, rng=rng)
    assert [note[:3] for note in sheet.melody] == [(0, 4, 72)]


def test_a_choir_labels_its_highest_and_its_lowest_part(source):
    source = replace(source, scenes={"choir": 1})
    example = source.make(source.recipes(seed=0)[0], rng=np.random.default_rng(0))
    top, bass = (hz_to_midi(example.extras[f"{line}.f0_hz"]) for line in ("top", "bass"))
    assert np.nanmedian(top - bass) > 6
    assert np.isnan(example.extras["voice.f0_hz"]).all()


def test_reciting_repeats_pitches_and_keeps_the_rhythm():
    song = Song([Part([SongNote(i, i + 1, 60 + i, 90) for i in range(6)])])
    rng = np.random.default_rng(0)
    sheet = cut_sheet(song, 0, duration_s=30, centre_midi=62, slowdown=1, rng=rng)
    assert with_reciting(sheet, 0, rng).melody == sheet.melody
    recited = with_reciting(sheet, 1, rng).melody
    assert recited == [note._replace(midi=sheet.melody[0].midi) for note in sheet.melody]


def test_a_solo_is_melody_but_not_voice(source):
    source = replace(source, scene_s=14)
    recipe = source.recipes(seed=0)[0]
    examples = (source.make(recipe, rng=np.random.default_rng(seed)) for seed in range(30))
    example = next(e for e in examples if ((e.f0_hz > 0) & (e.extras["voice.f0_hz"] == 0)).any())
    is_sung = example.extras["voice.f0_hz"] > 0
    assert np.sum((example.f0_hz > 0) & ~is_sung) > 300
    assert (example.f0_hz[is_sung] > 0).all()


def test_held_out_artists_and_speakers_stay_out_of_training(source, tmp_path, hum_along, tune):
    for name in ("music/known/a", "music/unheard/b", "speech/anna", "speech/unheard"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(tmp_path / f"{name}.wav", hum_along(tune), 8000)
    folders = {"backings": [str(tmp_path / "music")], "speakers": [str(tmp_path / "speech")]}
    source = replace(source, held_out=["unheard*"], **folders)
    music = {r.song: r for r in source.recipes(seed=0) if r.kind == "voiceless"}
    assert music["known/a"].split == "train"
    assert music["unheard/b"].split != "train"
    for held_out, speaker in ((False, "anna"), (True, "unheard")):
        assert [v.paths[0].stem for v in source.materials(held_out=held_out).speakers] == [speaker]
    example = source.make(music["known/a"], rng=np.random.default_rng(0))
    assert np.isnan(example.f0_hz).all()
    assert not example.extras["voice.f0_hz"].any()


def test_a_sampler_plays_other_pitches_for_longer_than_it_was_recorded(tmp_path, hum_along):
    (tmp_path / "flute").mkdir()
    soundfile.write(tmp_path / "flute/a.wav", hum_along(np.full(80, 69.3)), 8000)
    (tmp_path / "index.csv").write_text("file,measured_midi\nflute/a.wav,69.3\n")
    (flute,) = find_samplers(str(tmp_path))
    part = Part([SongNote(0, 2, 67, 90), SongNote(2, 3, 72, 90)], 73)
    assert flute.can_play(part)
    assert not flute.can_play(replace(part, program=0))
    heard_hz, _ = yin(flute.render(part, 48000, np.random.default_rng(0)), 16000)
    np.testing.assert_allclose(hz_to_midi(heard_hz[[20, 180, 250]]), [67, 67, 72], atol=0.05)


def test_a_sampler_leaves_out_notes_whose_pitch_is_missing_or_off_by_octaves(tmp_path):
    # This maker calls middle C "C3". The highest note was measured two octaves low.
    rows = {"C0": "nan", "C3": 60.1, "Fs3": 66, "A4": 80.9, "C7": 84.3}
    listed = "".join(f"piano/{name}.wav,{midi}\n" for name, midi in rows.items())
    (tmp_path / "index.csv").write_text(f"file,measured_midi\n{listed}")
    (piano,) = find_samplers(str(tmp_path))
    assert piano.midi == (60.1, 66, 80.9)


def test_a_drummer_follows_the_sheets_beats(tmp_path):
    performance = pretty_midi.PrettyMIDI(initial_tempo=100)
    performance.instruments.append(pretty_midi.Instrument(0, is_drum=True))
    performance.instruments[0].notes = [
        pretty_midi.Note(90, 22, 0.6 * beat, 0.6 * beat + 0.1) for beat in range(9)
    ]
    performance.write(str(tmp_path / "beat.mid"))
    sheet = replace(sheet_in_d(), beats_s=0.1 + 0.45 * np.arange(18))
    notes = drum_along(tmp_path / "beat.mid", sheet, np.random.default_rng(0)).notes
    assert {note.midi for note in notes} == {42}
    np.testing.assert_allclose(np.unique(np.round([n.onset_s for n in notes], 2)), sheet.beats_s)


def test_a_crowd_is_heard_where_the_line_voice_rests(source):
    source = replace(source, scenes={"crowd": 1})
    example = source.make(source.recipes(seed=0)[0], rng=np.random.default_rng(0))
    in_crowd, foreground = np.isnan(example.f0_hz), example.extras["foreground"].astype(float)
    assert in_crowd.mean() > 0.2
    assert not example.extras["voice.f0_hz"][in_crowd].any()
    assert foreground[np.repeat(in_crowd[:-1], 160)].std() > 0.1


def test_extra_scenes_are_added_and_leave_the_others_as_they_are(source):
    usual = source.recipes(seed=0)
    more = replace(source, extra_scenes={"pop": 1, "choir": 0}).recipes(seed=0)
    assert [recipe for recipe in more if recipe.kind != "pop"] == usual
    assert sum(recipe.kind == "pop" for recipe in more) == len(usual)
    with pytest.raises(ToplineError, match="extra_scenes"):
        replace(source, extra_scenes={"yodel": 1})


def test_a_pop_singer_dwells_below_notes_that_stay_written_whole(source):
    away = []
    for seed, recipe in enumerate(replace(source, scenes={"pop": 1}).recipes(seed=0)):
        example = source.make(recipe, rng=np.random.default_rng(seed))
        midi = hz_to_midi(example.f0_hz)
        for onset_s, offset_s, written in example.extras["notes"]:
            if offset_s - onset_s > 0.4 and onset_s > 0:
                away.append(
                    midi[np.round(100 * (onset_s + np.array([0.07, 0.3]))).astype(int)] - written
                )
    early, late = np.array(away).T
    assert np.mean(early < -0.7) > 0.1 > 0.05 > np.mean(early > 0.9)
    assert np.nanmedian(np.abs(late)) < 0.3

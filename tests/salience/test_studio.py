from dataclasses import replace

import numpy as np
import pretty_midi
import pytest
import soundfile

from topline import ToplineError
from topline.data_prep.labelling.yin import yin
from topline.data_prep.studio import arranger, mixing
from topline.data_prep.studio.contour import Manner, perform
from topline.data_prep.studio.sheet import cut_sheet
from topline.data_prep.studio.source import SCENES, StudioSource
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


@pytest.mark.parametrize("scene", SCENES[:-1])
def test_labels_are_what_the_lead_sounds(source, scene):
    source, right = replace(source, scenes={scene: 1}), []
    for seed, recipe in enumerate(source.recipes(seed=0)[:3]):
        example = source.make(recipe, rng=np.random.default_rng(seed))
        assert example.audio.shape == example.lead.shape == (48000,)
        heard_hz, periodicity = yin(example.lead, 8000, fmin_hz=60, fmax_hz=2000)
        clear = (example.f0_hz > 0) & (periodicity > 0.9)
        error = (hz_to_midi(heard_hz) - hz_to_midi(example.f0_hz))[clear]
        # Of a melody played in octaves, YIN hears the lower.
        right += list((np.abs(error) < 0.5) | ((scene == "tutti") & (np.abs(error + 12) < 0.5)))
    assert len(right) > 200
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
    assert abs(int(np.abs(mix).argmax()) - 5000) <= 8  # a millisecond

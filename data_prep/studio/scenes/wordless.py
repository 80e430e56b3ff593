"""Scenes in which no words show that a sound is the singer: vocalises, long notes and crowds."""

from dataclasses import replace

import numpy as np

from topline.data_prep.studio import arranger
from topline.data_prep.studio.contour import Manner
from topline.data_prep.studio.effects import chorused
from topline.data_prep.studio.scenes.band import SONG_STYLES, band
from topline.data_prep.studio.scenes.scene import LineLabels, Scene, highest_line
from topline.data_prep.studio.scenes.songs import random_style, song_sheet, with_passage
from topline.data_prep.studio.scenes.stage import Stage
from topline.data_prep.studio.sheet import Sheet, phrased, transposed
from topline.data_prep.studio.signals import (
    at_unit_level,
    frames_from,
    gain,
    log_uniform,
    pick,
    pick_weighted,
)
from topline.data_prep.studio.take import Take
from topline.data_prep.studio.variations import harmony_line, with_long_notes, with_rests
from topline.data_prep.studio.voices.singer import Style, Words, sing
from topline.midi.song import SongNote

_WORDLESS: dict[Words, float] = {"vowels": 2, "formants": 1, "resonators": 4}
_CROWD_WORDS: tuple[Words, ...] = ("lyrics", "vowels")
_CROWD_REACH_FRAMES = 50


def vocalise(stage: Stage) -> Scene:
    """A tune on open vowels, by a singer or, as often, by a singing synthesizer."""
    rng = stage.rng
    centre_midi, words = rng.uniform(48, 77), pick_weighted(rng, _WORDLESS)
    sheet = with_rests(song_sheet(stage, centre_midi, log_uniform(rng, 0.8, 2.6)), rng)
    sheet = phrased(sheet, legato_s=0, hold=pick(rng, (1, 1, 0.97, 0.93, 0.85)), rng=rng)
    human = Manner.of_singer(rng, operatic=rng.random() < 0.2)
    manner = Manner.of_machine(rng) if rng.random() < 0.6 else human
    style = Style(manner, int(rng.integers(2**31)), words)
    voice = stage.materials.voice_near(centre_midi, rng)
    return _over_a_band(
        stage, sheet, sing(sheet.melody, voice, style, frames=stage.frames, rng=rng)
    )


def held(stage: Stage) -> Scene:
    """A singer who ends phrases on notes of several seconds, often straight and harmonised."""
    rng = stage.rng
    centre_midi, style = rng.triangular(46, 61, 76), random_style(rng)
    if rng.random() < 0.6:
        style = replace(style, manner=replace(style.manner, vibrato=rng.uniform(0.01, 0.1)))
    sheet = with_long_notes(song_sheet(stage, centre_midi, log_uniform(rng, 0.6, 1.4)), rng)
    voice = stage.materials.voice_near(centre_midi, rng)
    lines = [pick(rng, (sheet.melody, harmony_line(sheet, rng))) for _ in range(rng.integers(3))]
    lead, *others = (
        sing(notes, voice, style, frames=stage.frames, rng=rng) for notes in (sheet.melody, *lines)
    )
    company = sum((take.audio * gain(rng.uniform(-10, -2)) for take in others), stage.silence())
    scene = _over_a_band(stage, sheet, lead)
    return replace(scene, company=company, top=highest_line([lead, *others]))


def crowd(stage: Stage) -> Scene:
    """A singer who leaves a passage to many backing voices in several parts. They are no lead."""
    rng = stage.rng
    centre_midi, passage = rng.triangular(46, 60, 74), list[SongNote]()
    whole = sheet = song_sheet(stage, centre_midi, log_uniform(rng, 0.7, 1.8))
    for _ in range(10):
        if not passage:
            sheet, passage = with_passage(whole, rng)
    voice = stage.materials.voice_near(centre_midi, rng)
    lead = sing(sheet.melody, voice, random_style(rng), frames=stage.frames, rng=rng)
    scene = _over_a_band(stage, sheet, lead)
    if not passage:
        return scene
    voices = _backing_choir(stage, replace(whole, melody=passage))
    sounding = np.any([take.f0_hz > 0 for take in voices], axis=0)
    audio = sum(chorused(take.audio, rng) * gain(rng.uniform(-3, 3)) for take in voices)
    # Whether such a passage has a melody at all is open, so only `voice` is labelled there.
    known = (lead.f0_hz > 0) | (frames_from(sounding) > _CROWD_REACH_FRAMES)
    return replace(
        scene,
        melody=replace(lead, f0_hz=np.where(known, lead.f0_hz, np.nan)),
        company=at_unit_level(np.asarray(audio, np.float32)) * gain(rng.uniform(-8, 1)),
        top=scene.top.only_where(known),
    )


def _backing_choir(stage: Stage, sheet: Sheet) -> list[Take]:
    """Two loose singers on each of three parts."""
    rng, takes = stage.rng, []
    words, words_seed = pick(rng, _CROWD_WORDS), int(rng.integers(2**31))
    upper = replace(sheet, melody=transposed(sheet.melody, 12 * (sheet.melody[0].midi < 57)))
    for notes in 2 * [upper.melody, *arranger.lower_voices(upper, 2, rng)]:
        late_s = rng.uniform(0, 0.06)
        notes = [
            n._replace(onset_s=n.onset_s + late_s, offset_s=n.offset_s + late_s) for n in notes
        ]
        manner = pick(rng, (Manner.of_amateur(rng), Manner.of_chorister(rng)))
        voice = stage.materials.voice_near(notes[0].midi, rng)
        style = Style(manner, words_seed, words)
        takes.append(sing(notes, voice, style, frames=stage.frames, rng=rng))
    return takes


def _over_a_band(stage: Stage, sheet: Sheet, lead: Take) -> Scene:
    backing = band(stage, sheet, pick_weighted(stage.rng, SONG_STYLES), stage.rng.uniform(-6, 3))
    return Scene(lead, 0.0, LineLabels.of(lead), LineLabels.of(lead), backing)

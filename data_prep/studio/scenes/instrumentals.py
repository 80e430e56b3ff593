"""Scenes in which an instrument leads, or nothing does."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from topline.data_prep.studio import arranger
from topline.data_prep.studio.instruments import noises, player
from topline.data_prep.studio.instruments.tones import sound_tones
from topline.data_prep.studio.scenes.band import PLAYED_STYLES, SONG_STYLES, band
from topline.data_prep.studio.scenes.scene import Backing, LineLabels, Scene, highest_line
from topline.data_prep.studio.scenes.songs import random_style, sheet_under, song_sheet
from topline.data_prep.studio.scenes.stage import Stage, first_success
from topline.data_prep.studio.sheet import Sheet, phrased, transposed
from topline.data_prep.studio.signals import at_unit_level, gain, log_uniform, pick, pick_weighted
from topline.data_prep.studio.take import Take
from topline.data_prep.studio.variations import (
    harmony_line,
    with_reciting,
    with_repeats,
    with_rests,
    with_runs,
    with_trills,
)
from topline.data_prep.studio.voices.phrases import rephrase, replay
from topline.data_prep.studio.voices.singer import interpret
from topline.midi.song import Part, SongNote

_SECTIONS = (
    player.Instrument((48, 48, 49, 44, 40), (60, 84), True),
    player.Instrument((73, 68, 71, 48), (66, 84), True),
    player.Instrument((56, 60, 61, 42), (54, 72), True),
)
# Below this a lead plays alone, and is the bass line too. Over a band it would be accompaniment.
_LOWEST_ACCOMPANIED_MIDI = 49


def played(stage: Stage) -> Scene:
    """An instrument in front of a band, perhaps with a softer second one in harmony."""
    rng = stage.rng
    sheet, instrument, take = _perform(stage, player.LEADS | player.LOW_GUITARS)
    scene = _accompanied(stage, sheet, take, rng.uniform(-7, 1), lowest_midi=0)
    if instrument.programs[0] in player.VOICE_PROGRAMS:
        scene = replace(scene, voice=LineLabels.unknown(stage.frames))
    if rng.random() < 0.2:
        partner = (
            instrument
            if rng.random() < 0.6
            else pick_weighted(rng, player.without_voices(player.LEADS))
        )
        if second := stage.play(harmony_line(sheet, rng), partner):
            company = second.audio * gain(rng.uniform(-15, -6))
            scene = replace(scene, company=company, top=highest_line([take, second]))
    return scene


def ornamented(stage: Stage) -> Scene:
    """An instrument alone, whose slow tune is mostly trills and softly tongued repeats."""
    rng = stage.rng

    def attempt() -> tuple[Sheet, Take] | None:
        instrument = pick_weighted(rng, player.without_voices(player.LEADS))
        sheet = stage.sheet(rng.uniform(*instrument.register_midi), log_uniform(rng, 1.5, 6))
        sheet = phrased(sheet, legato_s=rng.uniform(0.3, 2), hold=1.0, rng=rng)
        sheet = with_repeats(with_trills(sheet, pick(rng, (0, 0.15, 0.5)), rng), 0.8, rng)
        take = stage.play(sheet.melody, instrument)
        return (sheet, take) if take else None

    return _accompanied(stage, *first_success(attempt), level_db=-np.inf)


def imitated(stage: Stage) -> Scene:
    """An instrument with the pitch and level of a real singer, or of the synthetic one."""
    rng = stage.rng
    centre_midi = rng.triangular(46, 62, 80)
    if rng.random() < 0.55:
        voice = pick_weighted(rng, stage.materials.solos)
        take = stage.imitate(rephrase(voice, centre_midi, frames=stage.frames, rng=rng))
        sheet = sheet_under(stage, take)
    else:
        voice, style = stage.materials.voice_near(centre_midi, rng), random_style(rng)
        sheet = with_rests(song_sheet(stage, centre_midi, log_uniform(rng, 0.6, 2)), rng)
        take = stage.imitate(interpret(sheet.melody, voice, style, frames=stage.frames, rng=rng))
    backing = band(stage, sheet, pick_weighted(rng, SONG_STYLES), rng.uniform(-6, 2))
    return Scene(take, 0.0, LineLabels.resting(stage.frames), LineLabels.of(take), backing)


def extreme(stage: Stage) -> Scene:
    """A very high or a very low instrument."""
    leads = pick(stage.rng, (player.HIGH_LEADS, player.LOW_LEADS))
    sheet, _, take = _perform(stage, leads)
    return _accompanied(stage, sheet, take, stage.rng.uniform(-10, 1))


def soloist(stage: Stage) -> Scene:
    """A real solo instrument, resampled, in front of a band."""
    rng = stage.rng
    if not stage.materials.soloists:
        return played(stage)
    recordings = pick_weighted(rng, stage.materials.soloists)
    take = replay(recordings, rng.uniform(-7, 3), frames=stage.frames, rng=rng, is_voice=False)
    return _accompanied(stage, stage.sheet(60, rng.uniform(0.7, 1.6)), take, rng.uniform(-8, 0))


def tutti(stage: Stage) -> Scene:
    """Sections of an orchestra share the melody, in unison or an octave below."""
    rng = stage.rng

    def attempt() -> tuple[Sheet, Take] | None:
        section = pick(rng, _SECTIONS)
        sheet = stage.sheet(rng.uniform(*section.register_midi), log_uniform(rng, 0.6, 2.2))
        sheet = phrased(with_rests(sheet, rng), legato_s=rng.uniform(0.2, 1.5), hold=1.0, rng=rng)
        sheet = phrased(sheet, legato_s=0, hold=pick(rng, (1, 1, 1, 0.9, 0.6)), rng=rng)
        take = stage.play(sheet.melody, section)
        return (sheet, take) if take else None

    sheet, take = first_success(attempt)
    company = stage.silence()
    for _ in range(rng.integers(1, 3)):
        notes = transposed(sheet.melody, pick(rng, (0, -12)))
        part = Part(notes, pick(rng, pick(rng, _SECTIONS).programs))
        company += stage.render(part) * gain(rng.uniform(-10, -2))
    backing = band(stage, sheet, "orchestral", rng.uniform(-5, 2))
    return Scene(take, company, LineLabels.resting(stage.frames), LineLabels.of(take), backing)


def tones(stage: Stage) -> Scene:
    """Plain tones, mostly unaccompanied, over more than the networks' whole pitch range."""
    rng = stage.rng
    centre_midi = pick(rng, (rng.uniform(18, 52), rng.uniform(43, 88), rng.uniform(85, 112)))
    sheet = with_rests(stage.sheet(centre_midi, log_uniform(rng, 0.8, 4)), rng)
    sheet = phrased(sheet, legato_s=rng.uniform(0.05, 1), hold=1.0, rng=rng)
    notes = with_trills(sheet, pick(rng, (0, 0, 0.3)), rng).melody
    if rng.random() < 0.2:
        notes = [SongNote(0, stage.duration_s, round(centre_midi), 90)]
    take = sound_tones(notes, frames=stage.frames, rng=rng)
    level_db = rng.uniform(-14, -4) if rng.random() < 0.4 else -np.inf
    scene = _accompanied(stage, sheet, take, level_db)
    # In the vocal range, a plain tone could be humming.
    voice = LineLabels.unknown(stage.frames) if 40 < centre_midi < 84 else scene.voice
    return replace(scene, voice=voice, swappable=False)


def no_melody(stage: Stage) -> Scene:
    """Drums, applause, noise or hum."""
    rng = stage.rng
    sheet = stage.sheet(60, log_uniform(rng, 0.5, 1.5))
    sounds: list[Callable[[], np.ndarray]] = [
        *[lambda: stage.render(arranger.drums(sheet, rng))] * 3,
        lambda: stage.render(Part([SongNote(0, stage.duration_s, 60, 100)], 126)),
        lambda: noises.applause(stage.samples, rng),
        lambda: noises.noise(stage.samples, rng),
        lambda: noises.hum(stage.samples, rng),
    ]
    backing = Backing.unpitched(at_unit_level(pick(rng, sounds)().astype(np.float32)))
    rest = LineLabels.resting(stage.frames)
    return Scene(Take(stage.silence(), *rest), 0.0, rest, rest, backing, swappable=False)


def _perform(
    stage: Stage, leads: Mapping[player.Instrument, float]
) -> tuple[Sheet, player.Instrument, Take]:
    """An ornamented melody on one of `leads`; the instrument returned has only the program used."""
    rng = stage.rng

    def attempt() -> tuple[Sheet, player.Instrument, Take] | None:
        family = pick_weighted(rng, leads)
        instrument = family._replace(programs=(pick(rng, family.programs),))
        sheet = stage.sheet(rng.uniform(*family.register_midi), log_uniform(rng, 0.6, 1.8))
        sheet = phrased(with_rests(sheet, rng), legato_s=rng.uniform(0.05, 0.6), hold=1.0, rng=rng)
        sheet = with_reciting(sheet, pick(rng, (0, 0, 0, 0.4, 0.8)), rng)
        sheet = with_trills(sheet, pick(rng, (0, 0, 0, 0.15, 0.6)), rng)
        sheet = with_repeats(sheet, pick(rng, (0, 0, 0.2, 0.7)), rng)
        sheet = with_runs(sheet, pick(rng, (0, 0, 0.2, 0.6)), rng)
        sheet = phrased(sheet, legato_s=0, hold=pick(rng, (1, 1, 1, 0.9, 0.8, 0.55)), rng=rng)
        take = stage.play(sheet.melody, instrument)
        return (sheet, instrument, take) if take else None

    return first_success(attempt)


def _accompanied(
    stage: Stage,
    sheet: Sheet,
    take: Take,
    level_db: float,
    lowest_midi: float = _LOWEST_ACCOMPANIED_MIDI,
) -> Scene:
    """The take over a band, unless it lies below `lowest_midi` or `level_db` is minus infinity."""
    rest, line = LineLabels.resting(stage.frames), LineLabels.of(take)
    alone = Backing.unpitched(stage.silence())
    if np.median([note.midi for note in sheet.melody]) < lowest_midi:
        return Scene(take, 0.0, rest, line, replace(alone, bass=line), swappable=False)
    if level_db == -np.inf:
        return Scene(take, 0.0, rest, line, Backing.absent(stage.silence()))
    backing = band(stage, sheet, pick_weighted(stage.rng, PLAYED_STYLES), level_db)
    return Scene(take, 0.0, rest, line, backing)

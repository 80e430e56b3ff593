"""Scenes in which a singer or a rapper leads."""

from dataclasses import replace

import numpy as np

from topline.data_prep.corpus import LABEL_HOP_S
from topline.data_prep.studio.contour import Manner
from topline.data_prep.studio.instruments import player
from topline.data_prep.studio.scenes.band import SONG_STYLES, band
from topline.data_prep.studio.scenes.scene import Backing, LineLabels, Scene, highest_line
from topline.data_prep.studio.scenes.stage import Stage
from topline.data_prep.studio.sheet import Sheet, phrased, transposed
from topline.data_prep.studio.signals import (
    frames_from,
    gain,
    log_uniform,
    pick,
    pick_weighted,
    to_frame,
    wander,
)
from topline.data_prep.studio.take import Take
from topline.data_prep.studio.variations import (
    best_transposition,
    harmony_line,
    held_line,
    in_key,
    in_register,
    with_breaths,
    with_melismas,
    with_reciting,
    with_repeats,
    with_rests,
    with_runs,
)
from topline.data_prep.studio.voices.phrases import rephrase, replay
from topline.data_prep.studio.voices.recordings import Voice
from topline.data_prep.studio.voices.singer import Style, Words, interpret, sing
from topline.data_prep.studio.voices.vocoder import vocode
from topline.midi.song import Part, SongNote
from topline.pitch import hz_to_midi

# Fills start within this time of the singing; any further away, they would be heard as a solo.
_FILL_REACH_S = 1.7
_MIN_SOLO_S = 5.0


def sung(stage: Stage) -> Scene:
    """A synthetic singer, perhaps doubled or harmonised, with an introduction, solo or ending."""
    rng = stage.rng
    style = random_style(rng)
    operatic = style.operatic
    centre_midi = rng.uniform(50, 79) if operatic else rng.triangular(43, 60, 77)
    voice = stage.materials.voice_near(centre_midi, rng)
    sheet = song_sheet(stage, centre_midi, log_uniform(rng, 0.55, 2.2 if operatic else 1.5))
    sheet, passage = with_passage(sheet, rng)
    sheet = with_rests(sheet, rng)
    lead = sing(sheet.melody, voice, style, frames=stage.frames, rng=rng)

    others = [] if operatic else _backing_singers(stage, sheet, voice, style)
    company = sum((take.audio for take in others), stage.silence())
    if rng.random() < (0.4 if operatic else 0.12):
        doubling = transposed(sheet.melody, pick(rng, (0, 0, 12, 12, -12)))
        part = Part(doubling, pick(rng, (48, 48, 40, 73, 71, 0, 0, 4, 11, 27)))
        company += stage.render(part) * gain(rng.uniform(-14, -4))
        top = LineLabels.unknown(stage.frames)
    else:
        top = highest_line([lead, *others])
    band_style = pick(rng, ("orchestral", "orchestral", "recital")) if operatic else None
    scene = _song(stage, lead, sheet, band_style)
    scene = replace(
        scene, company=scene.company + company, top=top.only_where(scene.top.f0_hz >= 0)
    )
    return _with_solo(scene, stage, sheet, passage, voice) if rng.random() < 0.6 else scene


def sight_sung(stage: Stage) -> Scene:
    """An amateur with no band, who sings slowly, out of tune, and a syllable to each note."""
    rng = stage.rng
    centre_midi = rng.uniform(47, 70)
    sheet = stage.sheet(centre_midi, log_uniform(rng, 1.1, 3.2))
    sheet = phrased(sheet, legato_s=rng.uniform(0.4, 2), hold=rng.uniform(0.8, 1), rng=rng)
    style = Style(Manner.of_amateur(rng), int(rng.integers(2**31)), "solfege")
    voice = stage.materials.voice_near(centre_midi, rng)
    lead = sing(with_breaths(sheet, rng).melody, voice, style, frames=stage.frames, rng=rng)
    alone = Backing.absent(stage.silence())
    return Scene(lead, 0.0, LineLabels.of(lead), LineLabels.of(lead), alone, swappable=False)


def revoiced(stage: Stage) -> Scene:
    """Real singing, vocoded to another register and timbre; perhaps pitch-corrected or doubled."""
    rng = stage.rng
    voice = pick_weighted(rng, stage.materials.solos)
    centre_midi = np.clip(voice.typical_midi + rng.uniform(-10, 18), 44, rng.uniform(62, 76))
    performance = rephrase(voice, centre_midi, frames=stage.frames, rng=rng)
    if rng.random() < 0.4:
        performance = performance.tuned(_retune_s(rng))
    scene = _unwritten_song(stage, vocode(performance, voice, rng, operatic=rng.random() < 0.08))
    if rng.random() > 0.2:
        return scene
    interval = pick(rng, (0, 0, 0, -12, 12))
    apart = interval + rng.uniform(0.03, 0.2) * wander(rng, stage.frames, 20)
    double = vocode(replace(performance, midi=performance.midi + apart), voice, rng).audio
    level = gain(rng.uniform(-12, -4) if interval else rng.uniform(-7, 0))
    company = scene.company + level * np.roll(double, rng.integers(50, 400))
    return replace(scene, company=company, top=LineLabels.unknown(stage.frames))


def recorded(stage: Stage) -> Scene:
    """Real singing, resampled and spaced out with rests; perhaps pitch-corrected."""
    rng = stage.rng
    voice = pick_weighted(rng, stage.materials.solos)
    shift = rng.uniform(-3, 6) if voice.typical_midi < 56 else rng.uniform(-4, 4)
    retune_s = _retune_s(rng) if rng.random() < 0.25 else None
    take = replay(voice, shift, frames=stage.frames, rng=rng, is_voice=True, retune_s=retune_s)
    return _unwritten_song(stage, take)


def random_style(rng: np.random.Generator) -> Style:
    """Draw a pop, pitch-corrected, opera, sequenced or amateur style, with or without words."""
    kind = pick_weighted(rng, {"pop": 55, "tuned": 15, "opera": 12, "machine": 12, "amateur": 6})
    manners = {"machine": Manner.of_machine(rng), "amateur": Manner.of_amateur(rng)}
    manner = manners.get(kind) or Manner.of_singer(rng, operatic=kind == "opera")
    is_wordless = rng.random() < (0.6 if kind == "machine" else 0.13)
    wordless: tuple[Words, ...] = ("vowels", "formants")
    return Style(
        manner,
        words_seed=int(rng.integers(2**31)),
        words=pick(rng, wordless) if is_wordless else "lyrics",
        operatic=kind == "opera",
        retune_s=_retune_s(rng) if kind == "tuned" else None,
    )


def song_sheet(stage: Stage, centre_midi: float, slowdown: float) -> Sheet:
    """An excerpt of the song, phrased and varied as a singer would; see `cut_sheet`."""
    rng = stage.rng
    sheet = stage.sheet(centre_midi, slowdown)
    sheet = phrased(sheet, legato_s=rng.uniform(0.15, 0.6), hold=1.0, rng=rng)
    sheet = with_reciting(sheet, pick(rng, (0, 0, 0, 0, 0.4)), rng)
    sheet = with_repeats(sheet, pick(rng, (0, 0, 0.1, 0.3)), rng)
    return with_melismas(sheet, pick(rng, (0, 0, 0.1, 0.3, 0.6)), rng)


def _retune_s(rng: np.random.Generator) -> float:
    return pick(rng, (0.0, 0.0, 0.0, log_uniform(rng, 0.005, 0.08)))


def rapped(stage: Stage) -> Scene:
    """Real speech over a band."""
    rng = stage.rng
    voice = pick(rng, stage.materials.speakers or list(stage.materials.solos))
    take = replay(voice, rng.uniform(-0.5, 3.5), frames=stage.frames, rng=rng, is_voice=True)
    return _unwritten_song(stage, take)


def _unwritten_song(stage: Stage, lead: Take) -> Scene:
    return _song(stage, lead, sheet_under(stage, lead), None)


def sheet_under(stage: Stage, lead: Take) -> Sheet:
    """A sheet to accompany a lead that has no score, transposed to fit the lead's pitches."""
    sheet = stage.sheet(60, stage.rng.uniform(0.7, 1.4))
    sung_midi = np.round(hz_to_midi(lead.f0_hz[lead.f0_hz > 0])).astype(int)
    return sheet.transposed(best_transposition([note.midi for note in sheet.melody], sung_midi))


def _song(stage: Stage, lead: Take, sheet: Sheet, style: str | None) -> Scene:
    rng = stage.rng
    backing = band(stage, sheet, style or pick_weighted(rng, SONG_STYLES), rng.uniform(-6, 3))
    if rng.random() > 0.4:
        return Scene(lead, 0.0, LineLabels.of(lead), LineLabels.of(lead), backing)
    fills = _fills(stage, sheet, lead)
    return Scene(lead, fills, LineLabels.of(lead), LineLabels.unknown(stage.frames), backing)


def with_passage(sheet: Sheet, rng: np.random.Generator) -> tuple[Sheet, list[SongNote]]:
    """Perhaps remove a passage of several seconds from the melody, and return its notes too."""
    if rng.random() < 0.4:
        return sheet, []
    length_s = sheet.duration_s * rng.uniform(0.25, 0.65)
    start_s = (sheet.duration_s - length_s) * pick(rng, (0.0, 0.0, 1.0, rng.random(), rng.random()))
    passage = [note for note in sheet.melody if start_s <= note.onset_s < start_s + length_s]
    melody = [note for note in sheet.melody if note not in passage]
    return (replace(sheet, melody=melody), passage) if melody else (sheet, [])


def _with_solo(
    scene: Scene, stage: Stage, sheet: Sheet, passage: list[SongNote], voice: Voice
) -> Scene:
    """Play the removed `passage` on an instrument, and label that as the melody."""
    rng = stage.rng
    if not passage or passage[-1].offset_s - passage[0].onset_s < _MIN_SOLO_S:
        return scene
    instrument = pick_weighted(rng, player.without_voices(player.LEADS))
    notes = in_register(passage, rng.uniform(*instrument.register_midi))
    improvised = with_runs(replace(sheet, melody=notes), pick(rng, (0, 0.2, 0.6)), rng)
    if rng.random() < 0.5:
        solo = stage.play(improvised.melody, instrument)
    else:
        sung_notes, style = pick(rng, (passage, notes)), random_style(rng)
        solo = stage.imitate(interpret(sung_notes, voice, style, frames=stage.frames, rng=rng))
    singer = scene.melody
    if solo is None or solo.notes is None or singer.notes is None:
        return scene
    melody = Take(
        singer.audio + solo.audio * gain(rng.uniform(-4, 2)),
        np.where(singer.f0_hz > 0, singer.f0_hz, solo.f0_hz),
        None,
    ).with_notes(sorted([*singer.notes, *solo.notes]))
    return replace(scene, melody=melody, top=scene.top.only_where(solo.f0_hz == 0))


def _backing_singers(stage: Stage, sheet: Sheet, voice: Voice, style: Style) -> list[Take]:
    """Doubles in unison or octaves, harmonies for some phrases, or chords held on one vowel."""
    rng = stage.rng
    centre_midi = float(np.median([note.midi for note in sheet.melody]))
    takes = []
    for _ in range(pick(rng, (0, 0, 0, 0, 1, 1, 1, 2, 2))):
        role = pick(rng, ("double", "double", "octave", *["harmony"] * 3, "held", "held"))
        singer, own_style, level_db = voice, style, rng.uniform(-14, -4)
        if role == "double":
            late_s = rng.normal(0, 0.012)
            notes = [n._replace(onset_s=max(n.onset_s + late_s, 0)) for n in sheet.melody]
            level_db = rng.uniform(-10, -1)
        elif role == "octave":
            notes = transposed(sheet.melody, 12 if centre_midi < rng.uniform(54, 64) else -12)
            level_db = rng.uniform(-12, -3)
        elif role == "harmony":
            notes = harmony_line(sheet, rng)
            if rng.random() < 0.4:
                singer = stage.materials.voice_near(notes[0].midi, rng)
        else:
            notes = held_line(sheet, round(centre_midi + rng.uniform(-7, 7)))
            own_style = replace(style, manner=Manner.of_chorister(rng))
            level_db = rng.uniform(-16, -5)
        take = sing(notes, singer, own_style, frames=stage.frames, rng=rng)
        takes.append(take.scaled(gain(level_db)))
    return takes


def _fills(stage: Stage, sheet: Sheet, lead: Take) -> np.ndarray:
    """A solo instrument that plays in the singer's short rests, and perhaps under the singing."""
    rng = stage.rng
    instrument = pick_weighted(rng, player.without_voices(player.LEADS))
    line = stage.sheet(rng.uniform(*instrument.register_midi), rng.uniform(0.7, 2.2))
    notes = in_key(phrased(line, legato_s=rng.uniform(0.1, 1), hold=1.0, rng=rng).melody, sheet)
    away_s = frames_from(lead.f0_hz > 0) * LABEL_HOP_S
    only_in_rests = rng.random() < 0.4
    notes = [
        note._replace(offset_s=min(note.offset_s, note.onset_s + 1.5))
        for note in notes
        if 0.1 * only_in_rests <= away_s[to_frame(note.onset_s)] < _FILL_REACH_S
    ]
    if not notes:
        return stage.silence()
    part = Part(notes, pick(rng, instrument.programs))
    if rng.random() < 0.7:
        part, _ = player.expressive_part(notes, part.program, stage.frames, rng)
    return stage.render(part) * gain(rng.uniform(-8, 0) if only_in_rests else rng.uniform(-13, -2))

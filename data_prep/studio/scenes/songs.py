"""Scenes with a singer or a rapper in front."""

from dataclasses import replace

import numpy as np

from topline.data_prep.corpus import LABEL_HOP_S
from topline.data_prep.studio.contour import Manner
from topline.data_prep.studio.instruments import player
from topline.data_prep.studio.scenes.band import SONG_STYLES, band
from topline.data_prep.studio.scenes.scene import Line, Scene, highest_line
from topline.data_prep.studio.scenes.stage import Stage
from topline.data_prep.studio.sheet import Sheet, phrased, transposed
from topline.data_prep.studio.signals import (
    frames_from,
    gain,
    log_uniform,
    pick,
    pick_weighted,
    to_frame,
)
from topline.data_prep.studio.take import Take
from topline.data_prep.studio.variations import (
    best_transposition,
    harmony_line,
    held_line,
    in_key,
    in_register,
    with_reciting,
    with_repeats,
    with_rests,
    with_runs,
)
from topline.data_prep.studio.voices.phrases import replay, revoice
from topline.data_prep.studio.voices.recordings import Voice
from topline.data_prep.studio.voices.singer import sing
from topline.midi.song import Part, SongNote
from topline.pitch import hz_to_midi

# What an instrument plays this near to the singing is a fill, not a solo.
_FILL_REACH_S = 1.7
_MIN_SOLO_S = 5.0


def sung(stage: Stage) -> Scene:
    """A synthetic singer, perhaps doubled or harmonised, with an introduction, solo or ending."""
    rng = stage.rng
    operatic = rng.random() < 0.15
    centre_midi = rng.uniform(50, 79) if operatic else rng.triangular(43, 60, 77)
    voice = stage.materials.voice_near(centre_midi, rng)
    slowdown = log_uniform(rng, 0.55, 2.2) if operatic else log_uniform(rng, 0.55, 1.5)
    sheet = stage.sheet(centre_midi, slowdown)
    sheet = phrased(sheet, legato_s=rng.uniform(0.15, 0.6), hold=1.0, rng=rng)
    sheet = with_reciting(sheet, pick(rng, (0, 0, 0, 0.3, 0.6)), rng)
    sheet = with_runs(sheet, pick(rng, (0, 0, 0, 0.1, 0.25)), rng)
    sheet = with_repeats(sheet, pick(rng, (0, 0, 0.2, 0.5)), rng)
    sheet, passage = _with_passage(sheet, rng)
    sheet = with_rests(sheet, rng)
    words_seed = int(rng.integers(2**31))
    lead = sing(
        sheet.melody, voice, frames=stage.frames, rng=rng, operatic=operatic, words_seed=words_seed
    )

    others = [] if operatic else _backing_singers(stage, sheet, voice, words_seed)
    company = sum((take.audio for take in others), stage.silence())
    if rng.random() < (0.4 if operatic else 0.12):
        doubling = transposed(sheet.melody, pick(rng, (0, 0, 12, 12, -12)))
        part = Part(doubling, pick(rng, (48, 48, 40, 73, 71, 0, 0, 4, 11, 27)))
        company += stage.render(part) * gain(rng.uniform(-14, -4))
        top = Line.unknown(stage.frames)
    else:
        top = highest_line([lead, *others])
    style = pick(rng, ("orchestral", "orchestral", "recital")) if operatic else None
    scene = _song(stage, lead, sheet, style)
    scene = replace(
        scene, company=scene.company + company, top=top.only_where(scene.top.f0_hz >= 0)
    )
    return _with_solo(scene, stage, sheet, passage) if rng.random() < 0.6 else scene


def revoiced(stage: Stage) -> Scene:
    """Real singing, given another register and timbre by the vocoder."""
    rng = stage.rng
    voice = pick_weighted(rng, stage.materials.solos)
    centre_midi = np.clip(voice.typical_midi + rng.uniform(-10, 18), 46, rng.uniform(62, 76))
    return _unwritten_song(stage, revoice(voice, centre_midi, frames=stage.frames, rng=rng))


def recorded(stage: Stage) -> Scene:
    """Real singing, resampled and spaced out with rests."""
    rng = stage.rng
    voice = pick_weighted(rng, stage.materials.solos)
    shift = rng.uniform(-2, 6) if voice.typical_midi < 56 else rng.uniform(-4, 4)
    return _unwritten_song(stage, replay(voice, shift, frames=stage.frames, rng=rng, is_voice=True))


def rapped(stage: Stage) -> Scene:
    """Real speech over a band."""
    rng = stage.rng
    voice = pick(rng, stage.materials.speakers or list(stage.materials.solos))
    take = replay(voice, rng.uniform(-0.5, 3.5), frames=stage.frames, rng=rng, is_voice=True)
    return _unwritten_song(stage, take)


def _unwritten_song(stage: Stage, lead: Take) -> Scene:
    """A lead that follows no sheet, over a band in the key that suits it best."""
    sheet = stage.sheet(60, stage.rng.uniform(0.7, 1.4))
    sung_midi = np.round(hz_to_midi(lead.f0_hz[lead.f0_hz > 0])).astype(int)
    shift = best_transposition([note.midi for note in sheet.melody], sung_midi)
    return _song(stage, lead, sheet.transposed(shift), None)


def _song(stage: Stage, lead: Take, sheet: Sheet, style: str | None) -> Scene:
    rng = stage.rng
    backing = band(stage, sheet, style or pick_weighted(rng, SONG_STYLES), rng.uniform(-6, 3))
    if rng.random() > 0.4:
        return Scene(lead, 0.0, Line.of(lead), Line.of(lead), backing)
    fills = _fills(stage, sheet, lead)
    return Scene(lead, fills, Line.of(lead), Line.unknown(stage.frames), backing)


def _with_passage(sheet: Sheet, rng: np.random.Generator) -> tuple[Sheet, list[SongNote]]:
    """Take several seconds of the melody from the singer, and return their notes too."""
    if rng.random() < 0.4:
        return sheet, []
    length_s = sheet.duration_s * rng.uniform(0.25, 0.65)
    start_s = (sheet.duration_s - length_s) * pick(rng, (0.0, 0.0, 1.0, rng.random(), rng.random()))
    passage = [note for note in sheet.melody if start_s <= note.onset_s < start_s + length_s]
    melody = [note for note in sheet.melody if note not in passage]
    return (replace(sheet, melody=melody), passage) if melody else (sheet, [])


def _with_solo(scene: Scene, stage: Stage, sheet: Sheet, passage: list[SongNote]) -> Scene:
    """Give the singer's missing notes to an instrument, which is then the melody."""
    rng = stage.rng
    if not passage or passage[-1].offset_s - passage[0].onset_s < _MIN_SOLO_S:
        return scene
    instrument = pick_weighted(rng, player.without_voices(player.LEADS))
    notes = in_register(passage, rng.uniform(*instrument.register_midi))
    improvised = with_runs(replace(sheet, melody=notes), pick(rng, (0, 0.2, 0.6)), rng)
    solo = stage.play(improvised.melody, instrument)
    if solo is None or solo.onsets_s is None or scene.melody.onsets_s is None:
        return scene
    singer = scene.melody
    melody = Take(
        singer.audio + solo.audio * gain(rng.uniform(-4, 2)),
        np.where(singer.f0_hz > 0, singer.f0_hz, solo.f0_hz),
        np.sort(np.concatenate([singer.onsets_s, solo.onsets_s])),
    )
    return replace(scene, melody=melody, top=scene.top.only_where(solo.f0_hz == 0))


def _backing_singers(stage: Stage, sheet: Sheet, voice: Voice, words_seed: int) -> list[Take]:
    """Doubles of the lead, harmonies for some of its phrases, or chords held on one vowel."""
    rng = stage.rng
    centre_midi = float(np.median([note.midi for note in sheet.melody]))
    takes = []
    for _ in range(pick(rng, (0, 0, 0, 0, 1, 1, 1, 2, 2))):
        role = pick(rng, ("double", "double", "harmony", "harmony", "harmony", "held", "held"))
        singer, manner, level_db = voice, None, rng.uniform(-14, -4)
        if role == "double":
            late_s = rng.normal(0, 0.012)
            notes = [n._replace(onset_s=max(n.onset_s + late_s, 0)) for n in sheet.melody]
            level_db = rng.uniform(-10, -1)
        elif role == "harmony":
            notes = harmony_line(sheet, rng)
            if rng.random() < 0.4:
                singer = stage.materials.voice_near(notes[0].midi, rng)
        else:
            notes = held_line(sheet, round(centre_midi + rng.uniform(-7, 7)))
            manner, level_db = Manner.of_chorister(rng), rng.uniform(-16, -5)
        take = sing(
            notes, singer, frames=stage.frames, rng=rng, manner=manner, words_seed=words_seed
        )
        takes.append(take.scaled(gain(level_db)))
    return takes


def _fills(stage: Stage, sheet: Sheet, lead: Take) -> np.ndarray:
    """A solo instrument that answers the singer in short rests, and may play on behind them."""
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

"""Scenes whose melody is simply the highest voice: ensembles, choirs and a piano."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from topline.data_prep.corpus import LABEL_HOP_S
from topline.data_prep.studio import arranger
from topline.data_prep.studio.contour import Manner
from topline.data_prep.studio.effects import chorused
from topline.data_prep.studio.scenes.scene import Backing, LineLabels, Scene, ceiling_midi
from topline.data_prep.studio.scenes.stage import Stage, first_success
from topline.data_prep.studio.sheet import Sheet, phrased
from topline.data_prep.studio.signals import at_unit_level, gain, log_uniform, pick, to_frame
from topline.data_prep.studio.take import Take
from topline.data_prep.studio.variations import with_breaths, with_runs, with_trills
from topline.data_prep.studio.voices.singer import Style, sing
from topline.midi.melody_line import highest_notes, line_f0_hz
from topline.midi.song import Part, SongNote

_WINDS_AND_STRINGS = (
    (40, 40, 40, 73, 68, 71, 64, 56),
    (71, 71, 68, 69, 65, 41),
    (65, 66, 66, 60, 71, 41),
    (70, 70, 42, 67, 57),
)
# The programs for each line of an ensemble, from the top down.
_ENSEMBLES = (
    ((40, 40, 110), (40, 41), (41, 42), (42, 43)),
    *[_WINDS_AND_STRINGS] * 3,
    ((56, 64, 65), (56, 60, 65), (57, 60, 66), (57, 58, 67)),
    ((48, 19, 20),) * 4,
)
_KEYBOARDS = (0, 0, 0, 0, 0, 0, 0, 1, 1, 2, 3, 4, 6, 24, 25, 46)
# A struck note is labelled for this long, and is unknown afterwards: it may have died away.
_LONGEST_RING_S = 3.0
# Further than this from a part's notes, another part may have taken its place.
_REST_REACH_S = 0.7


def ensemble(stage: Stage) -> Scene:
    """Three or four instruments that are alike in level and rhythm."""
    rng = stage.rng

    def attempt() -> list[Take] | None:
        programs = pick(rng, _ENSEMBLES)
        lines = _parts(stage, rng.uniform(62, 78))
        takes = []
        for notes, choice in zip(lines, [*programs[: len(lines) - 1], programs[-1]], strict=True):
            if not (take := stage.play_any(notes, choice)):
                return None
            takes.append(take)
        return takes

    return _stacked(first_success(attempt), rng, is_sung=False)


def choir(stage: Stage) -> Scene:
    """Three or four sung parts, with one singer or a section on each."""
    rng = stage.rng
    in_sections, words_seed = rng.random() < 0.3, int(rng.integers(2**31))
    takes = []
    for notes in _parts(stage, rng.triangular(58, 71, 78)):
        voice = stage.materials.voice_near(float(np.median([n.midi for n in notes])), rng)
        own_seed = words_seed if rng.random() < 0.5 else int(rng.integers(2**31))
        style = Style(Manner.of_chorister(rng), own_seed, operatic=rng.random() < 0.15)
        take = sing(notes, voice, style, frames=stage.frames, rng=rng)
        takes.append(replace(take, audio=chorused(take.audio, rng)) if in_sections else take)
    return _stacked(takes, rng, is_sung=True)


def piano(stage: Stage) -> Scene:
    """A tune and its accompaniment on one keyboard or plucked instrument, often with the pedal."""
    rng = stage.rng
    sheet = stage.sheet(rng.uniform(62, 82), log_uniform(rng, 0.7, 3))
    sheet = phrased(sheet, legato_s=rng.uniform(0.5, 3), hold=1.0, rng=rng)
    sheet = with_runs(with_trills(sheet, pick(rng, (0, 0, 0.15)), rng), pick(rng, (0, 0, 0.3)), rng)
    tune, accompaniment, bass = sheet.melody, _under_the_tune(sheet, rng), []
    if rng.random() < 0.6:
        bass = highest_notes(arranger.bass(sheet, rng).notes)
        bass = [note._replace(midi=note.midi + 12 * (note.midi < 33)) for note in bass]
        accompaniment = _between(accompaniment, floor=bass, ceiling=tune)

    render, program, pedalled = stage.instrument(), pick(rng, _KEYBOARDS), rng.random() < 0.65
    touch, emphasis = rng.uniform(45, 85), rng.uniform(0, 28)

    def played(notes: Sequence[SongNote], velocity: float) -> np.ndarray:
        touched = [
            note._replace(
                offset_s=max(note.offset_s, pedalled * _pedal_lift_s(sheet, note)),
                velocity=int(np.clip(rng.normal(velocity, 6), 20, 127)),
            )
            for note in notes
        ]
        return render(Part(sorted(touched), program))

    melody, under = played(tune, touch + emphasis), played([*accompaniment, *bass], touch)
    scale = 1 / max(float(np.std(melody + under)), 1e-9)
    top = _struck_line(tune, stage.frames)
    ceiling = ceiling_midi([*accompaniment, *bass], stage.frames)
    low = _struck_line(bass, stage.frames) if bass else LineLabels.unknown(stage.frames)
    backing = Backing(under * scale, low.only_where(low.f0_hz > 0), ceiling, may_lead=True)
    take = Take(melody * scale, *top, tune)
    return Scene(take, 0.0, LineLabels.resting(stage.frames), top, backing, swappable=False)


def _parts(stage: Stage, centre_midi: float) -> list[list[SongNote]]:
    """A chorale's lines from the top down, each with its own small timing deviations."""
    rng = stage.rng
    sheet = stage.sheet(centre_midi, log_uniform(rng, 0.9, 3.2))
    sheet = phrased(sheet, legato_s=rng.uniform(0.5, 3), hold=rng.uniform(0.94, 1), rng=rng)
    sheet = with_breaths(sheet, rng)
    lines = [sheet.melody, *arranger.lower_voices(sheet, pick(rng, (2, 3, 3, 3, 3)), rng)]
    if rng.random() < 0.5:
        lines[-1] = [n._replace(midi=n.midi - 12) if n.midi > 53 else n for n in lines[-1]]
    if rng.random() < 0.3:
        moving = int(rng.integers(len(lines)))
        lines[moving] = with_runs(replace(sheet, melody=lines[moving]), 0.3, rng).melody
    if rng.random() < 0.6:  # Each part breathes at places of its own.
        lines = [_with_own_breaths(line, rng) for line in lines]
    return [_loosened(line, rng.uniform(0.005, 0.04), rng) for line in lines]


def _with_own_breaths(line: list[SongNote], rng: np.random.Generator) -> list[SongNote]:
    """Cut some notes short, and leave out a few."""
    kept = [note for note in line if rng.random() > 0.03] or line
    return [
        note._replace(
            offset_s=note.offset_s - (note.offset_s - note.onset_s) * rng.uniform(0.2, 0.6)
        )
        if rng.random() < 0.12
        else note
        for note in kept
    ]


def _loosened(line: list[SongNote], spread_s: float, rng: np.random.Generator) -> list[SongNote]:
    """Move each note's start and end a little, keeping joined notes joined."""
    grid_s = np.arange(0, line[-1].offset_s + 1, 0.5)
    moved_s = np.maximum(grid_s + rng.normal(0, spread_s, len(grid_s)), 0)
    edges_s = np.interp([note[:2] for note in line], grid_s, moved_s)
    return [
        n._replace(onset_s=on, offset_s=off) for n, (on, off) in zip(line, edges_s, strict=True)
    ]


def _stacked(takes: Sequence[Take], rng: np.random.Generator, *, is_sung: bool) -> Scene:
    """Mix takes into a scene. The first is the melody, and the last the bass."""
    top, *lower = takes
    levels_db = rng.uniform(-4, 4, len(lower)) + rng.uniform(-2, 2)
    audio = sum(at_unit_level(t.audio) * gain(db) for t, db in zip(lower, levels_db, strict=True))
    lower_hz = np.array([np.nan_to_num(take.f0_hz) for take in lower])
    # A short pause in a part is a rest. A long one is unknown while lower parts still sound.
    bass = LineLabels.of(lower[-1]).only_where(
        _is_near(lower[-1].f0_hz > 0) | ~lower_hz.any(axis=0)
    )
    ceiling = np.where(_is_near(top.f0_hz > 0), 0, np.where(lower_hz.any(axis=0), np.inf, 0))
    backing = Backing(np.asarray(audio, dtype=np.float32), bass, ceiling, may_lead=True)
    # Whether a choir has a lead singer is ambiguous, so its line `voice` is unknown.
    voice = (LineLabels.unknown if is_sung else LineLabels.resting)(len(top.f0_hz))
    top = replace(top, audio=at_unit_level(top.audio))
    return Scene(top, 0.0, voice, LineLabels.of(top), backing, swappable=False)


def _is_near(sounding: np.ndarray) -> np.ndarray:
    return np.convolve(sounding, np.ones(2 * to_frame(_REST_REACH_S) + 1), "same") > 0


def _under_the_tune(sheet: Sheet, rng: np.random.Generator) -> list[SongNote]:
    """The song's own accompaniment, or chords or broken chords close below the tune."""
    if rng.random() < 0.45:
        return _between(sheet.accompaniment, floor=[], ceiling=sheet.melody)
    layers = pick(rng, ((arranger.arpeggio,), (arranger.arpeggio,) * 2, (arranger.strums,)))
    notes = [note for layer in layers for note in layer(sheet, rng).notes]
    if rng.random() < 0.4:
        notes += [note for line in arranger.lower_voices(sheet, 1, rng) for note in line]
    return _between(notes, floor=[], ceiling=sheet.melody)


def _between(
    notes: Sequence[SongNote], *, floor: Sequence[SongNote], ceiling: Sequence[SongNote]
) -> list[SongNote]:
    """Move notes down by octaves to lie below `ceiling`, and drop those not above `floor`."""
    frames = to_frame(max((n.offset_s for n in (*notes, *floor, *ceiling)), default=0)) + 6
    lowest, highest = ceiling_midi(floor, frames), ceiling_midi(ceiling, frames)
    highest[highest == 0] = np.median([note.midi for note in ceiling])
    kept = []
    for note in notes:
        struck = slice(to_frame(note.onset_s), to_frame(note.onset_s) + 6)
        midi = note.midi - 12 * max(int((note.midi - highest[struck].min() + 13) // 12), 0)
        if midi > lowest[struck].max():
            kept.append(note._replace(midi=midi))
    return kept


def _pedal_lift_s(sheet: Sheet, note: SongNote) -> float:
    """When the sustain pedal releases a note: at the next chord, or after 2 s at most."""
    return min(sheet.chord_at(note.onset_s + 0.05).offset_s, note.onset_s + 2)


def _struck_line(notes: Sequence[SongNote], frames: int) -> LineLabels:
    times_s = np.arange(frames) * LABEL_HOP_S
    ringing = [n._replace(offset_s=min(n.offset_s, n.onset_s + _LONGEST_RING_S)) for n in notes]
    f0_hz, rung_hz = (line_f0_hz(Part(list(each)), times_s) for each in (notes, ringing))
    return LineLabels(f0_hz, np.array([note.onset_s for note in notes])).only_where(
        f0_hz == rung_hz
    )

"""Render a backing band for a sheet, with parts that drop out in some sections."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from topline.data_prep.studio import arranger
from topline.data_prep.studio.effects import overdriven
from topline.data_prep.studio.instruments.drummers import drum_along
from topline.data_prep.studio.instruments.tones import sound_tones
from topline.data_prep.studio.scenes.scene import Backing, LineLabels, ceiling_midi
from topline.data_prep.studio.scenes.stage import Stage
from topline.data_prep.studio.sheet import Sheet
from topline.data_prep.studio.signals import (
    at_unit_level,
    gain,
    log_uniform,
    pick,
    to_samples,
    wander,
)
from topline.data_prep.studio.take import Take
from topline.midi.melody_line import highest_notes
from topline.midi.song import Part

SONG_STYLES = {"recital": 1, "ballad": 2.5, "pop": 3, "rock": 3, "combo": 1, "folk": 2}
PLAYED_STYLES = SONG_STYLES | {"combo": 3, "recital": 2, "orchestral": 2.5, "rock": 1.5}
# These styles play the song's own accompaniment alone, and that may carry a tune.
_TUNEFUL_STYLES = ("recital", "orchestral")
_ELECTRIC_GUITARS = (27, 28, 29, 30)
# Without a bass instrument, a note below this may or may not be heard as the bass line.
_BASS_REGISTER_MIDI = 55


def band(stage: Stage, sheet: Sheet, style: str, level_db: float) -> Backing:
    """Arrange and render a backing in one of `arranger.STYLES`.

    `level_db` is the gain on the chord instruments, from unit level. Bass and drums together lie
    within 6 dB of them.
    """
    rng = stage.rng
    parts = [_humanised(part, stage, sheet) for part in arranger.arrange(sheet, style, rng)]
    if all(_is_bass(part) for part in parts):  # A bass on its own would be the melody.
        parts.insert(0, arranger.strums(sheet, rng))
    parts = _in_sections(parts, sheet, rng)

    chords, rhythm, bass = stage.silence(), stage.silence(), None
    for part in parts:
        level = gain(rng.normal(0, 3.5) + rng.uniform(0, 3) * wander(rng, stage.frames, 80))
        if _is_bass(part):
            bass = _bass_take(stage, part)
            audio = bass.audio if bass else stage.silence()
        else:
            audio = stage.render(part)
        if part.program in _ELECTRIC_GUITARS and not part.is_drum and rng.random() < 0.5:
            audio = at_unit_level(overdriven(audio, log_uniform(rng, 0.5, 8)))
        section = rhythm if part.is_drum or _is_bass(part) else chords
        section += audio * to_samples(level, stage.samples)
    # Bass and drums can hold most of a mix's energy and yet hardly mask the lead.
    audio = at_unit_level(chords) + at_unit_level(rhythm) * gain(rng.uniform(-5, 6))
    pitched = [part for part in parts if not part.is_drum]
    return Backing(
        audio * gain(level_db),
        _bass_line(bass, [part for part in pitched if not _is_bass(part)], stage.frames),
        ceiling_midi([note for part in pitched for note in part.notes], stage.frames),
        may_lead=style in _TUNEFUL_STYLES,
    )


def _is_bass(part: Part) -> bool:
    return not part.is_drum and part.program in arranger.BASSES


def _humanised(part: Part, stage: Stage, sheet: Sheet) -> Part:
    if part.is_drum and stage.materials.drummers and stage.rng.random() < 0.6:
        return drum_along(pick(stage.rng, stage.materials.drummers), sheet, stage.rng)
    return part


def _in_sections(parts: Sequence[Part], sheet: Sheet, rng: np.random.Generator) -> list[Part]:
    """Mute parts in random sections. The first part that is not a bass plays throughout."""
    edges_s = np.sort(rng.uniform(0, sheet.duration_s, pick(rng, (0, 1, 1, 2))))
    steady = next(part for part in parts if not _is_bass(part))
    arranged = []
    for part in parts:
        plays = (rng.random(len(edges_s) + 1) < 0.65) | (part is steady) | (not len(edges_s))
        notes = [note for note in part.notes if plays[np.searchsorted(edges_s, note.onset_s)]]
        arranged += [replace(part, notes=notes)] if notes else []
    return arranged


def _bass_take(stage: Stage, part: Part) -> Take | None:
    notes = highest_notes(part.notes)
    if notes and stage.rng.random() < 0.12:
        return sound_tones(notes, frames=stage.frames, rng=stage.rng, steady=True)
    return stage.play_any(notes, arranger.BASSES)


def _bass_line(bass: Take | None, chords: Sequence[Part], frames: int) -> LineLabels:
    """The bass's labels; unknown where it is silent for ±0.5 s and another part plays low."""
    low = [note for part in chords for note in part.notes if note.midi < _BASS_REGISTER_MIDI]
    line = LineLabels.of(bass) if bass else LineLabels.resting(frames)
    is_playing = np.convolve(line.f0_hz > 0, np.ones(101), "same") > 0
    return line.only_where(is_playing | (ceiling_midi(low, frames) == 0))

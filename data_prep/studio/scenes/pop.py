"""A pop singer who takes liberties with the written notes, for the note model to learn from.

The sizes follow what `topline benchmark departures` measures on karaoke songs.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d, grey_closing

from topline.data_prep.studio.contour import Manner, perform
from topline.data_prep.studio.scenes.scene import Backing, LineLabels, Scene
from topline.data_prep.studio.scenes.stage import Stage
from topline.data_prep.studio.sheet import phrased
from topline.data_prep.studio.signals import log_uniform, pick, to_frame, wander
from topline.data_prep.studio.variations import with_melismas, with_reciting, with_repeats
from topline.data_prep.studio.voices.singer import Style, articulate
from topline.data_prep.studio.voices.vocoder import Articulation, Performance, vocode
from topline.midi.song import SongNote

_JOINED_S = 0.03
_CONSONANT_FRAMES = 15


def pop(stage: Stage) -> Scene:
    """A singer alone, who reaches many notes by way of an unwritten note below."""
    rng = stage.rng
    centre_midi = rng.triangular(47, 58, 73)
    sheet = stage.sheet(centre_midi, log_uniform(rng, 0.6, 1.4))
    sheet = phrased(sheet, legato_s=rng.uniform(0.15, 0.6), hold=1.0, rng=rng)
    sheet = with_reciting(sheet, pick(rng, (0, 0, 0, 0.2)), rng)
    sheet = with_repeats(sheet, pick(rng, (0, 0, 0, 0.15)), rng)
    sheet = with_melismas(sheet, pick(rng, (0, 0, 0.1, 0.25)), rng)
    written = _without_ornaments(sheet.melody, rng.uniform(0.1, 0.18))

    manner = replace(
        Manner.of_singer(rng, operatic=False),
        glide_s=rng.uniform(0.06, 0.18),
        vibrato=log_uniform(rng, 0.04, 0.6),
        scoop=rng.uniform(0.2, 2),
        mistuning=rng.uniform(0.03, 0.16),
        drift=rng.uniform(0.05, 0.16),
        late_slides=rng.uniform(0.02, 0.2),
        anticipation_s=rng.uniform(0.015, 0.05),
    )
    voice = stage.materials.voice_near(centre_midi, rng)
    style = Style(manner, int(rng.integers(2**31)), "solfege")
    mouth = articulate(_syllables(written, rng), voice, stage.frames, style)
    sung = _with_grace_notes(written, rng.uniform(0.05, 0.7), rng)
    midi = perform(sung, manner, stage.frames, rng) + _consonant_dips(mouth, rng)
    mouth.level_db += _swells_db(sung, written, stage.frames, rng) * mouth.voiced
    lead = vocode(Performance(mouth, midi, written), voice, rng)
    alone = Backing.absent(stage.silence())
    return Scene(lead, 0.0, LineLabels.of(lead), LineLabels.of(lead), alone)


def _without_ornaments(notes: Sequence[SongNote], shortest_s: float) -> list[SongNote]:
    """Give the time of each shorter note to the one that it leads to."""
    kept: list[SongNote] = []
    for note in notes:
        if kept and note.onset_s - kept[-1].onset_s < shortest_s:
            note = note._replace(onset_s=kept.pop().onset_s)
        kept.append(note)
    return kept


def _syllables(notes: Sequence[SongNote], rng: np.random.Generator) -> list[SongNote]:
    """One note for each syllable. A slur mostly falls, since a rising one is seldom written."""
    share, syllables = rng.uniform(0.05, 0.45), list(notes[:1])
    for before, note in pairwise(notes):
        step = note.midi - before.midi
        chance = share * (1 if step < 0 else 0.2) * (0 < abs(step) < 5)
        if note.onset_s - before.offset_s < _JOINED_S and rng.random() < chance:
            syllables[-1] = syllables[-1]._replace(offset_s=note.offset_s)
        else:
            syllables.append(note)
    return syllables


def _with_grace_notes(
    notes: Sequence[SongNote], share: float, rng: np.random.Generator
) -> list[SongNote]:
    """Start some notes on the step of the scale below, above all those that end a rise."""
    used = np.bincount([note.midi % 12 for note in notes], minlength=12) > 0
    usual_s, sung = rng.uniform(0.14, 0.2), []
    for before, note in zip([None, *notes], notes, strict=False):
        step = note.midi - before.midi if before and note.onset_s - before.offset_s < 0.25 else None
        chance = 0.6 if step is None else 1.0 if step > 0 else 0.3 if step == 0 else 0.12
        dwell_s = usual_s * log_uniform(rng, 0.7, 1.4)
        if note.offset_s - note.onset_s > dwell_s + 0.05 and rng.random() < share * chance:
            below = next((n for n in (1, 2) if used[(note.midi - n) % 12]), pick(rng, (1, 2, 2, 3)))
            sung.append(note._replace(offset_s=note.onset_s + dwell_s, midi=note.midi - below))
            note = note._replace(onset_s=note.onset_s + dwell_s)
        sung.append(note)
    return sung


def _consonant_dips(mouth: Articulation, rng: np.random.Generator) -> np.ndarray:
    """The pitch sags with the level in a voiced consonant: semitones, shape (frames,)."""
    dip_db = (grey_closing(mouth.level_db, _CONSONANT_FRAMES) - mouth.level_db).clip(max=14)
    semitones_per_db = log_uniform(rng, 0.03, 0.2) * np.exp(0.7 * wander(rng, len(dip_db), 12))
    spoken = rng.uniform(0.1, 0.7) * mouth.inflection_semitones
    return gaussian_filter1d(spoken - (semitones_per_db * dip_db).clip(max=4), 1.5)


def _swells_db(
    sung: Sequence[SongNote], written: Sequence[SongNote], frames: int, rng: np.random.Generator
) -> np.ndarray:
    """A grace note is softer than the note that it leads to: dB, shape (frames,)."""
    level_db, ends_s = np.zeros(frames), {note.offset_s for note in written}
    for grace in (note for note in sung if note.offset_s not in ends_s):
        level_db[to_frame(grace.onset_s) + 4 : to_frame(grace.offset_s) - 2] = -rng.uniform(0, 7)
    return gaussian_filter1d(level_db, 2)

"""Re-orchestration: the same tune on another instrument, in another key, with another band."""

from dataclasses import replace

import numpy as np

from topline.data_prep.corpus import LABEL_HOP_S
from topline.data_prep.lead.score import Score
from topline.data_prep.studio.arranger import STYLES, arrange
from topline.data_prep.studio.instruments.player import LEADS, expressive_part
from topline.data_prep.studio.sheet import Sheet, find_chords, phrased
from topline.data_prep.studio.signals import pick, pick_weighted
from topline.midi.editing import transpose
from topline.midi.song import Part

_PROGRAMS_PER_FAMILY = 8
_FIRST_EFFECT_PROGRAM = 112
# A backing with fewer parts, such as a piano alone, is arranged afresh for a band.
_MIN_BAND_PARTS = 4
_LOWEST_LEAD_MIDI = 40
_FALLBACK_BEAT_S = 0.5


def reorchestrate(score: Score, rng: np.random.Generator) -> Score:
    """Give the lead to a random instrument, in its register, and vary or replace the backing."""
    instrument = pick_weighted(rng, LEADS)
    pitches = [note.midi for note in score.lead.notes]
    centre_midi = rng.uniform(*instrument.register_midi)
    shift = max(round(centre_midi - float(np.median(pitches))), _LOWEST_LEAD_MIDI - min(pitches))
    # Transpose the backing to the same key by at most a tritone, to keep its register.
    backing = [transpose(part, (shift + 6) % 12 - 6) for part in score.backing]
    sheet = _sheet(replace(score, lead=transpose(score.lead, shift), backing=backing))
    if len(backing) < _MIN_BAND_PARTS:
        backing = arrange(sheet, pick(rng, list(STYLES)), rng)
    else:
        backing = [_on_related_instrument(part, rng) for part in backing]

    # Tunes recorded on a keyboard have gaps between notes that a wind player would play legato.
    notes = phrased(sheet, legato_s=rng.uniform(0.05, 0.4), hold=1.0, rng=rng).melody
    notes = [note._replace(velocity=int(rng.integers(80, 112))) for note in notes]
    lead = Part(notes, pick(rng, instrument.programs), bends=score.lead.bends)
    if instrument.sustains and not any(bend.semitones for bend in lead.bends):
        frame_count = round(score.duration_s / LABEL_HOP_S) + 1
        lead, _ = expressive_part(notes, lead.program, frame_count, rng)
    return replace(score, lead=lead, backing=[part for part in backing if part.notes])


def _sheet(score: Score) -> Sheet:
    accompaniment = sorted(n for part in score.backing if not part.is_drum for n in part.notes)
    beats_s = np.array(score.beats_s)
    if len(beats_s) < 4:
        beats_s = np.arange(0, max(score.duration_s, 4 * _FALLBACK_BEAT_S), _FALLBACK_BEAT_S)
    chords = find_chords(accompaniment + score.lead.notes, [0.0, *beats_s[2::2], score.duration_s])
    return Sheet(score.lead.notes, accompaniment, beats_s, chords, score.duration_s)


def _on_related_instrument(part: Part, rng: np.random.Generator) -> Part:
    if part.is_drum or part.program >= _FIRST_EFFECT_PROGRAM:
        return part
    family = part.program - part.program % _PROGRAMS_PER_FAMILY
    return replace(part, program=family + int(rng.integers(_PROGRAMS_PER_FAMILY)))

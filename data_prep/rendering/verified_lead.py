"""Render a lead, and make sure that its labels agree with its sound."""

from dataclasses import dataclass, replace

import numpy as np

from topline.data_prep.corpus import LABEL_HOP_S, SAMPLE_RATE_HZ, label_times_s
from topline.data_prep.labelling.solo import level_db
from topline.data_prep.labelling.yin import yin
from topline.data_prep.rendering.synthesis import Synthesizer
from topline.data_prep.sources.base import UnsuitableError
from topline.midi.melody_line import line_f0_hz, note_indices
from topline.midi.song import Part
from topline.pitch import hz_to_midi
from topline.spans import true_runs

# Clarinet, tenor saxophone and square lead sustain, at pitch, in every soundfont tried.
_STAND_IN_PROGRAMS = (71, 66, 80)
_MIN_AGREEMENT = 0.8
_MIN_HEARD_SHARE = 0.5
_MIN_PERIODICITY = 0.8
_PITCH_RANGE_HZ = (25.0, 3600.0)
# In dB under the lead's usual level. Held notes quieter than the first, and release tails louder
# than the second, are labelled unknown.
_FADED_DB = 24.0
_RINGING_DB = 15.0
_SILENT_DB = -85.0


@dataclass(frozen=True, eq=False)
class RenderedLead:
    """A rendered lead and its labels.

    Attributes:
        part: The part that was rendered, perhaps on a substitute program.
        audio: Without effects, mono at `SAMPLE_RATE_HZ`, shape (samples,).
        f0_hz: A label every `LABEL_HOP_S`, shape (frames,): Hz, 0 for a rest, NaN for unknown.
        agreement: The share of the checked frames in which YIN confirms the written pitch.
    """

    part: Part
    audio: np.ndarray
    f0_hz: np.ndarray
    agreement: float


def render_lead(lead: Part, synthesizer: Synthesizer, *, duration_s: float) -> RenderedLead:
    """Render a monophonic part on its own program or, if YIN finds the wrong pitch, on another.

    Some presets sound an octave off or die away early, and karaoke files often mute the tune.

    Raises:
        UnsuitableError: No program sounds at the written pitch.
    """
    forte = [note._replace(velocity=100) for note in lead.notes]
    stand_ins = [replace(lead, program=p, notes=forte, controls=[]) for p in _STAND_IN_PROGRAMS]
    for part in (lead, *stand_ins):
        audio = synthesizer.render([part], duration_s=duration_s, sample_rate=SAMPLE_RATE_HZ)
        f0_hz, agreement = _checked_labels(part, audio)
        if agreement >= _MIN_AGREEMENT:
            return RenderedLead(part, audio, f0_hz, agreement)
    raise UnsuitableError(f"its lead does not sound at pitch in {synthesizer.soundfont.name}")


def _checked_labels(part: Part, audio: np.ndarray) -> tuple[np.ndarray, float]:
    """Compare the written notes with YIN's reading of their audio.

    Returns:
        The written pitch in Hz, NaN where the audio contradicts it; and the share of the frames
        in which YIN confirms it.
    """
    times_s = label_times_s(len(audio))
    f0_hz = line_f0_hz(part, times_s)
    written = f0_hz > 0
    playable = (f0_hz >= _PITCH_RANGE_HZ[0]) & (f0_hz <= _PITCH_RANGE_HZ[1])
    level = level_db(audio)
    if not playable.any() or (usual_db := np.percentile(level[playable], 80)) < _SILENT_DB:
        return f0_hz, 0.0

    # The range reaches an octave down, so that YIN detects a preset that sounds an octave low.
    heard_hz, periodicity = yin(
        audio,
        SAMPLE_RATE_HZ,
        hop_s=LABEL_HOP_S,
        fmin_hz=f0_hz[playable].min() / 2.2,
        fmax_hz=f0_hz[playable].max() * 1.1,
    )
    audible = playable & (level > usual_db - _FADED_DB)
    confirmed = np.abs(hz_to_midi(heard_hz) - hz_to_midi(f0_hz)) < 0.5
    # A pitch above the range comes back as 0, and counts against the note.
    judged = audible & ((periodicity >= _MIN_PERIODICITY) | (heard_hz == 0))
    if judged.sum() < _MIN_HEARD_SHARE * written.sum():
        return f0_hz, 0.0

    note = note_indices(part, times_s)
    votes = np.bincount(note[judged], np.where(confirmed[judged], 1, -1), len(part.notes))
    f0_hz[written & (~audible | (votes[note] < 0))] = np.nan
    for start, stop in true_runs(~written & (level > usual_db - _RINGING_DB)):
        if start and written[start - 1]:
            f0_hz[start:stop] = np.nan
    return f0_hz, float(confirmed[judged].mean())

"""Play written notes on a General MIDI instrument, and label what really sounds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from topline.data_prep.corpus import LABEL_HOP_S, SAMPLE_RATE_HZ
from topline.data_prep.labelling.yin import yin
from topline.data_prep.rendering.synthesis import Synthesizer
from topline.data_prep.studio import signals
from topline.data_prep.studio.contour import Manner, perform, written_midi
from topline.data_prep.studio.signals import to_frame
from topline.data_prep.studio.take import Take
from topline.midi.song import Bend, Part, SongNote
from topline.pitch import hz_to_midi, midi_to_hz


class Instrument(NamedTuple):
    """Programs that play alike, and the range in which the middle of their melodies lies."""

    programs: tuple[int, ...]
    register_midi: tuple[int, int]
    sustains: bool


# With how often each leads.
LEADS = {
    Instrument((65, 66, 66, 65, 67), (50, 72), True): 5,  # saxophones
    Instrument((64, 68, 69, 71, 71), (62, 79), True): 3,  # high reeds
    Instrument((56, 56, 59, 61), (60, 76), True): 2,  # trumpets
    Instrument((57, 60, 70, 42, 42), (48, 65), True): 2,  # low winds and cello
    Instrument((40, 40, 41, 110, 48), (62, 83), True): 3,  # bowed strings
    Instrument((73, 73, 72, 74, 75, 77, 78, 79), (68, 86), True): 3,  # flutes
    Instrument((21, 22, 23, 16, 17, 18, 20, 111), (60, 79), True): 1.5,  # free reeds and organs
    Instrument((80, 81, 82, 83, 84, 85, 62, 52, 53, 54), (57, 81), True): 2.5,  # synthesizers
    Instrument((29, 30), (52, 78), True): 1.5,  # driven guitars
    Instrument((24, 25, 26, 26, 27, 27, 104, 105, 107), (49, 76), False): 4,  # plucked strings
    Instrument((0, 1, 2, 4, 5, 6, 11, 11, 12, 46), (62, 83), False): 3,  # keys and mallets
}
_FADED_DB = -24.0
_GONE_DB = -34.0


def expressive_part(
    notes: Sequence[SongNote], program: int, frames: int, rng: np.random.Generator
) -> tuple[Part, np.ndarray]:
    """A part with a player's bends, and the pitch that it is meant to sound in each frame."""
    midi = perform(notes, Manner.of_player(rng), frames, rng)
    bends = midi - written_midi(notes, frames)
    timed = [Bend((frame - 0.5) * LABEL_HOP_S, float(bend)) for frame, bend in enumerate(bends)]
    return Part(list(notes), program, bends=timed), midi


def play(
    notes: Sequence[SongNote],
    instrument: Instrument,
    synthesizer: Synthesizer,
    *,
    frames: int,
    rng: np.random.Generator,
) -> Take | None:
    """Perform one line. None where the preset does not sound the notes that it is given."""
    program = signals.pick(rng, instrument.programs)
    part, midi = Part(list(notes), program), written_midi(notes, frames)
    if rng.random() < (0.65 if instrument.sustains else 0.3):
        part, midi = expressive_part(notes, program, frames, rng)
    duration_s = (frames - 1) * LABEL_HOP_S
    audio = synthesizer.render([part], duration_s=duration_s, sample_rate=SAMPLE_RATE_HZ)
    audio = signals.at_unit_level(audio)

    heard_hz, periodicity = yin(audio, SAMPLE_RATE_HZ, fmin_hz=55, fmax_hz=2200)
    error = np.nan_to_num(hz_to_midi(heard_hz) - midi, nan=99)
    level_db = signals.frame_levels_db(audio)
    f0_hz = _label(notes, midi, level_db, agrees=np.abs(error) < 0.6)
    checked = (f0_hz > 0) & (periodicity > 0.85)
    if checked.sum() < 20 or np.mean(np.abs(error[checked]) < 0.6) < 0.7:
        return None
    # Samples have a tuning and a vibrato of their own.
    refined = checked & (np.abs(error) < 0.6)
    f0_hz[refined] = heard_hz[refined]

    if instrument.sustains:
        swell_db = rng.uniform(0, 5) * signals.wander(rng, frames, rng.uniform(12, 50))
        # A softer note is a duller one too.
        dull = uniform_filter1d(uniform_filter1d(audio, 3), 5)
        loudness = signals.to_samples(signals.gain(swell_db), len(audio))
        audio = loudness * (dull + loudness**0.7 * (audio - dull))
    return Take(audio, f0_hz, np.array([note.onset_s for note in notes]))


def _label(
    notes: Sequence[SongNote], midi: np.ndarray, level_db: np.ndarray, *, agrees: np.ndarray
) -> np.ndarray:
    """A note is melody until it fades, and for as long after its release as it stays strong."""
    f0_hz = np.zeros(len(midi))
    pitch_hz = midi_to_hz(midi)
    for note in notes:
        start, stop = to_frame(note.onset_s), to_frame(note.offset_s)
        span = slice(start, stop + 8)
        if not level_db[span].size:
            continue
        relative_db = level_db[span] - max(level_db[span].max(), -8.0)
        released = np.arange(len(relative_db)) >= stop - start
        sounding = np.where(released, agrees[span] & (relative_db > -10), relative_db > _FADED_DB)
        fading = ~released & (relative_db > _GONE_DB)
        f0_hz[span] = np.where(sounding, pitch_hz[span], np.where(fading, np.nan, 0.0))
    return f0_hz

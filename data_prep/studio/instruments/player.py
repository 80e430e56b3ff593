"""Play written notes on an instrument, and check the labels against the audio with YIN."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from topline.audio import resample
from topline.data_prep.corpus import LABEL_HOP_S
from topline.data_prep.labelling.yin import yin
from topline.data_prep.studio import signals
from topline.data_prep.studio.contour import Manner, perform, written_midi
from topline.data_prep.studio.signals import STUDIO_RATE_HZ, to_frame
from topline.data_prep.studio.take import Take
from topline.midi.song import Bend, Part, SongNote
from topline.pitch import hz_to_midi, midi_to_hz


class Instrument(NamedTuple):
    """A family of General MIDI programs. `register_midi` bounds a melody's median pitch."""

    programs: tuple[int, ...]
    register_midi: tuple[int, int]
    sustains: bool


# Lead instruments, with their sampling weights.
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
# Leads beyond the usual range: whistles, piccolos and bells, and basses that play alone.
HIGH_LEADS = {
    Instrument((72, 72, 73, 78, 78, 79, 76, 74), (88, 101), True): 4,
    Instrument((40, 80, 81, 16), (86, 98), True): 2,
    Instrument((0, 8, 9, 10, 11, 13, 46), (86, 100), False): 2,
}
LOW_LEADS = {
    Instrument((32, 33, 33, 34, 35, 36, 37, 38, 39, 0), (30, 46), False): 3,
    Instrument((43, 43, 58, 42, 70, 67, 57), (33, 48), True): 2,
}
# Those that can slide as a singer does.
BENDING_LEADS = {lead: weight for lead, weight in LEADS.items() if lead.programs[0] != 0} | {
    Instrument((29, 30, 27, 26), (50, 80), True): 5
}
# Guitars that carry a tune on their low strings, over a band.
LOW_GUITARS = {Instrument((24, 25, 26, 27, 27, 27, 29), (46, 54), False): 1.5}
# Programs that imitate a singer, for which the label of the line `voice` is ambiguous.
VOICE_PROGRAMS = (52, 53, 54, 85)
_FADED_DB = -24.0
_GONE_DB = -34.0


def without_voices(leads: Mapping[Instrument, float]) -> dict[Instrument, float]:
    """The same leads, less the programs that imitate a singer."""
    return {
        lead._replace(programs=tuple(p for p in lead.programs if p not in VOICE_PROGRAMS)): weight
        for lead, weight in leads.items()
    }


def expressive_part(
    notes: Sequence[SongNote], program: int, frames: int, rng: np.random.Generator
) -> tuple[Part, np.ndarray]:
    """Add a player's vibrato, scoops and drift as pitch bends.

    Returns:
        The part, and its intended MIDI pitch in each label frame, shape (frames,).
    """
    midi = perform(notes, Manner.of_player(rng), frames, rng)
    return _bent_part(notes, program, midi), midi


def _bent_part(notes: Sequence[SongNote], program: int, midi: np.ndarray) -> Part:
    bends = midi - written_midi(notes, len(midi))
    timed = [Bend((frame - 0.5) * LABEL_HOP_S, float(bend)) for frame, bend in enumerate(bends)]
    return Part(list(notes), program, bends=timed)


def play(
    notes: Sequence[SongNote],
    instrument: Instrument,
    render: Callable[[Part], np.ndarray],
    *,
    frames: int,
    rng: np.random.Generator,
    contour_midi: np.ndarray | None = None,
) -> Take | None:
    """Render and label one line; None if YIN finds too little of the intended pitch in the audio.

    Args:
        render: Turns a part into audio at the studio's rate and at unit level, shape (samples,).
        frames: The length in label frames.
        contour_midi: The MIDI pitch to bend to, shape (frames,). By default, either the written
            pitch or that of `expressive_part`.
    """
    program = signals.pick(rng, instrument.programs)
    spread = rng.uniform(0, 12)
    notes = [n._replace(velocity=int(np.clip(rng.normal(92, spread), 40, 127))) for n in notes]
    part, midi = Part(notes, program), written_midi(notes, frames)
    if contour_midi is not None:
        part, midi = _bent_part(notes, program, contour_midi), contour_midi
    elif rng.random() < (0.65 if instrument.sustains else 0.3):
        part, midi = expressive_part(notes, program, frames, rng)
    audio = render(part)

    heard_hz, periodicity = _listen(audio, midi)
    error = np.nan_to_num(hz_to_midi(heard_hz) - midi, nan=99)
    level_db = signals.frame_levels_db(audio, window_s=max(0.025, 2 / midi_to_hz(midi.min())))
    f0_hz = _label(notes, midi, level_db, agrees=np.abs(error) < 0.6)
    checked = (f0_hz > 0) & (periodicity > 0.85)
    if checked.sum() < 20 or np.mean(np.abs(error[checked]) < 0.6) < 0.7:
        return None
    # Use YIN's pitch where it agrees, since samples have their own tuning and vibrato.
    refined = checked & (np.abs(error) < 0.6)
    f0_hz[refined] = heard_hz[refined]

    if instrument.sustains:
        swell_db = rng.uniform(0, 5) * signals.wander(rng, frames, rng.uniform(12, 50))
        # The high frequencies swell more than the lows, as on a real instrument.
        dull = uniform_filter1d(uniform_filter1d(audio, 5), 9)
        loudness = signals.to_samples(signals.gain(swell_db), len(audio))
        audio = loudness * (dull + loudness**0.7 * (audio - dull))
    return Take(audio, f0_hz, np.array([note.onset_s for note in notes]), notes)


def _listen(audio: np.ndarray, midi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """YIN's pitch and periodicity, searched up to an octave beyond the notes to save time."""
    fmin_hz, fmax_hz = midi_to_hz(np.array([midi.min() - 13, midi.max() + 13]))
    fmax_hz = min(fmax_hz, STUDIO_RATE_HZ / 2)
    rate_hz = int(np.clip(100 * round(8 * fmax_hz / 100), 2000, STUDIO_RATE_HZ))
    lows = resample(audio, STUDIO_RATE_HZ, rate_hz)
    heard_hz, periodicity = yin(lows, rate_hz, fmin_hz=max(fmin_hz, 20), fmax_hz=fmax_hz)
    return np.resize(heard_hz, len(midi)), np.resize(periodicity, len(midi))


def _label(
    notes: Sequence[SongNote], midi: np.ndarray, level_db: np.ndarray, *, agrees: np.ndarray
) -> np.ndarray:
    """Label each note in Hz until it fades, and up to 80 ms past its offset while it stays loud."""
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

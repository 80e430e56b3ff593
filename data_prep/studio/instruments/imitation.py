"""An instrument that follows a singer's pitch and level, so that only the timbre differs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from topline.data_prep.corpus import LABEL_HOP_S
from topline.data_prep.studio import signals
from topline.data_prep.studio.instruments import player
from topline.data_prep.studio.instruments.synthesizer import synthesize
from topline.data_prep.studio.signals import STUDIO_RATE_HZ, gain, pick, to_samples
from topline.data_prep.studio.take import Take
from topline.data_prep.studio.voices.recordings import world
from topline.data_prep.studio.voices.vocoder import AUDIBLE_DB, Performance
from topline.midi.song import Part, SongNote
from topline.pitch import midi_to_hz
from topline.spans import true_runs

_MIN_NOTE_FRAMES = 9


def on_synthesizer(performance: Performance, rng: np.random.Generator) -> Take:
    """The performance on a random synthesizer patch."""
    onsets_s = np.array([note.onset_s for note in _syllables(performance)])
    audio = synthesize(performance.midi, onsets_s, rng)
    f0_hz = midi_to_hz(performance.midi) * _sounding(performance)
    audio = signals.at_unit_level(audio * _level(performance, rng))
    return Take(audio, f0_hz, None).with_notes(performance.notes)


def on_instrument(
    performance: Performance,
    instrument: player.Instrument,
    render: Callable[[Part], np.ndarray],
    rng: np.random.Generator,
) -> Take | None:
    """Play the performance as one pitch-bent note a syllable; None if that sounds out of tune.

    Args:
        render: As for `player.play`.
    """
    if not (notes := _syllables(performance)):
        return None
    frames, midi = len(performance.midi), performance.midi
    take = player.play(notes, instrument, render, frames=frames, rng=rng, contour_midi=midi)
    if take is None:
        return None
    if rng.random() < 0.5:
        audio = signals.at_unit_level(take.audio * _level(performance, rng))
        take = replace(take, audio=audio, f0_hz=np.where(_sounding(performance), take.f0_hz, 0))
    return replace(take, onsets_s=None, notes=None).with_notes(performance.notes)


def through_vocoder(take: Take, midi: np.ndarray, rng: np.random.Generator) -> Take:
    """Resynthesise an instrument with WORLD, so that vocoder artefacts are no cue for a voice.

    Args:
        midi: The MIDI pitch in each label frame, rests included, shape (frames,).
    """
    f0_hz, times_s = midi_to_hz(midi), np.arange(len(midi)) * LABEL_HOP_S
    envelope = world().cheaptrick(
        take.audio.astype(np.float64), f0_hz, times_s, STUDIO_RATE_HZ, fft_size=512
    )
    noise = signals.log_uniform(rng, 0.003, 0.1) ** np.linspace(1, 0.2, envelope.shape[1])
    aperiodicity = np.tile(noise, (len(midi), 1))
    audio = world().synthesize(f0_hz, envelope, aperiodicity, STUDIO_RATE_HZ, 1000 * LABEL_HOP_S)
    audio = signals.at_unit_level(audio[: len(take.audio)].astype(np.float32))
    return replace(take, audio=audio, f0_hz=np.where(take.f0_hz > 0, f0_hz, take.f0_hz))


def _sounding(performance: Performance) -> np.ndarray:
    return performance.mouth.voiced & (performance.mouth.level_db >= AUDIBLE_DB)


def _level(performance: Performance, rng: np.random.Generator) -> np.ndarray:
    """A gain for each sample: the singer's own level, or one nearer to a plain gate."""
    level = gain(pick(rng, (0, 0.5, 1, 1)) * performance.mouth.level_db) * _sounding(performance)
    return to_samples(gaussian_filter1d(level, 0.6), (len(level) - 1) * signals.HOP_SAMPLES)


def _syllables(performance: Performance) -> list[SongNote]:
    """One note for each voiced stretch, cut again at the dips in its level."""
    notes = []
    for start, stop in true_runs(_sounding(performance)):
        level_db = gaussian_filter1d(performance.mouth.level_db[start:stop], 1.0)
        dips = start + find_peaks(-level_db, prominence=5, distance=_MIN_NOTE_FRAMES)[0]
        for first, last in zip([start, *dips], [*dips, stop], strict=True):
            midi = round(float(np.median(performance.midi[first:last])))
            notes.append(SongNote(first * LABEL_HOP_S, last * LABEL_HOP_S, midi, 90))
    return notes

"""Plain tones, as from a whistler, a hummer or a signal generator."""

from collections.abc import Sequence

import numpy as np

from topline.data_prep.corpus import SAMPLE_RATE_HZ
from topline.data_prep.studio import signals
from topline.data_prep.studio.contour import Manner, perform, written_midi
from topline.data_prep.studio.take import Take
from topline.midi.song import SongNote
from topline.pitch import midi_to_hz


def sound_tones(notes: Sequence[SongNote], *, frames: int, rng: np.random.Generator) -> Take:
    """A sine, or a few harmonics: dead steady, gliding, or with a singer's manner."""
    midi = written_midi(notes, frames)
    if rng.random() < 0.35:
        midi = perform(notes, Manner.of_singer(rng, operatic=False), frames, rng)
    elif rng.random() < 0.2:
        midi += rng.uniform(-12, 12) * np.linspace(-0.5, 0.5, frames)
    gate = np.zeros(frames)
    for note in notes:
        gate[signals.to_frame(note.onset_s) : signals.to_frame(note.offset_s) - 1] = 1

    samples = (frames - 1) * signals.HOP_SAMPLES
    hz = signals.to_samples(midi_to_hz(midi), samples)
    phase = 2 * np.pi * np.cumsum(hz, dtype=float) / SAMPLE_RATE_HZ
    harmonics, slope = signals.pick(rng, (1, 1, 1, 2, 3, 6)), rng.uniform(1, 4)
    audio = np.zeros(samples)
    for harmonic in range(1, harmonics + 1):
        audio += np.sin(harmonic * phase) * (harmonic * hz < SAMPLE_RATE_HZ / 2) / harmonic**slope
    audio = signals.at_unit_level(audio.astype(np.float32) * signals.to_samples(gate, samples))
    return Take(audio, midi_to_hz(midi) * gate, np.array([note.onset_s for note in notes]))

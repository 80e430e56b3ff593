"""Plain tones, as from a whistler, a hummer or a signal generator."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from topline.data_prep.studio import signals
from topline.data_prep.studio.contour import Manner, perform, written_midi
from topline.data_prep.studio.signals import STUDIO_RATE_HZ
from topline.data_prep.studio.take import Take
from topline.midi.song import SongNote
from topline.pitch import midi_to_hz


def sound_tones(
    notes: Sequence[SongNote], *, frames: int, rng: np.random.Generator, steady: bool = False
) -> Take:
    """Play notes as a sine or a few harmonics, for `frames` label frames.

    Args:
        steady: Keep to the written pitch. Otherwise some takes glide, or move as a singer does.
    """
    midi = written_midi(notes, frames)
    if not steady and rng.random() < 0.35:
        midi = perform(notes, Manner.of_singer(rng, operatic=False), frames, rng)
    elif not steady and rng.random() < 0.2:
        midi += rng.uniform(-12, 12) * np.linspace(-0.5, 0.5, frames)
    gate, gap_frames = np.zeros(frames), signals.pick(rng, (0, 1, 1, 3))
    for note in notes:
        gate[signals.to_frame(note.onset_s) : signals.to_frame(note.offset_s) - gap_frames] = 1
    for before, note in pairwise(notes):
        if note.midi == before.midi:
            gate[max(signals.to_frame(note.onset_s) - 2, 0) : signals.to_frame(note.onset_s)] = 0

    samples = (frames - 1) * signals.HOP_SAMPLES
    hz = signals.to_samples(midi_to_hz(midi), samples)
    phase = 2 * np.pi * np.cumsum(hz, dtype=float) / STUDIO_RATE_HZ
    harmonics = signals.pick(rng, (1, 1, 1, 2, 3, 6, 12))
    slope = rng.uniform(0.7, 4)
    audio = np.zeros(samples)
    for harmonic in range(1, harmonics + 1):
        audio += np.sin(harmonic * phase) * (harmonic * hz < STUDIO_RATE_HZ / 2) / harmonic**slope
    audio = signals.at_unit_level(audio.astype(np.float32) * signals.to_samples(gate, samples))
    return Take(audio, midi_to_hz(midi) * gate, np.array([note.onset_s for note in notes]), notes)

"""How a performer moves through written notes: glides, scoops, vibrato and drift."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from topline.data_prep.corpus import LABEL_HOP_S
from topline.data_prep.studio.signals import log_uniform, to_frame, wander
from topline.midi.song import SongNote


@dataclass(frozen=True)
class Manner:
    """One performer's habits. Sizes are in semitones."""

    glide_s: float
    vibrato: float
    vibrato_hz: float
    vibrato_delay_s: float
    scoop: float
    mistuning: float
    drift: float

    @classmethod
    def of_singer(cls, rng: np.random.Generator, *, operatic: bool) -> "Manner":
        """Anything from a pitch-corrected pop voice to an amateur or an opera singer."""
        looseness = rng.uniform(0.15, 1.0)
        return cls(
            glide_s=log_uniform(rng, 0.04, 0.2),
            vibrato=rng.uniform(0.5, 2.1) if operatic else log_uniform(rng, 0.04, 0.9),
            vibrato_hz=rng.uniform(4.6, 7.0),
            vibrato_delay_s=rng.uniform(0.02, 0.12) if operatic else rng.uniform(0.1, 0.5),
            scoop=6.0 * looseness**1.5,
            mistuning=0.3 * looseness,
            drift=0.22 * looseness,
        )

    @classmethod
    def of_chorister(cls, rng: np.random.Generator) -> "Manner":
        """A singer who blends in: few scoops, and a modest vibrato."""
        soloist = cls.of_singer(rng, operatic=False)
        return replace(soloist, scoop=soloist.scoop / 3, vibrato=log_uniform(rng, 0.05, 0.7))

    @classmethod
    def of_player(cls, rng: np.random.Generator) -> "Manner":
        """A wind or string player: steadier than a singer, though some slide as one does."""
        return cls(
            glide_s=rng.uniform(0.04, 0.25) if rng.random() < 0.2 else 0.0,
            vibrato=log_uniform(rng, 0.03, 0.45),
            vibrato_hz=rng.uniform(4.5, 7.0),
            vibrato_delay_s=rng.uniform(0.03, 0.4),
            scoop=log_uniform(rng, 0.1, 1.8),
            mistuning=rng.uniform(0.0, 0.12),
            drift=rng.uniform(0.0, 0.07),
        )


def written_midi(notes: Sequence[SongNote], frames: int) -> np.ndarray:
    """Each frame's note. Late in a rest it is the coming note, so a phrase starts on its pitch."""
    midi = np.full(frames, float(notes[0].midi))
    previous_end_s = 0.0
    for note in notes:
        midi[to_frame(max(min(previous_end_s + 0.1, note.onset_s), 0.0)) :] = note.midi
        previous_end_s = note.offset_s
    return midi


def perform(
    notes: Sequence[SongNote], manner: Manner, frames: int, rng: np.random.Generator
) -> np.ndarray:
    """The pitch in each label frame as a MIDI number, rests included."""
    midi = written_midi(notes, frames)
    ornaments, vibrato_depth = np.zeros(frames), np.zeros(frames)
    for index, note in enumerate(notes):
        span = slice(to_frame(note.onset_s), min(to_frame(note.offset_s), frames))
        since_s = np.arange(max(span.stop - span.start, 0)) * LABEL_HOP_S
        midi[span] += rng.normal(0, manner.mistuning)
        after_rest = index == 0 or note.onset_s - notes[index - 1].offset_s > 0.08
        before_rest = index == len(notes) - 1 or notes[index + 1].onset_s - note.offset_s > 0.08
        if rng.random() < (0.6 if after_rest else 0.25):
            settle_s = min(rng.uniform(0.02, 0.11), (note.offset_s - note.onset_s) / 3)
            ornaments[span] -= (
                manner.scoop * rng.triangular(-0.3, 0.15, 1) * np.exp(-since_s / settle_s)
            )
        if before_rest and rng.random() < 0.4:
            fall = np.exp(-since_s[::-1] / rng.uniform(0.02, 0.09))
            ornaments[span] -= manner.scoop * rng.uniform(-0.3, 1) * fall
        growth = 1 - np.exp(-((since_s / manner.vibrato_delay_s) ** 2))
        vibrato_depth[span] = manner.vibrato * rng.uniform(0.5, 1.1) * growth

    rate_hz = manner.vibrato_hz * (1 + 0.06 * wander(rng, frames, 25))
    depth = np.convolve(vibrato_depth, np.ones(5) / 5, "same") * (
        1 + 0.15 * wander(rng, frames, 15)
    )
    vibrato = depth * np.sin(2 * np.pi * np.cumsum(rate_hz) * LABEL_HOP_S)
    drift = manner.drift * (wander(rng, frames, 14) + 0.45 * wander(rng, frames, 2.5))
    if manner.glide_s:
        midi = _glide(midi, manner.glide_s, damping=rng.uniform(0.5, 1.0))
        ornaments = np.convolve(ornaments, [0.25, 0.5, 0.25], "same")
    return midi + ornaments + vibrato + drift


def _glide(midi: np.ndarray, glide_s: float, *, damping: float) -> np.ndarray:
    """Follow steps as a damped spring does, overshoot included, passing halfway at the onset."""
    speed = 3.5 * LABEL_HOP_S / glide_s
    pole = np.exp(speed * complex(-damping, np.sqrt(1 - damping**2)))
    feedback = np.array([1, -2 * pole.real, abs(pole) ** 2])
    lead_frames = max(round(1.45 / speed) - 1, 0)
    early = np.pad(midi[lead_frames:], (0, lead_frames), mode="edge")
    return lfilter([feedback.sum()], feedback, early - early[0]) + early[0]

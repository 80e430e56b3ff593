"""How a performer moves through written notes: glides, scoops, vibrato and drift."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import lfilter
from scipy.special import expit

from topline.data_prep.corpus import LABEL_HOP_S
from topline.data_prep.studio.signals import log_uniform, pick, to_frame, wander
from topline.midi.song import SongNote

# A longer gap between two notes parts them: the first may fall away, and the second start low.
_REST_S = 0.08


@dataclass(frozen=True)
class Manner:
    """One performer's habits. Sizes are in semitones.

    Attributes:
        glide_s: How long a step between two notes takes; 0 for a clean jump.
        scoop: The largest of the quick bends at a note's start and end.
        mistuning: The standard deviation of each note's pitch.
        drift: That of the wavering within notes.
        late_slides: The share of rising notes that dwell below their pitch before they reach it.
        loose_short_notes: The share of the shortest notes that are half spoken, mostly flat.
        falls: The share of phrases whose last note falls away.
        tuning_drift: The standard deviation of a tuning that changes over many seconds.
        anticipation_s: How early the pitch moves. Singers change it during the consonant.
    """

    glide_s: float
    vibrato: float
    vibrato_hz: float
    vibrato_delay_s: float
    scoop: float
    mistuning: float
    drift: float
    late_slides: float = 0.0
    loose_short_notes: float = 0.0
    falls: float = 0.0
    tuning_drift: float = 0.0
    anticipation_s: float = 0.0

    @classmethod
    def of_singer(cls, rng: np.random.Generator, *, operatic: bool) -> "Manner":
        """Anything from a precise to a free pop singer, or an opera singer."""
        looseness = rng.uniform(0.15, 1.0)
        return cls(
            glide_s=log_uniform(rng, 0.04, 0.2),
            vibrato=rng.uniform(0.5, 2.1) if operatic else log_uniform(rng, 0.04, 0.9),
            vibrato_hz=rng.uniform(4.6, 7.0),
            vibrato_delay_s=rng.uniform(0.02, 0.12) if operatic else rng.uniform(0.1, 0.5),
            scoop=3.0 * looseness**1.5,
            mistuning=0.22 * looseness,
            drift=0.2 * looseness,
            late_slides=rng.uniform(0, 0.2) if operatic else rng.uniform(0.03, 0.7),
            loose_short_notes=0.0 if operatic else rng.uniform(0, 0.4),
            falls=rng.uniform(0, 0.6),
            anticipation_s=rng.uniform(0.005, 0.045),
        )

    @classmethod
    def of_amateur(cls, rng: np.random.Generator) -> "Manner":
        """An untrained singer reading at sight: hardly any vibrato, and poor intonation."""
        return replace(
            cls.of_singer(rng, operatic=False),
            vibrato=log_uniform(rng, 0.02, 0.25),
            mistuning=rng.uniform(0.12, 0.4),
            drift=rng.uniform(0.1, 0.28),
            loose_short_notes=rng.uniform(0, 0.15),
            tuning_drift=rng.uniform(0, 0.3),
        )

    @classmethod
    def of_machine(cls, rng: np.random.Generator) -> "Manner":
        """A sequencer: dead in tune, with or without portamento and an even vibrato."""
        return cls(
            glide_s=pick(rng, (0.0, log_uniform(rng, 0.03, 0.15))),
            vibrato=pick(rng, (0.0, log_uniform(rng, 0.1, 0.7))),
            vibrato_hz=rng.uniform(4.6, 7.0),
            vibrato_delay_s=rng.uniform(0.02, 0.4),
            scoop=0.0,
            mistuning=0.0,
            drift=0.0,
        )

    @classmethod
    def of_chorister(cls, rng: np.random.Generator) -> "Manner":
        """A singer who blends in: few scoops, and a modest vibrato."""
        soloist = cls.of_singer(rng, operatic=False)
        return replace(
            soloist,
            scoop=soloist.scoop / 2,
            vibrato=log_uniform(rng, 0.05, 0.9),
            late_slides=soloist.late_slides / 4,
            loose_short_notes=0.0,
            falls=0.0,
        )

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
    """Each frame's note. Late in a rest it is the coming note, so a phrase starts on its pitch.

    Returns MIDI numbers of shape (`frames`,), one every `LABEL_HOP_S`.
    """
    midi = np.full(frames, float(notes[0].midi))
    previous_end_s = 0.0
    for note in notes:
        midi[to_frame(max(min(previous_end_s + 0.1, note.onset_s), 0.0)) :] = note.midi
        previous_end_s = note.offset_s
    return midi


def perform(
    notes: Sequence[SongNote], manner: Manner, frames: int, rng: np.random.Generator
) -> np.ndarray:
    """The pitch in each label frame as a MIDI number, rests included.

    Returns shape (`frames`,), one every `LABEL_HOP_S`.
    """
    midi = written_midi(notes, frames)
    ornaments, vibrato_depth = np.zeros(frames), np.zeros(frames)
    for index, note in enumerate(notes):
        span = slice(to_frame(note.onset_s), min(to_frame(note.offset_s), frames))
        since_s = np.arange(max(span.stop - span.start, 0)) * LABEL_HOP_S
        midi[span] += rng.normal(0, manner.mistuning)
        after_rest = index == 0 or note.onset_s - notes[index - 1].offset_s > _REST_S
        before_rest = index == len(notes) - 1 or notes[index + 1].onset_s - note.offset_s > _REST_S
        if manner.late_slides and len(since_s):
            step = None if after_rest else note.midi - notes[index - 1].midi
            departure = _departure(since_s, step, before_rest, manner, rng)
            midi[span] += departure
            if after_rest:
                midi[max(span.start - round(_REST_S / LABEL_HOP_S), 0) : span.start] += departure[0]
            if before_rest:
                midi[span.stop :][: round(_REST_S / LABEL_HOP_S)] += departure[-1]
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
    if manner.tuning_drift:
        drift += manner.tuning_drift * wander(rng, frames, 400)
    if early := to_frame(manner.anticipation_s):
        midi = np.pad(midi[early:], (0, early), mode="edge")
    if manner.glide_s:
        midi = _glide(midi, manner.glide_s, damping=rng.uniform(0.5, 1.0))
        ornaments = np.convolve(ornaments, [0.25, 0.5, 0.25], "same")
    return midi + ornaments + vibrato + drift


def pitch_correction(midi: np.ndarray, retune_s: float) -> np.ndarray:
    """The semitones that an automatic tuner adds to each frame of a contour, shape (frames,).

    It pulls towards the nearest semitone with the time constant `retune_s`; 0 snaps at once.

    >>> sung = 60.2 + 0.2 * np.sin(np.arange(50))
    >>> float(np.ptp(sung + pitch_correction(sung, 0.0)).round(6))
    0.0
    """
    error = np.round(median_filter(midi, 9)) - midi
    pole = np.exp(-LABEL_HOP_S / retune_s) if retune_s else 0.0
    return lfilter([1 - pole], [1, -pole], error)


def _departure(
    since_s: np.ndarray, step: int | None, is_last: bool, manner: Manner, rng: np.random.Generator
) -> np.ndarray:
    """A singer's slower departures from one written note, in semitones at each of `since_s`.

    `step` is the interval from the note before, or None after a rest.
    """
    length_s, departure = since_s[-1] + LABEL_HOP_S, np.zeros(len(since_s))
    rises = step is None or step > 0
    if rng.random() < manner.late_slides * (1 if rises else 0.35 if step else 0.2):
        arrival_s = min(log_uniform(rng, 0.07, 0.28), length_s * rng.uniform(0.45, 1.0))
        start = -pick(rng, (1, 2, 2, rng.uniform(0.7, 3))) * (1 if rises else 0.7)
        if step and rng.random() < 0.5:  # The singer stays on the note before.
            start, arrival_s = -np.clip(step, -3, 3), arrival_s * (1 if rises else 0.6)
        departure += start * expit((arrival_s - since_s) / (arrival_s * rng.uniform(0.12, 0.45)))
    elif rng.random() < manner.loose_short_notes * np.exp(-((length_s / 0.3) ** 2)):
        miss = -rng.exponential(0.9) if rng.random() < 0.65 else rng.exponential(0.6)
        departure += np.clip(miss, -3, 2) + rng.normal(-0.4, 0.8) * (since_s / length_s - 0.5)
    if is_last and rng.random() < manner.falls:
        fall_s = min(rng.uniform(0.06, 0.35), length_s / 2)
        departure -= log_uniform(rng, 0.7, 5) * np.maximum(1 - since_s[::-1] / fall_s, 0) ** 1.5
    return departure


def _glide(midi: np.ndarray, glide_s: float, *, damping: float) -> np.ndarray:
    """Follow steps as a damped spring does, overshoot included, passing halfway at the onset."""
    speed = 3.5 * LABEL_HOP_S / glide_s
    pole = np.exp(speed * complex(-damping, np.sqrt(1 - damping**2)))
    feedback = np.array([1, -2 * pole.real, abs(pole) ** 2])
    lead_frames = max(round(1.45 / speed) - 1, 0)
    early = np.pad(midi[lead_frames:], (0, lead_frames), mode="edge")
    return lfilter([feedback.sum()], feedback, early - early[0]) + early[0]

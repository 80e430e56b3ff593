"""An arrangement that has not been given a tempo yet."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from topline.midi.song import Bend, Part, SongNote


@dataclass(frozen=True)
class Piece:
    """Parts whose times are counted in beats from a downbeat, and not in seconds.

    Attributes:
        lead: The tune, if it is a separate part.
        beats: The length.
        compound: Whether a beat is a dotted crotchet, as in 6/8.
        key: As `Key.index`, or None if it is unknown.
        tempo_bpm: A tempo that suits it.
    """

    lead: Part | None
    backing: list[Part]
    beats: int
    beats_per_bar: int
    compound: bool
    key: int | None
    tempo_bpm: float


def retimed(part: Part, new_time: Callable[[np.ndarray], np.ndarray]) -> Part:
    """Move each note, bend and control from time t to `new_time(t)`, which works element-wise."""
    spans = new_time(np.array([note[:2] for note in part.notes], dtype=float)).tolist()
    bend_times = new_time(np.array([bend.time_s for bend in part.bends])).tolist()
    control_times = new_time(np.array([control.time_s for control in part.controls])).tolist()
    return replace(
        part,
        notes=[
            SongNote(onset, offset, note.midi, note.velocity)
            for (onset, offset), note in zip(spans, part.notes, strict=True)
        ],
        bends=[b._replace(time_s=t) for t, b in zip(bend_times, part.bends, strict=True)],
        controls=[c._replace(time_s=t) for t, c in zip(control_times, part.controls, strict=True)],
    )


def performed(
    part: Part, beats_s: np.ndarray, duration_s: float, tuning: float, rng: np.random.Generator
) -> Part:
    """Convert a part from beats to seconds, and humanise its timing and velocities.

    Args:
        beats_s: The time of each beat, shape (beats + 1,).
        duration_s: Notes that start later are dropped.
        tuning: Semitones to add as pitch bend.
    """
    part = retimed(part, lambda beat: np.interp(beat, range(len(beats_s)), beats_s))
    notes = [note for note in part.notes if -0.05 < note.onset_s < duration_s]
    late_s = rng.normal(0, rng.uniform(0, 0.006 if part.is_drum else 0.016), len(notes))
    louder = rng.normal(rng.normal(0, 8), rng.uniform(2, 12), len(notes))
    notes = [
        SongNote(onset_s + late, offset_s + late, midi, int(np.clip(velocity + more, 20, 127)))
        for (onset_s, offset_s, midi, velocity), late, more in zip(
            notes, late_s, louder, strict=True
        )
    ]
    bends = [bend._replace(semitones=bend.semitones + tuning) for bend in part.bends]
    return replace(part, notes=notes, bends=[Bend(-9.0, tuning), *bends])


def swung(part: Part, offbeat: float) -> Part:
    """Add swing: move each half-beat to the fraction `offbeat` of its beat."""
    return retimed(part, lambda t: t // 1 + np.interp(t % 1, (0, 0.5, 1), (0, offbeat, 1)))


def beat_phases(parts: list[Part]) -> np.ndarray:
    """Each onset's phase within its beat, from 0 to 1, shape (notes,)."""
    return np.array([note.onset_s for part in parts for note in part.notes]) % 1


def share_near(phases: np.ndarray, *places: float) -> float:
    """The share of `phases`, shape (notes,), within 0.04 of a beat of any of `places`."""
    return float(np.mean(np.abs(phases[:, None] - np.array(places)).min(axis=1) < 0.04))

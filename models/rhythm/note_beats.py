"""Beats and downbeats from the notes alone, for a tune with no accompaniment."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from topline.melody import Note
from topline.models.rhythm.accents import note_pulses
from topline.models.rhythm.beat_tracking import HOP_S, METRE_COSTS, Evidence, steadied, track_beats

TIMING_SPREAD_S = 0.028
# For each feel: phases of the beat, and the shares of short notes and of long notes that start on
# each. The remainder start anywhere.
_PHASE_SHARES: dict[str, dict[float, tuple[float, float]]] = {
    "straight": {0: (0.4, 0.7), 1 / 4: (0.05, 0.01), 1 / 2: (0.38, 0.19), 3 / 4: (0.07, 0.03)},
    "swing": {0: (0.44, 0.7), 1 / 3: (0.06, 0.01), 0.645: (0.41, 0.18)},
    "compound": {0: (0.33, 0.66), 1 / 3: (0.22, 0.04), 2 / 3: (0.36, 0.1)},
}
_LONG_NOTE_BEATS = 0.8
_FEEL_COSTS = {"straight": 0.0, "swing": 0.08, "compound": 0.1}  # nats a note
_FASTEST_COMPOUND_BPM = 135.0
_FIRST_NOTE_ODDS = 2.0
_REPETITION_WEIGHT = 4.0


class NoteBeats(NamedTuple):
    """Beats tracked in a melody's notes.

    Attributes:
        times_s: Shape (beats,).
        compound: Whether they divide into three.
        fit: The mean log-likelihood ratio of a note's onset, in nats.
    """

    times_s: np.ndarray
    compound: bool
    fit: float


def beats_from_notes(
    notes: Sequence[Note], tempo_range_bpm: tuple[float, float], *, compound: bool | None = None
) -> NoteBeats:
    """The beats on whose simple divisions most notes start.

    Args:
        notes: One or more, in order of time.
        tempo_range_bpm: The slowest and the fastest tempo.
        compound: Whether beats divide in three, if that is known.

    >>> notes = [Note(0.6 * beat, 0.6 * beat + 0.25, 60, 262) for beat in (1, 2, 3, 3.5, 4, 6, 7)]
    >>> beats_from_notes(notes, (50, 200)).times_s.round(2)
    array([0.6, 1.2, 1.8, 2.4, 3. , 3.6, 4.2])
    """
    onsets_s = np.array([note.onset for note in notes])
    lengths_s = np.diff(onsets_s, append=notes[-1].offset)
    # A beat's evidence comes from the notes before it, so the frames run on past the last note.
    frames = round((notes[-1].offset + 2 * 60 / tempo_range_bpm[0]) / HOP_S)
    onsets, trains = note_pulses(onsets_s, frames), {}
    for feel in _PHASE_SHARES:
        in_three = feel == "compound"
        if compound not in (None, in_three):
            continue
        slowest, fastest = tempo_range_bpm
        if in_three:
            fastest = max(min(fastest, _FASTEST_COMPOUND_BPM), 1.2 * slowest)
        evidence = _evidence(onsets_s, lengths_s, frames, feel)
        beats = track_beats(evidence, frames, tempo_range_bpm=(slowest, fastest), onsets=onsets)
        beats_s = steadied(beats * HOP_S, np.ones(len(beats)))
        fit = _fit(onsets_s, lengths_s, beats_s, feel)
        within = (beats_s > onsets_s[0] - 0.1) & (beats_s < notes[-1].offset - 0.1)
        trains[feel] = NoteBeats(beats_s[within], in_three, fit)
    return trains[max(trains, key=lambda feel: trains[feel].fit - _FEEL_COSTS[feel])]


def _log_ratio(
    phases: np.ndarray, period_s: np.ndarray | float, is_long: np.ndarray, feel: str
) -> np.ndarray:
    """The log-likelihood ratio of an onset at each phase of a beat, against a uniform phase."""
    spread = TIMING_SPREAD_S / period_s
    density, left = np.zeros(np.broadcast(phases, is_long).shape), np.ones(is_long.shape)
    for place, (short_share, long_share) in _PHASE_SHARES[feel].items():
        share, distance = (
            np.where(is_long, long_share, short_share),
            (phases - place + 0.5) % 1 - 0.5,
        )
        density += share * np.exp(-0.5 * (distance / spread) ** 2) / (spread * np.sqrt(2 * np.pi))
        left = left - share
    return np.log(density + left)


def _evidence(onsets_s: np.ndarray, lengths_s: np.ndarray, frames: int, feel: str) -> Evidence:
    onsets = onsets_s[:, None] / HOP_S
    table = np.zeros((frames, 0))

    def evidence(now: np.ndarray, periods: np.ndarray) -> np.ndarray:
        nonlocal table
        if not table.size:
            table = np.empty((frames, len(periods)), dtype=np.float32)
            for column, period in enumerate(periods):
                ends = np.floor(onsets).astype(int) + np.arange(1, period + 1)
                is_long = lengths_s[:, None] > _LONG_NOTE_BEATS * period * HOP_S
                gains = _log_ratio((onsets - ends) / period, period * HOP_S, is_long, feel)
                table[:, column] = np.bincount(ends.ravel(), gains.ravel(), frames)[:frames]
        return table[now[:, 0]]

    return evidence


def _fit(onsets_s: np.ndarray, lengths_s: np.ndarray, beats_s: np.ndarray, feel: str) -> float:
    """The mean log-likelihood ratio of a note, with a penalty on changes of tempo."""
    phases = np.interp(onsets_s, beats_s, np.arange(len(beats_s)))
    periods_s = np.interp(onsets_s, beats_s[1:], np.diff(beats_s))
    gains = _log_ratio(phases, periods_s, lengths_s > _LONG_NOTE_BEATS * periods_s, feel)
    wobble = np.abs(np.diff(np.log(np.diff(beats_s)))).sum()
    return float((gains.sum() - 20 * wobble) / len(onsets_s))


def downbeat_odds_from_notes(notes: Sequence[Note], beats_s: np.ndarray) -> np.ndarray:
    """The log odds that each beat is a downbeat, shape (beats,).

    Long notes and the first note tend to start a bar, and a note is seldom held across a bar line.
    """
    onsets = _in_beats([note.onset for note in notes], beats_s)
    lengths = np.diff(onsets, append=_in_beats([notes[-1].offset], beats_s)).clip(0.25, 3)
    odds = np.full(len(beats_s), -1.5)
    nearest = np.round(onsets).astype(int).clip(0, len(beats_s) - 1)
    anticipates = (nearest + 1 - onsets < 0.6) & (lengths > 1.2)
    odds[(nearest + 1).clip(max=len(odds) - 1)[anticipates]] = -0.3
    on_beat = np.abs(onsets - nearest) < 0.17
    accents = np.log2(lengths / np.median(lengths))
    odds[nearest[on_beat]] = -0.5 + 0.8 * accents[on_beat].clip(-0.5, 2)
    odds[nearest[0]] += _FIRST_NOTE_ODDS * on_beat[0]
    return odds


def metre_costs_from_notes(notes: Sequence[Note], beats_s: np.ndarray) -> dict[int, float]:
    """Metre costs for `track_bars`, from the autocorrelation of the note onsets.

    A tune tends to repeat its rhythms after whole bars. `beats_s` has shape (beats,).
    """
    pulses = np.round(4 * _in_beats([note.onset for note in notes], beats_s)).astype(int)
    struck = np.bincount(pulses.clip(0, 4 * len(beats_s) - 1), minlength=4 * len(beats_s))
    pattern = struck.reshape(-1, 4) - struck.reshape(-1, 4).mean(axis=0)

    def likeness(*lags: int) -> float:
        products = [np.sum(pattern[lag:] * pattern[:-lag]) for lag in lags]
        return float(np.mean(products) / (np.sum(pattern**2) + 1e-9))

    in_three = likeness(3, 6, 12, 24) - likeness(4, 8, 16, 32)
    return {**METRE_COSTS, 2: 1.0, 3: METRE_COSTS[3] - _REPETITION_WEIGHT * in_three}


def _in_beats(times_s: Sequence[float], beats_s: np.ndarray) -> np.ndarray:
    ends_s = np.pad(beats_s, 1, "reflect", reflect_type="odd")
    return np.interp(times_s, ends_s, np.arange(-1, len(beats_s) + 1))


def chance_fit(note_count: int) -> float:
    """The `NoteBeats.fit` that `note_count` notes at random times seldom exceed."""
    return 0.27 + 5 / note_count

"""Estimate the beats, bars and keys of one recording, from the network and the melody's notes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from topline.melody import Note
from topline.models.rhythm import decoding, inference, note_beats, spectra
from topline.models.rhythm.accents import Accents, standardised
from topline.models.rhythm.beat_tracking import METRE_COSTS, TEMPO_RANGE_BPM, track_bars
from topline.models.rhythm.keys import KeyEvidence, find_keys, main_key
from topline.models.rhythm.metre import (
    FASTEST_12_8_BPM,
    choose_level,
    odds_of_three_beats,
    subdivision,
)
from topline.models.rhythm.spectra import HOP_S, SAMPLE_RATE_HZ
from topline.notation.key import Key, KeySection
from topline.notation.octaves import is_doubled
from topline.notation.rhythm import Metre

# A beat is steady if the network's mean probability for the beats around it exceeds this.
STEADY_STRENGTH = 0.25
MIN_STEADY_SHARE = 0.3
# The log odds of a downbeat that one standard deviation of chord change gives.
CHORD_CHANGE_WEIGHT = 1.5
_STEADY_BEATS = 8
_MIN_NOTES = 8
# With a tempo given, the beats may stray from it by this ratio, and their median by this share.
_TEMPO_LEEWAY, _TEMPO_TOLERANCE = 1.15, 0.04
_QUIET_SHARE = 0.03
_MIN_THREE_ODDS = 1.5
_FREE_BAR_S = 2.0


class Pulse(NamedTuple):
    """Beats, before they are put in bars.

    Attributes:
        beats_s: Their times, shape (beats,).
        steady: Whether each is part of a steady beat, shape (beats,).
        from_notes: Whether they were tracked in the notes, rather than by the network.
        compound: Whether each is a dotted crotchet.
        recounted: Whether they are on another metrical level than was tracked.
    """

    beats_s: np.ndarray
    steady: np.ndarray
    from_notes: bool = False
    compound: bool = False
    recounted: bool = False

    @property
    def is_steady(self) -> bool:
        """Whether enough of the beats are steady to write bars."""
        return len(self.beats_s) > 1 and bool(self.steady.mean() >= MIN_STEADY_SHARE)


class RhythmEstimator:
    """Analyses a recording once, and then estimates its beats, bars and keys on request.

    Args:
        audio: Mono float32 at 8 kHz, shape (samples,).
        notes: Its melody, in order of time.
        network: From `inference.load_network`.
    """

    def __init__(
        self, audio: np.ndarray, notes: Sequence[Note], network: inference.Forward
    ) -> None:
        self._notes, self._duration_s = notes, len(audio) / SAMPLE_RATE_HZ
        magnitudes, tuning = spectra.analyse(audio)
        self._magnitudes, self._network = magnitudes, network
        self._heard = heard = inference.listen(network, magnitudes)
        levels = magnitudes.bands.mean(axis=1)
        self._sounding = levels > max(_QUIET_SHARE * levels.mean(), 1e-9)
        self._alone = bool(notes) and bool(heard.alone[self._sounding].sum() > 0)
        compressed = spectra.compressed(magnitudes)
        self._semitones, self._tuning = compressed.semitones, tuning
        self._accents = Accents(compressed, notes, alone=self._alone)
        self._keys = KeyEvidence(
            heard.key_frames, compressed.semitones, tuning, notes, alone=self._alone
        )

    def pulse(self, tempo_bpm: float | None, metre: Metre | None) -> Pulse:
        """Track the beats. If they disagree with a given tempo, return a fixed grid at it."""
        pulse = self._recounted(self._tracked(TEMPO_RANGE_BPM, metre, is_given=False), metre)
        if not tempo_bpm:
            return pulse
        tempi = (tempo_bpm / _TEMPO_LEEWAY, tempo_bpm * _TEMPO_LEEWAY)
        if not (pulse.recounted and _keeps_to(pulse, tempo_bpm)):
            pulse = self._tracked(tempi, metre, is_given=True)
        beats_s = pulse.beats_s
        if not _keeps_to(pulse, tempo_bpm):
            beats_s = _click(beats_s, 60 / tempo_bpm, self._duration_s)
        compound = metre.compound if metre else subdivision(self._accents, beats_s).compound
        return pulse._replace(
            beats_s=beats_s, steady=np.ones(len(beats_s), bool), compound=compound
        )

    def given_pulse(self, beats_s: np.ndarray) -> Pulse:
        """Take two or more beat times, shape (beats,), and find only whether they are compound."""
        compound = subdivision(self._accents, beats_s).compound
        return Pulse(beats_s, np.ones(len(beats_s), bool), self._alone, compound)

    def places(self, pulse: Pulse, metre: Metre | None) -> np.ndarray:
        """Each beat's place in its bar, from 1, shape (beats,). A `metre` holds for every bar."""
        beats_s, costs = pulse.beats_s, METRE_COSTS
        beat_s = float(np.median(np.diff(beats_s)))
        odds = self._downbeat_odds(pulse)
        changes = CHORD_CHANGE_WEIGHT * standardised(
            self._accents.chord_change(beats_s, 2 * beat_s)
        )
        three_odds = odds_of_three_beats(self._accents, beats_s)
        if pulse.from_notes:
            costs = note_beats.metre_costs_from_notes(self._notes, beats_s)
        elif pulse.recounted and not pulse.compound:
            # The network was not trained on bars this long, so run it again at double speed.
            faster = inference.listen(self._network, spectra.at_double_speed(self._magnitudes))
            odds, costs = decoding.downbeat_odds(faster, beats_s / 2), {3: costs[3], 4: costs[4]}
        elif pulse.compound or three_odds > _MIN_THREE_ODDS:
            # The network is biased towards 4/4, so chord changes outweigh its downbeats here.
            odds = standardised(odds) / 2 + changes - 0.5
        if three_odds > _MIN_THREE_ODDS:
            costs = {**costs, 3: costs[3] - three_odds / 4}
        if metre:
            counts = np.arange(len(beats_s))
            return (counts - np.bincount(counts % metre.beats, odds).argmax()) % metre.beats + 1
        if pulse.compound:
            costs = {2: 0.0, 3: 0.1}
            if 60 / beat_s < FASTEST_12_8_BPM:
                costs[4] = 0.05 if pulse.from_notes else 0.13
        return track_bars(odds, beat_s, costs)

    def keys(self, downbeats_s: np.ndarray) -> tuple[Key | None, tuple[KeySection, ...]]:
        """Return `Rhythm.key` and `Rhythm.key_sections`.

        Keys change only at `downbeats_s`, shape (bars,); if that is empty, on a 2 s grid.
        """
        if not self._sounding.any():
            return None, ()
        free_s = np.arange(0, self._duration_s, _FREE_BAR_S)
        sections = find_keys(self._keys, downbeats_s if len(downbeats_s) else free_s)
        return main_key(self._keys, sections), tuple(sections) if len(sections) > 1 else ()

    def octave_doubling(self) -> bool:
        """Whether a second voice doubles the melody in octaves."""
        return is_doubled(
            self._notes, spectra.around_notes(self._semitones, self._tuning, self._notes)
        )

    def _tracked(self, tempi: tuple[float, float], metre: Metre | None, *, is_given: bool) -> Pulse:
        """Beats from the notes of an unaccompanied tune if they show any, else from the network."""
        if self._alone and len(self._notes) >= (1 if is_given else _MIN_NOTES):
            compound = metre.compound if metre else None
            beats_s, _, fit = note_beats.beats_from_notes(self._notes, tempi, compound=compound)
            if is_given or fit > note_beats.chance_fit(len(self._notes)):
                return Pulse(beats_s.clip(0), np.ones(len(beats_s), bool), from_notes=True)
        beats_s, strengths = decoding.find_beats(
            self._heard, tempo_range_bpm=tempi, onsets=self._accents.onsets
        )
        times_s = np.flatnonzero(self._sounding) * HOP_S
        within = (beats_s > times_s.min(initial=np.inf) - 0.05) & (beats_s < times_s.max(initial=0))
        beats_s, strengths = beats_s[within].clip(0), strengths[within]
        around = np.convolve(np.append(strengths, 0), np.ones(_STEADY_BEATS) / _STEADY_BEATS)
        return Pulse(beats_s, around[_STEADY_BEATS // 2 :][: len(beats_s)] > STEADY_STRENGTH)

    def _recounted(self, pulse: Pulse, metre: Metre | None) -> Pulse:
        if not pulse.is_steady:
            return pulse
        count = choose_level(
            self._accents,
            pulse.beats_s,
            beat_odds=None if pulse.from_notes else decoding.beat_odds(self._heard, pulse.beats_s),
            downbeat_odds=self._downbeat_odds(pulse),
            metre=metre,
        )
        steady = np.interp(count.beats_s, pulse.beats_s, pulse.steady) > 0.5
        return pulse._replace(steady=steady, **count._asdict())

    def _downbeat_odds(self, pulse: Pulse) -> np.ndarray:
        if pulse.from_notes:
            return note_beats.downbeat_odds_from_notes(self._notes, pulse.beats_s)
        return decoding.downbeat_odds(self._heard, pulse.beats_s)


def _keeps_to(pulse: Pulse, tempo_bpm: float) -> bool:
    if not pulse.is_steady:
        return False
    return bool(abs(np.median(np.diff(pulse.beats_s)) * tempo_bpm / 60 - 1) <= _TEMPO_TOLERANCE)


def _click(beats_s: np.ndarray, period_s: float, duration_s: float) -> np.ndarray:
    """Beats of an exact period, in phase with the first few of `beats_s`."""
    first_s = beats_s[0] if len(beats_s) else 0.0
    phases = np.exp(2j * np.pi * (beats_s[:_STEADY_BEATS] - first_s) / period_s)
    first_s = max(first_s + np.angle(phases.sum()) / (2 * np.pi) * period_s, 0)
    return first_s + period_s * np.arange(max((duration_s - first_s) // period_s + 1, 2))

"""Choose the metrical level that is written as the beat, and tell compound time from simple.

A beat tracker often counts quavers, or in 6/8 pairs of quavers. So the tracked beats are cut into
quavers, and accents and repetition say whether those group in twos or in threes. Where a beat
divides in three, the middle third is played in compound time and left empty in swing.
"""

from typing import NamedTuple

import numpy as np

from topline.models.rhythm.accents import Accents, standardised
from topline.models.rhythm.beat_tracking import track_bars
from topline.notation.rhythm import Metre

FASTEST_COMPOUND_BPM, FASTEST_12_8_BPM = 140.0, 95.0
# Pulses grouped in threes are the crotchets of 3/4 below the first rate, and the quavers of 6/8
# from the second. In between, they are quavers if the melody seldom subdivides them.
QUAVER_RATES_BPM = (165.0, 190.0)
GIVEN_QUAVER_RATES_BPM = (130.0, 170.0)  # the same if the metre is known to be compound
# The weights of the evidence for threes, rounded from logistic regressions on generated tunes.
# For quavers: note accents, onset strength, and the repetition of the melody and of the band.
QUAVER_WEIGHTS = (2.6, 1.2, 3.6, 3.8)
# For beats: the repetition of chord changes, of the melody and of the band.
BEAT_WEIGHTS = (4.0, 2.3, 4.5)
# The log odds that quavers in threes need, if the tracked bars have three beats and if not.
MIN_ODDS_IN_3_4, MIN_ODDS_ELSEWHERE = 0.2, 2.2
# Every other beat is a quaver if the network's log odds for it are lower by this much.
MIN_HALVING_LEAD = 1.5
_SLOWEST_HALVED_BPM = 52.0
# A tune alone is counted twice as fast if it is this slow, and has this share of semiquavers.
_FASTEST_DOUBLED_BPM, _MIN_SEMIQUAVER_SHARE = 82.0, 0.14
# In compound time the middle third of a beat has at least this share of the last third's onsets:
# in bars of two beats, which seldom swing; in slow bars of four; and in faster ones.
_MIN_MIDDLE_SHARES = (0.2, 0.36, 0.5)
_WINDOW_PULSES, _MIN_BEATS = 48, 12
_PHASES, _PHASE_TOLERANCE = np.array([0, 1 / 6, 1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 4, 5 / 6]), 0.08


class Count(NamedTuple):
    """The beats to write.

    Attributes:
        beats_s: Their times, shape (beats,).
        compound: Whether each is a dotted crotchet.
        recounted: Whether they are on another metrical level than was tracked.
    """

    beats_s: np.ndarray
    compound: bool
    recounted: bool = True


class Subdivision(NamedTuple):
    """How beats divide.

    Attributes:
        ternary: Onsets fall on a beat's last third rather than its half: swing or compound time.
        compound: They fall on the middle third too.
    """

    ternary: bool
    compound: bool


def subdivision(accents: Accents, beats_s: np.ndarray) -> Subdivision:
    """How two or more beats, shape (beats,), divide, judged by onset strength and note onsets."""
    ternary = compound = is_straight = False
    is_fast = _tempo_bpm(beats_s) > FASTEST_12_8_BPM
    min_share = _MIN_MIDDLE_SHARES[0 if _is_in_two(accents, beats_s) else 1 + is_fast]
    if not accents.alone:
        times_s = beats_s[:-1, None] + np.diff(beats_s)[:, None] * _PHASES
        strengths = accents.onset_strength(times_s).mean(axis=0)
        strengths = (strengths - strengths.min()) / (np.ptp(strengths) or 1)
        _, _, quarter, middle, half, last, three_quarters, _ = strengths
        ternary = last > max(half + 0.05, 0.9 * three_quarters)
        compound = ternary and middle > max(min_share * last, half + 0.05, quarter + 0.05)
        is_straight = half > last + 0.1

    middle, half, last = _note_shares(accents, beats_s, 1 / 3, 1 / 2, 2 / 3)
    if last > 0.12 and middle + last > 3 * half + 0.1 and not is_straight:
        ternary = True
        compound = compound or middle > max(min_share * last, half + 0.06)
    return Subdivision(bool(ternary), bool(compound and _tempo_bpm(beats_s) < FASTEST_COMPOUND_BPM))


def choose_level(
    accents: Accents,
    beats_s: np.ndarray,
    *,
    beat_odds: np.ndarray | None,
    downbeat_odds: np.ndarray,
    metre: Metre | None,
) -> Count:
    """Choose the metrical level to write as the beat.

    Args:
        beats_s: The times of two or more tracked beats, shape (beats,).
        beat_odds: The network's log odds of each beat, shape (beats,); None if it was not used.
        downbeat_odds: The log odds that each is a downbeat, shape (beats,).
        metre: The metre, if it is known.
    """
    ternary, compound = subdivision(accents, beats_s)
    as_tracked = Count(beats_s, metre.compound if metre else compound, recounted=False)
    if len(beats_s) < _MIN_BEATS:
        return as_tracked
    tempo_bpm, is_compound = _tempo_bpm(beats_s), bool(metre and metre.compound)
    quavers_s = _divided(beats_s, 3 if ternary else 2)
    if ternary and tempo_bpm < (FASTEST_COMPOUND_BPM if is_compound else QUAVER_RATES_BPM[0]):
        # Even quavers fit a beat of three as well as one of two, so notes alone may mislead.
        if accents.alone and not is_compound and _odds_of_threes(accents, quavers_s) < -0.3:
            return Count(_grouped(quavers_s, accents.of_pulses(quavers_s), 2), False)
        return as_tracked

    # A given 3/4 or 3/8 counts the pulses that would be grouped here.
    may_group = not metre or metre.compound or metre.beats % 3 > 0
    bar_odds = odds_of_three_beats(accents, beats_s)
    tracked_in_three = np.mean(track_bars(downbeat_odds, 60 / tempo_bpm) == 3) > 0.29
    in_three = bar_odds > 1.5 or (tracked_in_three and bar_odds > 0)
    quaver_odds = -np.inf if ternary else _odds_of_threes(accents, quavers_s)
    if may_group and quaver_odds > (MIN_ODDS_IN_3_4 if in_three else MIN_ODDS_ELSEWHERE):
        if is_compound or 2 * tempo_bpm >= QUAVER_RATES_BPM[0] or not accents.alone:
            return Count(_grouped(quavers_s, accents.of_pulses(quavers_s), 3), True)
        return Count(quavers_s, False)

    seldom_divided = _note_shares(accents, beats_s, 0)[0] > 0.75
    slowest_bpm = (GIVEN_QUAVER_RATES_BPM if is_compound else QUAVER_RATES_BPM)[not seldom_divided]
    if may_group and (in_three or is_compound):
        if tempo_bpm >= slowest_bpm:
            odds = accents.of_pulses(beats_s) + tracked_in_three * downbeat_odds / 3
            return Count(_grouped(beats_s, odds, 3), True)
        # Three crotchets fill a bar of 6/8.
        if is_compound and (in_three or tempo_bpm > FASTEST_COMPOUND_BPM):
            return Count(_grouped(quavers_s, accents.of_pulses(quavers_s), 3), True)

    if is_compound:
        return as_tracked
    if beat_odds is None:
        has_semiquavers = _note_shares(accents, beats_s, 1 / 4, 3 / 4).sum() > _MIN_SEMIQUAVER_SHARE
        if tempo_bpm < _FASTEST_DOUBLED_BPM and has_semiquavers and in_three:
            return Count(quavers_s, False)
    elif tempo_bpm >= 2 * _SLOWEST_HALVED_BPM and not (in_three or (metre and metre.unit == 8)):
        strong, weak = np.median(_folded(beat_odds[None], beat_odds, 2)[:, 0], axis=0)
        if strong - weak > MIN_HALVING_LEAD:
            return Count(_grouped(beats_s, beat_odds - beat_odds.mean(), 2), False)
    return as_tracked


def odds_of_three_beats(accents: Accents, beats_s: np.ndarray) -> float:
    """The log odds that a bar has three of `beats_s`, shape (beats,), rather than four.

    It compares the autocorrelations of chord changes, notes and onsets at multiples of 3 and of 4.
    """
    quavers_s = _divided(beats_s, 2)
    patterns = (
        accents.chord_change(beats_s, 120 / _tempo_bpm(beats_s))[:, None],
        accents.note_accents(quavers_s)[:-1].reshape(len(beats_s) - 1, -1),
        accents.band_onsets(quavers_s)[:-1].reshape(len(beats_s) - 1, -1),
    )
    leads = [_repetition(each, 3, 6, 9) - _repetition(each, 4, 8) for each in patterns]
    return float(np.dot(BEAT_WEIGHTS, leads)) + 0.7


def _is_in_two(accents: Accents, beats_s: np.ndarray) -> bool:
    """Whether chords change and long notes start on every second beat, not every fourth."""
    if len(beats_s) < _MIN_BEATS:
        return False
    strength = standardised(accents.chord_change(beats_s, 120 / _tempo_bpm(beats_s)))
    strength += standardised(accents.note_accents(beats_s)) / 2
    first, second, third, fourth = _folded(strength[None], strength, 4).mean(axis=(0, 1))
    weak = (second + fourth) / 2
    return bool(third - weak > 0.45 * (first - weak))


def _odds_of_threes(accents: Accents, quavers_s: np.ndarray) -> float:
    """The log odds that quavers group in threes and not in twos.

    In a bar of six, the fourth is then more accented than the third and the fifth; and the rhythm
    repeats after odd multiples of three quavers.
    """
    notes = accents.note_accents(quavers_s)
    cues = np.array([standardised(notes), standardised(accents.onset_strength(quavers_s))])
    changes = standardised(accents.chord_change(quavers_s, 180 / _tempo_bpm(quavers_s)))
    bar = _folded(cues, accents.of_pulses(quavers_s) + changes, 6).mean(axis=0)
    leads = [*(bar[:, 3] - (bar[:, 2] + bar[:, 4]) / 2)]
    for pattern in (notes[:, None], accents.band_onsets(quavers_s)):
        leads.append(_repetition(pattern, 3, 9) - _repetition(pattern, 2, 4, 8, 10))
    return float(np.dot(QUAVER_WEIGHTS, leads))


def _repetition(pattern: np.ndarray, *lags: int) -> float:
    """The mean autocorrelation, at these lags, of a pattern of shape (pulses, features)."""
    centred = pattern - pattern.mean(axis=0)
    products = [
        np.sum(centred[lag:] * centred[:-lag]) / (np.sum(centred[lag:] ** 2) + 1e-9) for lag in lags
    ]
    return float(np.mean(products))


def _note_shares(accents: Accents, beats_s: np.ndarray, *phases: float) -> np.ndarray:
    """The share of notes that start at each phase of a beat, allowing for a steady lag."""
    places = np.interp(accents.note_onsets_s, beats_s, np.arange(len(beats_s)))
    late = (places + 0.5) % 1 - 0.5
    near = late[np.abs(late) < 2 * _PHASE_TOLERANCE]
    lag = np.median(near) if len(near) else 0.0
    distances = np.abs((places[:, None] - lag - np.array(phases) + 0.5) % 1 - 0.5)
    return np.sum(distances < _PHASE_TOLERANCE, axis=0) / max(len(places), _MIN_BEATS)


def _tempo_bpm(pulses_s: np.ndarray) -> float:
    return 60 / float(np.median(np.diff(pulses_s)))


def _divided(beats_s: np.ndarray, parts: int) -> np.ndarray:
    places = np.arange((len(beats_s) - 1) * parts + 1) / parts
    return np.interp(places, np.arange(len(beats_s)), beats_s)


def _folded(cues: np.ndarray, strength: np.ndarray, period: int) -> np.ndarray:
    """Average cues, shape (cues, pulses), by phase of a period, from the phase of most `strength`.

    Returns:
        Shape (windows, cues, period). Short windows keep a miscounted bar from spoiling the rest.
    """
    rows = np.arange(len(strength) // period * period).reshape(-1, period)
    windows = np.array_split(rows, max(round(len(strength) / _WINDOW_PULSES), 1))
    return np.array(
        [np.roll(cues[:, w].mean(axis=1), -strength[w].mean(axis=0).argmax(), 1) for w in windows]
    )


def _grouped(pulses_s: np.ndarray, accents: np.ndarray, size: int) -> np.ndarray:
    """The first pulse of each group of `size`. A group is cut short where the accents shift."""
    firsts = np.flatnonzero(track_bars(1.5 * accents, 0, {size: 0}) == 1)
    return pulses_s[firsts[np.diff(firsts, prepend=-size) > size / 2]]

"""From the network's activations to beats and bars."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from topline.models.rhythm import beat_tracking
from topline.models.rhythm.accents import peak_near
from topline.models.rhythm.beat_tracking import HOP_S, steadied, track_bars, track_beats
from topline.models.rhythm.inference import Activations

# Added to the log odds of each beat. Higher favours faster tempi.
BEAT_BIAS = 1.5
_MAX_ODDS = 4.0


class Beats(NamedTuple):
    """The time of each beat, and the probability that the network gave it. Shapes are (beats,)."""

    times_s: np.ndarray
    strengths: np.ndarray


def find_beats(
    heard: Activations,
    *,
    tempo_range_bpm: tuple[float, float] = beat_tracking.TEMPO_RANGE_BPM,
    onsets: np.ndarray | None = None,
) -> Beats:
    """The likeliest beats, over the whole recording however weak they are. See `track_beats`."""
    odds = heard.beat.clip(-_MAX_ODDS, _MAX_ODDS) + BEAT_BIAS
    frames = track_beats(
        lambda frames, _: odds[frames], len(odds), tempo_range_bpm=tempo_range_bpm, onsets=onsets
    )
    near = (frames[:, None] + np.arange(-1, 2)).clip(0, len(odds) - 1)
    chances = 1 / (1 + np.exp(-heard.beat[near].clip(-20, 20)))
    strengths = chances.max(axis=1)
    return Beats(steadied(np.average(near, 1, chances**2) * HOP_S, strengths), strengths)


def beat_odds(heard: Activations, beats_s: np.ndarray) -> np.ndarray:
    """The network's highest log odds of a beat within a frame of each of these, shape (beats,)."""
    return peak_near(heard.beat, beats_s).clip(-_MAX_ODDS, _MAX_ODDS)


def downbeat_odds(heard: Activations, beats_s: np.ndarray) -> np.ndarray:
    """The log odds that each of these beats is a downbeat, shape (beats,)."""
    odds = np.interp(beats_s / HOP_S, np.arange(len(heard.downbeat)), heard.downbeat)
    return odds.clip(-_MAX_ODDS, _MAX_ODDS)


def find_places(
    heard: Activations,
    beats_s: np.ndarray,
    metre_costs: Mapping[int, float] = beat_tracking.METRE_COSTS,
) -> np.ndarray:
    """Each beat's position in its bar, from 1, shape (beats,). It needs two beats or more."""
    beat_s = float(np.median(np.diff(beats_s)))
    return track_bars(downbeat_odds(heard, beats_s), beat_s, metre_costs)

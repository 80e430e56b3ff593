"""Self-training: pseudo-label real music, and keep only the confident labels.

Decoding a whole piece at a steady tempo corrects much that the network gets wrong from moment to
moment. So these labels are better than its own output, and adapt it to real recordings.
"""

from dataclasses import replace

import numpy as np

from topline.models.rhythm.decoding import downbeat_odds, find_beats, find_places
from topline.models.rhythm.inference import Forward, listen
from topline.models.rhythm.training.excerpts import UNKNOWN_KEY, Labelled

_MIN_BEATS = 24
_MIN_STRENGTH = 0.35
_MAX_TEMPO_DEVIATION = 0.06
# In log odds: of downbeats over the next best place in the bar, and of a key over the next best.
_MIN_DOWNBEAT_LEAD = 0.7
_MIN_KEY_LEAD = 1.0


def self_labelled(clip: Labelled, forward: Forward) -> Labelled:
    """The clip, with those of its beats, bars and key that the network `forward` is sure of."""
    heard = listen(forward, clip.magnitudes())
    second, best = np.argsort(heard.keys)[-2:]
    sure = heard.keys[best] - heard.keys[second] > _MIN_KEY_LEAD
    clip = replace(clip, key=int(best) if sure else UNKNOWN_KEY)

    beats_s, strengths = find_beats(heard)
    if len(beats_s) < _MIN_BEATS or strengths.mean() < _MIN_STRENGTH:
        return clip
    periods_s = np.diff(beats_s)
    if np.quantile(np.abs(periods_s / np.median(periods_s) - 1), 0.97) > _MAX_TEMPO_DEVIATION:
        return clip
    clip = replace(clip, beats_s=beats_s)

    places, odds = find_places(heard, beats_s), downbeat_odds(heard, beats_s)
    by_place = np.bincount(places, odds)[1:] / np.bincount(places)[1:].clip(1)
    is_regular = len(set(np.diff(np.flatnonzero(places == 1)))) == 1
    if not is_regular or by_place[0] - by_place[1:].max() < _MIN_DOWNBEAT_LEAD:
        return clip
    return replace(clip, places=places, compound=np.nan if places.max() == 2 else 0.0)

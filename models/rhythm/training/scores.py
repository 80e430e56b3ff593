"""Score a rhythm network on labelled clips."""

from collections import defaultdict
from collections.abc import Iterable

import mir_eval
import numpy as np

from topline.models.rhythm.decoding import find_beats, find_places
from topline.models.rhythm.inference import Forward, listen
from topline.models.rhythm.training.excerpts import UNKNOWN_KEY, Labelled
from topline.notation.key import Key


def score_clips(forward: Forward, clips: Iterable[Labelled]) -> dict[str, float]:
    """Means, from 0 to 1, of mir_eval's `beat_f_measure`, `downbeat_f_measure` and `key_score`."""
    scores = defaultdict(list)
    for clip in clips:
        if clip.beats_s is None or clip.places is None or not len(clip.beats_s):
            continue
        heard = listen(forward, clip.magnitudes())
        beats_s = find_beats(heard).times_s
        downbeats_s = beats_s[find_places(heard, beats_s) == 1]
        scores["beat_f_measure"].append(mir_eval.beat.f_measure(clip.beats_s, beats_s))
        scores["downbeat_f_measure"].append(
            mir_eval.beat.f_measure(clip.beats_s[clip.places == 1], downbeats_s)
        )
        if clip.key != UNKNOWN_KEY:
            keys = (str(Key.from_index(index)) for index in (clip.key, int(heard.keys.argmax())))
            scores["key_score"].append(mir_eval.key.weighted_score(*keys))
    return {name: float(np.mean(values)) for name, values in scores.items()}

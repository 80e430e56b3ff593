"""Estimate a recording's key, and where it changes.

Three sources score the 24 keys: the network, the melody's notes and the mix's chromagram. A change
of key is judged mostly by "strays", the sound outside each key's scale, since a new signature is
worth writing only if it saves accidentals. Viterbi decoding over the bars finds the changes.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from topline.melody import Note
from topline.models.rhythm.spectra import HOP_S, SLOW_HOP, pitch_class_peaks
from topline.notation.key import Key, KeySection, in_every_key, key_fits
from topline.notes.tuning import sharpness_semitones

# The weights of the notes and of the chromagram, relative to the network. Over a band the notes
# count little, since the line that was followed may be a fill or a solo.
NOTE_WEIGHT, NOTE_WEIGHT_ALONE = 1.0, 12.0
CHROMA_WEIGHT = 3.0
# What it costs a key if all the notes, or all the chroma, lie outside its scale.
STRAY_NOTE_WEIGHT, STRAY_CHROMA_WEIGHT = 15.0, 20.0
# The weight of `KeyEvidence.scores` relative to `KeyEvidence.strays`, in finding changes.
SCORE_WEIGHT = 0.2
# A bar counts against a key by at most this, so that a few chromatic bars are no new key.
MAX_BAR_LOSS = 8.0
# In score × seconds. The second is for each unit of strays that no key avoids, as in jazz or blues.
CHANGE_COST, CHROMATIC_CHANGE_COST = 23.0, 12.0
MIN_SECTION_BARS, MIN_SECTION_S = 4, 7.0
# Brief moves to the dominant or subdominant are common, so such sections must last longer.
MIN_NEIGHBOUR_SECTION_S = 16.0
_LOCAL_BARS = 6
# How far each degree lies outside the major and the minor scale. The flat seventh of the one, and
# the raised sixth and seventh of the other, are usual enough.
_OUTSIDE = in_every_key(
    np.array([[0, 1, 0, 1, 0, 0, 1, 0, 1, 0, 0.8, 0], [0, 1, 0, 0, 1, 0, 1, 0, 0, 0.8, 0, 0.5]])
)
# How well listeners found each degree to fit a major and a minor key (Krumhansl and Kessler, 1982).
_PROBE_TONE_RATINGS = np.array(
    [
        [6.35, 2.23, 3.48, 2.33, 4.38, 4.09, 2.52, 5.19, 2.39, 3.66, 2.29, 2.88],
        [6.33, 2.68, 3.52, 5.38, 2.60, 3.53, 2.54, 4.75, 3.98, 2.69, 3.34, 3.17],
    ]
)
_SIGNATURES = np.array([Key.from_index(index).fifths for index in range(24)])
_FRAME_S = HOP_S * SLOW_HOP


class KeyEvidence:
    """Scores the keys, ordered as `Key.index`, in any span of a recording.

    Args:
        network_keys: `Activations.key_frames`, shape (slow frames, 24).
        semitones: The compressed semitone spectrogram, shape (slow frames, 72).
        tuning: How far the spectrogram's semitones lie above A = 440 Hz, in semitones.
        notes: The melody, in order of time.
        alone: Whether the melody has no accompaniment.
    """

    def __init__(
        self,
        network_keys: np.ndarray,
        semitones: np.ndarray,
        tuning: float,
        notes: Sequence[Note],
        *,
        alone: bool,
    ) -> None:
        self._alone, self._chroma = alone, pitch_class_peaks(semitones)
        self._network, self._loudness = network_keys, semitones.mean(axis=1) + 1e-9
        self._onsets_s = np.array([note.onset for note in notes])
        self._lengths_s = np.array([min(note.offset - note.onset, 1.0) for note in notes])
        self._midi = np.array([note.midi for note in notes], dtype=int)
        # Near a quarter tone from A = 440 Hz, the notes and the spectra may round to different
        # semitones. Trust the spectra's tuning if there is accompaniment, and otherwise the notes'.
        apart = round(np.median(np.nan_to_num(sharpness_semitones(notes))) - tuning) if notes else 0
        if alone:
            self._network = np.roll(network_keys.reshape(-1, 2, 12), -apart, axis=2).reshape(-1, 24)
        else:
            self._midi += apart
        self.duration_s = len(semitones) * _FRAME_S

    def scores(self, start_s: float, stop_s: float) -> np.ndarray:
        """How well each key fits between two times, shape (24,), in nats up to a constant."""
        frames, notes = self._between(start_s, stop_s)
        heard = np.average(self._network[frames], 0, self._loudness[frames])
        sung = key_fits(self._midi[notes], self._lengths_s[notes])
        if self._alone:
            return heard / 2 + NOTE_WEIGHT_ALONE * sung
        sung *= NOTE_WEIGHT * min(self._lengths_s[notes].sum() / min(10, (stop_s - start_s) / 2), 1)
        return heard + sung + CHROMA_WEIGHT * chroma_fits(self._chroma[frames].sum(axis=0))

    def strays(self, start_s: float, stop_s: float) -> np.ndarray:
        """The weighted share of the sound that lies outside each key's scale, shape (24,)."""
        frames, notes = self._between(start_s, stop_s)
        held_s = np.bincount(self._midi[notes] % 12, self._lengths_s[notes], 12)
        sung = STRAY_NOTE_WEIGHT * _OUTSIDE @ held_s / max(held_s.sum(), (stop_s - start_s) / 2)
        if self._alone:
            return 2 * sung
        chroma = self._chroma[frames].sum(axis=0)
        power = (chroma - chroma.min()) ** 2
        return sung + STRAY_CHROMA_WEIGHT * _OUTSIDE @ power / (power.sum() + 1e-9)

    def best_key(self, start_s: float, stop_s: float, *, is_section: bool) -> Key:
        """The key between two times, of the whole piece or of one of its sections."""
        scores = self.scores(start_s, stop_s)
        if self._alone or is_section:
            scores -= 2 * self.strays(start_s, stop_s)
        if self._alone and len(midi := self._midi[self._between(start_s, stop_s)[1]]):
            scores += np.arange(24) % 12 == midi[-1] % 12  # a tune tends to end on its tonic
        return Key.from_index(int(scores.argmax()))

    def _between(self, start_s: float, stop_s: float) -> tuple[slice, slice]:
        """Slices of the frames (at least one) and of the notes, which may start 0.1 s early."""
        first = min(int(start_s / _FRAME_S), len(self._network) - 1)
        notes = np.searchsorted(self._onsets_s, (start_s - 0.1, stop_s - 0.1))
        return slice(first, max(int(stop_s / _FRAME_S), first + 1)), slice(*notes)


def find_keys(evidence: KeyEvidence, bar_lines_s: np.ndarray) -> list[KeySection]:
    """The opening key at 0 s, and each later one that has another signature.

    Args:
        bar_lines_s: The rising times at which the key may change, shape (bars,).
    """
    end_s = evidence.duration_s
    edges_s = np.r_[0, bar_lines_s[(bar_lines_s > 0.5) & (bar_lines_s < end_s - 0.5)], end_s]
    strays = np.array([evidence.strays(*bar) for bar in pairwise(edges_s)])
    losses = strays - SCORE_WEIGHT * np.array([evidence.scores(*bar) for bar in pairwise(edges_s)])
    losses = (losses - losses.min(axis=1, keepdims=True)).clip(max=MAX_BAR_LOSS)
    passages = np.array_split(strays, max(len(strays) // _LOCAL_BARS, 1))
    unavoidable = np.mean([passage.mean(axis=0).min() for passage in passages])
    bars_s = np.diff(edges_s)
    starts = _section_starts(
        losses * bars_s[:, None],
        shortest=max(MIN_SECTION_BARS, int(np.ceil(MIN_SECTION_S / np.median(bars_s)))),
        cost=float(CHANGE_COST + CHROMATIC_CHANGE_COST * unavoidable),
    )
    starts_s = edges_s[starts].tolist()
    while True:
        spans_s = list(pairwise([*starts_s, end_s]))
        keys = [evidence.best_key(*span, is_section=len(spans_s) > 1) for span in spans_s]
        lengths_s = np.diff(spans_s)[:, 0]
        is_brief = np.minimum(lengths_s[:-1], lengths_s[1:]) < MIN_NEIGHBOUR_SECTION_S
        steps = np.abs((np.diff([key.fifths for key in keys]) + 6) % 12 - 6)
        if not len(idle := np.flatnonzero(steps <= is_brief)):
            return [KeySection(*each) for each in zip(starts_s, keys, strict=True)]
        del starts_s[idle[steps[idle].argmin()] + 1]


def main_key(evidence: KeyEvidence, sections: Sequence[KeySection]) -> Key:
    """Of one or more sections' keys, the one that fits the whole recording best."""
    scores = evidence.scores(0, evidence.duration_s)
    return max((section.key for section in sections), key=lambda key: scores[key.index])


def _section_starts(losses: np.ndarray, *, shortest: int, cost: float) -> list[int]:
    """Semi-Markov Viterbi: the first bar of each section, given losses of shape (bars, 24)."""
    # A move to the relative major or minor keeps the signature.
    costs = np.where(_SIGNATURES[:, None] == _SIGNATURES, cost / 3, cost)
    totals = np.pad(losses.cumsum(axis=0), ((1, 0), (0, 0)))
    # Row t has the least loss of the first t bars that ends in each key, and the key before a
    # section that starts `shortest` bars earlier, or -1 if the section is older.
    best, earlier_key = totals.copy(), np.full(totals.shape, -1)
    for stop in range(2 * shortest, len(totals)):
        before = best[stop - shortest] + costs
        changed = before.min(axis=1) + totals[stop] - totals[stop - shortest]
        kept = best[stop - 1] + losses[stop - 1]
        best[stop] = np.minimum(changed, kept)
        earlier_key[stop] = np.where(changed < kept, before.argmin(axis=1), -1)
    starts, stop, key = [], len(losses), best[-1].argmin()
    while stop > 0:
        if earlier_key[stop, key] < 0:
            stop -= 1
        else:
            stop, key = stop - shortest, earlier_key[stop, key]
            starts.append(stop)
    return [0, *starts[::-1]]


def chroma_fits(chroma: np.ndarray) -> np.ndarray:
    """Correlate a pitch-class profile, shape (12,), with each key's (Krumhansl-Schmuckler).

    Returns:
        Shape (24,), ordered as `Key.index`. Zeros if the profile is flat.

    >>> str(Key.from_index(chroma_fits(np.bincount([9, 9, 0, 4], minlength=12)).argmax()))
    'A minor'
    """
    if not np.ptp(chroma):
        return np.zeros(24)
    return np.corrcoef(chroma, in_every_key(_PROBE_TONE_RATINGS))[0, 1:]

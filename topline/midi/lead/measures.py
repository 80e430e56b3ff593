"""Measure a line from its notes and controllers: register, pace, intervals and level."""

from dataclasses import dataclass

import numpy as np

from topline.midi.lead.lines import Line
from topline.midi.song import CHORD_SPREAD_S, EXPRESSION, PAN, VOLUME, Part

# A longer inter-onset interval is a pause between phrases.
_PHRASE_GAP_S = 2.0
# Inter-onset intervals that differ by less than this factor are the same rhythmic value.
_SAME_RHYTHM_RATIO = 1.25


@dataclass(frozen=True)
class Measures:
    """A line's features. Shares run from 0 to 1. All but `monophony` are taken on its skyline.

    Attributes:
        monophony: The share of its notes that sound alone, or only with their own octave.
        pitch: Its median MIDI number.
        span_semitones: From its 5th to its 95th percentile of pitch.
        pitch_variety: The perplexity of its pitch classes: in effect, how many it uses.
        coverage: The share of the song in which it is playing a phrase.
        entry_s: How long after the song's first note it comes in.
        notes_per_s: Its note density within phrases.
        steps: The share of its non-zero intervals that are a whole tone or less.
        leaps: The share of its intervals that are wider than a fifth.
        repeats: The share of its intervals that are unisons.
        rhythm_changes: The share of its notes whose rhythmic value differs from the last.
        level_db: The median gain from velocity, volume and expression, relative to full scale.
        off_centre: How far it is panned, from 0 (centre) to 1.
    """

    monophony: float
    pitch: float
    span_semitones: float
    pitch_variety: float
    coverage: float
    entry_s: float
    notes_per_s: float
    steps: float
    leaps: float
    repeats: float
    rhythm_changes: float
    level_db: float
    off_centre: float


def measure(line: Line, *, start_s: float, end_s: float) -> Measures:
    """Measure a line of a song that sounds from `start_s` to `end_s`."""
    onsets_s, offsets_s, midi, velocity = np.array(line.melody.notes).T
    waits_s = np.diff(onsets_s, append=offsets_s[-1])
    within_phrase = (waits_s < _PHRASE_GAP_S)[:-1]
    intervals = np.abs(np.diff(midi))[within_phrase]
    phrase_s = np.maximum(offsets_s - onsets_s, np.minimum(waits_s, _PHRASE_GAP_S)).sum()
    rhythm_steps = np.abs(np.diff(np.log(waits_s)))
    low, middle, high = np.percentile(midi, [5, 50, 95])

    gain = velocity / 127
    for number, default in ((VOLUME, 100), (EXPRESSION, 127)):
        gain = gain * _controller(line.melody, number, default, (onsets_s + offsets_s) / 2) / 127
    return Measures(
        monophony=_monophony(line.whole),
        pitch=middle,
        span_semitones=high - low,
        pitch_variety=_perplexity(midi % 12),
        coverage=min(phrase_s / (end_s - start_s), 1.0),
        entry_s=onsets_s[0] - start_s,
        notes_per_s=len(midi) / phrase_s,
        steps=_share(intervals[intervals > 0] <= 2),
        leaps=_share(intervals > 7),
        repeats=_share(intervals == 0),
        rhythm_changes=_share(rhythm_steps > np.log(_SAME_RHYTHM_RATIO)),
        level_db=40 * np.log10(max(np.median(gain), 0.01)),  # General MIDI's square law
        off_centre=np.median(np.abs(_controller(line.melody, PAN, 64, onsets_s) - 64)) / 64,
    )


def _monophony(part: Part) -> float:
    onsets_s, offsets_s, midi, _ = np.array(part.notes).T
    # Sampling at the middle of each note ignores legato overlaps at its ends.
    probes_s = onsets_s + np.maximum((offsets_s - onsets_s) / 2, CHORD_SPREAD_S / 2)
    classes_held = np.zeros(len(midi))
    for pitch_class in range(12):
        own = midi % 12 == pitch_class
        struck = np.searchsorted(onsets_s[own], probes_s)
        classes_held += struck > np.searchsorted(np.sort(offsets_s[own]), probes_s)
    # Weight by 1 / pitch classes held, so that a chord counts about as much as a single note.
    return float(np.average(classes_held <= 1, weights=1 / np.maximum(classes_held, 1)))


def _controller(part: Part, number: int, default: int, times_s: np.ndarray) -> np.ndarray:
    changes = [control for control in part.controls if control.number == number]
    values = np.array([default, *(control.value for control in changes)])
    return values[np.searchsorted([control.time_s for control in changes], times_s, side="right")]


def _perplexity(values: np.ndarray) -> float:
    shares = np.unique(values, return_counts=True)[1] / len(values)
    return float(np.exp(-np.sum(shares * np.log(shares))))


def _share(flags: np.ndarray) -> float:
    return float(flags.mean()) if len(flags) else 0.0

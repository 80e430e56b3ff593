"""Heuristic scores for whether a line is the lead.

Each rule encodes a typical property of melodies or of General MIDI arrangements. A typical melody
gets about 0 from `musical_points`, and each departure from it costs points.
"""

import re

import numpy as np

from topline.midi.lead.measures import Measures
from topline.midi.song import Part

# For each measure, the (value, points) breakpoints of a piecewise linear function, flat outside.
_RULES: dict[str, list[tuple[float, float]]] = {
    "monophony": [(0.0, -3.5), (0.5, -2.0), (0.9, -0.4), (0.98, 0.0)],
    "pitch": [(40, -8.0), (50, -2.5), (58, 0.0), (80, 0.0), (96, -2.5)],
    # About the range of a singing voice.
    "span_semitones": [(0, -2.0), (6, 0.0), (15, 0.0), (24, -0.9), (36, -2.0)],
    "pitch_variety": [(1, -3.0), (3, -1.0), (5, 0.0)],
    # A lead plays in most of the song, but rests in the introduction and the breaks.
    "coverage": [(0.0, -7.0), (0.2, -3.5), (0.45, -1.0), (0.7, 0.0), (0.93, 0.0), (1.0, -0.3)],
    # About the pace of sung syllables.
    "notes_per_s": [(0.25, -3.5), (0.7, -1.3), (1.3, 0.0), (3.8, 0.0), (8.0, -2.5)],
    "steps": [(0.0, -2.5), (0.25, -1.0), (0.55, 0.0)],
    "leaps": [(0.08, 0.0), (0.4, -2.0)],
    # Sung melodies repeat notes more often than instrumental lines do.
    "repeats": [(0.0, -0.5), (0.12, 0.0), (0.5, 0.0), (0.9, -2.0)],
    # Accompaniment figures run in even notes.
    "rhythm_changes": [(0.0, -1.5), (0.4, 0.0)],
    "entry_s": [(0.0, -0.5), (3.0, 0.0)],
    "off_centre": [(0.15, 0.0), (0.6, -0.8)],
}
# In dB relative to the loudest line. The penalty is small: karaoke files often mute the tune.
_LEVEL_RULE = [(-14.0, -1.5), (-2.0, 0.0)]
_PROGRAM_POINTS = {
    range(32, 40): -3.0,  # basses
    range(44, 52): -0.7,  # string sections, harp and timpani
    range(88, 104): -0.5,  # pads and atmospheres
    range(112, 128): -3.0,  # percussion and sound effects
    range(64, 88): 0.5,  # reeds, pipes and synth leads
}
# Commercial song files put the tune on channel 4, and most others on channel 1.
_CHANNEL_POINTS = {4: 0.7, 1: 0.3}

_TUNE_NAME = re.compile(
    r"melod|mélod|\bmel\b|\bvocal|\bvox\b|\bvoice\b|\bvoix\b|\bvoce\b|\bvoz\b|\bcanto\b|\bchant\b"
    r"|gesang|singstimme|\bzang\b|\bsinger\b|\btune\b|旋律|メロディ|ボーカル|мелод|вокал"
)
_HINTING_NAME = re.compile(r"\blead\b|\bsolo\b|\bsopran|\btheme\b")
_BACKING_NAME = re.compile(
    r"\bback|\bb[gk]v?\b|\bbv|\bharmon(y|ies|ie)\b|counter|contre|contro|\becho\b|\bchoir|\bcori?\b"
    r"|\b[oa]+hs?\b|accomp|\bchords?\b|\bpad\b|\bbass\b|rhythm|\bsecond|\b2nd\b"
)
_SYLLABLE_TOLERANCE_S = 0.08
_MIN_SYLLABLES = 8


def musical_points(measures: Measures, part: Part, *, loudest_db: float) -> dict[str, float]:
    """Points by rule, from the notes and controllers alone."""
    points = {name: _along(rule, getattr(measures, name)) for name, rule in _RULES.items()}
    points["level"] = _along(_LEVEL_RULE, measures.level_db - loudest_db)
    points["instrument"] = sum(p for family, p in _PROGRAM_POINTS.items() if part.program in family)
    points["channel"] = _CHANNEL_POINTS.get(part.channel, 0.0)
    return points


def name_points(name: str) -> float:
    """Points for a track's name. "Melody" is reliable; "lead" or "solo" may be a guitar break."""
    words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z\d])", " ", name).casefold()
    if _BACKING_NAME.search(words):
        return -2.0
    return 7.0 if _TUNE_NAME.search(words) else 2.5 if _HINTING_NAME.search(words) else 0.0


def lyric_points(melody: Part, lyrics_s: list[float]) -> float:
    """Points for onsets that match the syllables' times, by precision and recall together."""
    if len(lyrics_s) < _MIN_SYLLABLES:
        return 0.0
    onsets_s, syllables_s = np.array([note.onset_s for note in melody.notes]), np.array(lyrics_s)
    agreement = np.sqrt(_share_near(onsets_s, syllables_s) * _share_near(syllables_s, onsets_s))
    # Any busy part on the same metrical grid matches half of the syllables by chance.
    return _along([(0.5, 0.0), (1.0, 12.0)], agreement)


def doubles(first: Part, second: Part) -> bool:
    """Whether two lines share most onsets, as they do in unison, octaves or parallel harmony."""
    one, other = (np.array([note.onset_s for note in part.notes]) for part in (first, second))
    return min(_share_near(one, other), _share_near(other, one)) > 0.85


def _share_near(times_s: np.ndarray, targets_s: np.ndarray) -> float:
    """The share of the times that have one of the sorted targets within the tolerance."""
    before = np.searchsorted(targets_s, times_s - _SYLLABLE_TOLERANCE_S)
    return float(np.mean(np.searchsorted(targets_s, times_s + _SYLLABLE_TOLERANCE_S) > before))


def _along(corners: list[tuple[float, float]], value: float) -> float:
    values, points = zip(*corners, strict=True)
    return float(np.interp(value, values, points))

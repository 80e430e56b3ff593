"""From a pitch contour to the notes that a musician would write.

Each voiced stretch is cut where a system heard an onset, freed of vibrato, and then fitted with
level steps. A step must earn its place, so scoops and slides stay inside their note.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from topline.melody import Melody, Note
from topline.pitch import hz_to_midi, midi_to_hz
from topline.spans import true_runs

MIN_NOTE_S = 0.06
ONSET_THRESHOLD = 0.4
MIN_DIP = 0.4
_DIP_REACH_S = 0.15
# A new step must remove this much misfit, in semitone-seconds. It takes more where a system that
# reports onsets heard none.
STEP_COST = 0.06
UNHEARD_STEP_COST = 0.14
_MAX_MISFIT_SEMITONES = 1.0
_LEVELS_PER_SEMITONE = 4
_MIN_STEP_SEMITONES = 0.6
_MAX_SLIDE_S = 0.25
_MIN_SLIDE_SEMITONES_PER_S = 7.0
_VIBRATO_HALF_CYCLE_S = (0.055, 0.15)
_VIBRATO_MIN_HALF_CYCLES = 3
_VIBRATO_MAX_SWING_SEMITONES = 4.5


def segment_notes(melody: Melody) -> list[Note]:
    """The melody's notes in order, named in the tuning that the melody itself has."""
    if len(melody.times) < 2:
        return []
    hop_s = float(np.median(np.diff(melody.times)))
    midi = hz_to_midi(melody.frequencies)
    step_cost = STEP_COST if melody.onset_strength is None else UNHEARD_STEP_COST
    notes = []
    for start, stop in _syllables(melody, hop_s):
        centre = without_vibrato(midi[start:stop], hop_s)
        edges = _tidied(_level_steps(centre, step_cost / hop_s), centre, hop_s)
        for first, last in pairwise(edges):
            frames = slice(start + first, start + last)
            pitch = float(np.median(centre[first:last]))
            onset_s, offset_s = melody.times[frames.start], melody.times[frames.stop - 1] + hop_s
            if frames.stop < len(melody.times):
                offset_s = min(offset_s, melody.times[frames.stop])
            hz, confidence = float(midi_to_hz(pitch)), float(melody.confidence[frames].mean())
            notes.append(Note(float(onset_s), float(offset_s), round(pitch), hz, confidence))
    tuning = tuning_semitones(notes)
    return [replace(n, midi=round(float(hz_to_midi(n.frequency)) - tuning)) for n in notes]


def tuning_semitones(notes: Sequence[Note]) -> float:
    """How far the notes lie from A = 440 Hz, from -0.5 to 0.5; 0 if they do not agree."""
    if not notes:
        return 0.0
    phases = np.exp(2j * np.pi * hz_to_midi([note.frequency for note in notes]))
    mean = np.average(phases, weights=[min(note.offset - note.onset, 1.0) for note in notes])
    return float(np.angle(mean) / (2 * np.pi)) if abs(mean) > 0.15 else 0.0


def without_vibrato(midi: np.ndarray, hop_s: float) -> np.ndarray:
    """Replace each run of regular, rounded swings by the line through their middles."""
    slope = np.sign(np.diff(np.convolve(np.pad(midi, 2, "edge"), [1, 2, 3, 2, 1], "valid")))
    moving = np.flatnonzero(slope)
    turns = moving[1:][np.diff(slope[moving]) != 0]
    swings = np.array([_is_swing(midi[a : b + 1], hop_s) for a, b in pairwise(turns)], dtype=bool)
    centre = midi.copy()
    for first, last in true_runs(swings):
        if last - first >= _VIBRATO_MIN_HALF_CYCLES:
            peaks = turns[first : last + 1]
            reach = round(np.diff(peaks).mean() / 2)
            frames = np.arange(max(peaks[0] - reach, 0), min(peaks[-1] + reach + 1, len(midi)))
            middles = (midi[peaks[1:]] + midi[peaks[:-1]]) / 2
            centre[frames] = np.interp(frames, (peaks[1:] + peaks[:-1]) / 2, middles)
    return centre


def _is_swing(midi: np.ndarray, hop_s: float) -> bool:
    """Whether the pitch goes from one turn to the next as vibrato does, and not as two notes do."""
    shortest_s, longest_s = _VIBRATO_HALF_CYCLE_S
    size = abs(midi[-1] - midi[0])
    if (
        not shortest_s <= (len(midi) - 1) * hop_s <= longest_s
        or size > _VIBRATO_MAX_SWING_SEMITONES
    ):
        return False
    # A sine's steepest slope is π/2 times its mean; a step's is many times.
    return bool(np.abs(np.diff(midi)).max() <= max(3 * size / (len(midi) - 1), 10 * hop_s))


def _onset_evidence(melody: Melody, hop_s: float) -> np.ndarray:
    """Above 1 where a note starts: the system's onsets, or else brief dips in its confidence."""
    if melody.onset_strength is not None:
        return melody.onset_strength / ONSET_THRESHOLD
    reach = max(round(_DIP_REACH_S / hop_s), 1)
    highest = sliding_window_view(np.pad(melody.confidence, reach), reach + 1).max(axis=1)
    return (np.minimum(highest[:-reach], highest[reach:]) - melody.confidence) / MIN_DIP


def _syllables(melody: Melody, hop_s: float) -> list[tuple[int, int]]:
    """The voiced stretches that are long enough for a note, cut at onsets."""
    shortest = max(round(MIN_NOTE_S / hop_s), 1)
    evidence = _onset_evidence(melody, hop_s)
    around = sliding_window_view(np.pad(evidence, shortest), 2 * shortest + 1)
    is_onset = (evidence > 1) & (around.argmax(axis=1) == shortest)
    spans: list[tuple[int, int]] = []
    for start, stop in true_runs(melody.voiced & (melody.frequencies > 0)):
        if stop - start >= shortest:
            cuts = start + shortest + np.flatnonzero(is_onset[start:stop][shortest:-shortest])
            spans += pairwise([int(start), *cuts.tolist(), int(stop)])
    return spans


def _level_steps(midi: np.ndarray, step_cost: float) -> list[int]:
    """The edges of the staircase of least misfit plus `step_cost` a step, by Viterbi."""
    levels = np.unique(np.round(midi * _LEVELS_PER_SEMITONE)) / _LEVELS_PER_SEMITONE
    cost, began = np.zeros(len(levels)), np.zeros(len(levels), dtype=int)
    best_began = np.zeros(len(midi), dtype=int)
    best_cost = 0.0
    for frame, pitch in enumerate(midi):
        began[cost > best_cost + step_cost] = frame
        cost = np.minimum(cost, best_cost + step_cost)
        cost += np.minimum(np.abs(levels - pitch), _MAX_MISFIT_SEMITONES)
        best = cost.argmin()
        best_cost, best_began[frame] = cost[best], began[best]
    edges = [len(midi)]
    while edges[-1]:
        edges.append(int(best_began[edges[-1] - 1]))
    return edges[::-1]


def _tidied(edges: list[int], midi: np.ndarray, hop_s: float) -> list[int]:
    """Join a slide to the note that it leads to (a last one, to the note it leaves), and steps
    too small to be another note."""
    holds = [not _is_slide(midi[a:b], hop_s) for a, b in pairwise(edges)]
    kept, level = [0], None
    previous_end = 0
    for (first, last), held in zip(pairwise(edges), holds, strict=True):
        if held:
            pitch = np.median(midi[first:last])
            if level is not None and abs(pitch - level) >= _MIN_STEP_SEMITONES:
                kept.append((previous_end + first) // 2)
            level, previous_end = pitch, last
    return [*kept, edges[-1]]


def _is_slide(midi: np.ndarray, hop_s: float) -> bool:
    """Too short for a note, or on its way somewhere without settling."""
    duration_s = len(midi) * hop_s
    if duration_s < MIN_NOTE_S - 1e-9:
        return True
    quarter = len(midi) // 4
    span_s = (len(midi) - 1 - 2 * quarter) * hop_s
    travelled = abs(midi[len(midi) - 1 - quarter] - midi[quarter])
    return bool(duration_s < _MAX_SLIDE_S and travelled > _MIN_SLIDE_SEMITONES_PER_S * span_s)

"""Rule-based note segmentation.

Each voiced run is split at detected onsets into "syllables". Vibrato is removed, and each syllable
is fitted with a piecewise-constant pitch. Each step has a penalty, so scoops and slides stay inside
their note.
"""

import numpy as np

from topline.notes.finding import MIN_NOTE_S
from topline.notes.onsets import find_onsets
from topline.notes.tuning import name_notes
from topline.notes.types import Note, PitchTrack
from topline.notes.vibrato import without_vibrato
from topline.pitch import hz_to_midi, midi_to_hz
from topline.spans import gather, medians, owners, true_runs, window_maxima

# The penalty for a step, in semitone-seconds of absolute error. It is higher if the system reports
# onset strength, since no onset was found there. Otherwise it is lower in trills and fast runs.
STEP_COST = 0.06
UNHEARD_STEP_COST = 0.14
JUMP_COST = 0.02
JUMP_FLATNESS = 0.15
_FLAT_S, _JUMP_S = 0.03, 0.04
_ROW_REACH_S, _MIN_ROW_JUMPS = 0.25, 3
_MAX_MISFIT_SEMITONES = 1.0
_LEVELS_PER_SEMITONE = 4
_MIN_STEP_SEMITONES = 0.6
_MAX_SLIDE_S = 0.25
_MIN_SLIDE_SEMITONES_PER_S = 7.0
_COST_UNITS = 1000


def segment_notes(melody: PitchTrack, *, min_note_s: float = MIN_NOTE_S) -> list[Note]:
    """Segment a contour into notes, in order, with MIDI numbers that allow for the local tuning.

    Args:
        melody: The contour, on a uniform grid.
        min_note_s: A shorter segment joins its neighbour, or is dropped if it has none.

    >>> from topline import Melody
    >>> melody = Melody.from_signed(np.arange(60) / 100, np.repeat([440, 494, 0], 20))
    >>> [(note.onset, note.midi) for note in segment_notes(melody)]
    [(0.0, 69), (0.2, 71)]
    """
    if len(melody.times) < 2:
        return []
    hop_s = float(np.median(np.diff(melody.times)))
    midi = hz_to_midi(melody.frequencies)
    frames, syllables = gather(*_syllables(melody, midi, hop_s, min_note_s))
    if not len(frames):
        return []
    centre = without_vibrato(midi[frames], syllables, hop_s)
    if melody.onset_strength is None:
        step_costs = np.where(_is_jump(centre, hop_s), JUMP_COST, STEP_COST)
    else:
        step_costs = np.full(len(centre), UNHEARD_STEP_COST)
    steps = _level_steps(centre, syllables, step_costs / hop_s)
    edges = _tidied(steps, syllables, centre, hop_s, min_note_s)

    pitches, last = medians(centre, edges), frames[edges[1:] - 1]
    onsets_s = melody.times[frames[edges[:-1]]]
    offsets_s = np.minimum(melody.times[last] + hop_s, np.append(melody.times, np.inf)[last + 1])
    names = name_notes(pitches, onsets_s, offsets_s)
    confidences = np.add.reduceat(melody.confidence[frames], edges[:-1]) / np.diff(edges)
    columns = (onsets_s, offsets_s, names, midi_to_hz(pitches), confidences)
    return list(map(Note, *(column.tolist() for column in columns)))


def _frames(duration_s: float, hop_s: float) -> int:
    return max(round(duration_s / hop_s), 1)


def _syllables(melody: PitchTrack, midi: np.ndarray, hop_s: float, min_note_s: float) -> np.ndarray:
    """The starts and stops of the voiced stretches that are long enough, cut at onsets."""
    shortest = _frames(min_note_s, hop_s)
    is_onset = find_onsets(melody, midi, hop_s, min_note_s)
    runs = true_runs(melody.voiced & np.isfinite(midi))
    starts, stops = runs[runs[:, 1] - runs[:, 0] >= shortest].T
    inner, _ = gather(starts + shortest, np.maximum(stops - shortest, starts + shortest))
    cuts = inner[is_onset[inner]]
    return np.sort([np.append(starts, cuts), np.append(stops, cuts)])


def _is_jump(midi: np.ndarray, hop_s: float) -> np.ndarray:
    """Whether, around each frame, the pitch jumps between levels again and again, as in a trill."""
    flat, half = _frames(_FLAT_S, hop_s) + 1, _frames(_JUMP_S / 2, hop_s)
    padded = np.pad(midi, flat + half - 1, "edge")
    ranges, apart = window_maxima(padded, flat) + window_maxima(-padded, flat), flat + 2 * half - 2
    sizes = np.abs(padded[apart + flat // 2 :][: len(midi)] - padded[flat // 2 :][: len(midi)])
    wobble = np.maximum(ranges[: len(midi)], ranges[apart:][: len(midi)])
    jumps = (sizes > _MIN_STEP_SEMITONES) & (wobble < JUMP_FLATNESS * np.minimum(sizes, 2))
    starts, frames = true_runs(jumps)[:, 0], np.arange(len(midi))
    first, last = (np.searchsorted(starts, frames + way * _ROW_REACH_S / hop_s) for way in (-1, 1))
    return jumps & (last - first >= _MIN_ROW_JUMPS)


def _level_steps(midi: np.ndarray, syllables: np.ndarray, step_costs: np.ndarray) -> np.ndarray:
    """The step edges of each syllable's best piecewise-constant fit, by Viterbi decoding.

    It minimises the truncated absolute error in semitones, plus `step_costs` at each step.
    """
    starts, lengths, owner = syllables[:-1], np.diff(syllables), owners(syllables)
    misfit = np.minimum(np.abs(midi - medians(midi, syllables)[owner]), _MAX_MISFIT_SEMITONES)
    may_step = np.add.reduceat(misfit, starts) > np.minimum.reduceat(step_costs, starts)
    # Decode all syllables as one batch. Sorted longest first, the unfinished ones are a prefix.
    order = np.flatnonzero(may_step)[np.argsort(-lengths[may_step])]
    if not len(order):
        return syllables
    starts, lengths = starts[order], lengths[order]
    frames, edges = gather(starts, starts + lengths)
    rungs = np.round(midi[frames] * _LEVELS_PER_SEMITONE).astype(int)
    lowest, span = rungs.min(), np.ptp(rungs) + 1
    level_owner, rungs = np.divmod(np.unique(owners(edges) * span + rungs - lowest), span)
    levels = (rungs + lowest) / _LEVELS_PER_SEMITONE
    level_edges = np.searchsorted(level_owner, np.arange(len(order) + 1))
    level_starts = starts[level_owner]

    # Each state packs cost × `base` + the frame at which its step began, so one minimum gives both
    # the best cost and the backpointer.
    base = int(lengths[0])
    new_step = np.round(step_costs * _COST_UNITS).astype(np.int64) * base
    states, best = np.zeros(len(levels), np.int64), np.zeros(len(order), np.int64)
    began = np.zeros(len(midi), dtype=int)
    for frame, going in enumerate(np.searchsorted(-lengths, -np.arange(base)).tolist()):
        live, now = slice(level_edges[going]), starts[:going] + frame
        stepped = best[:going] // base * base + new_step[now] + frame
        misfit = np.minimum(
            np.abs(levels[live] - midi[level_starts[live] + frame]), _MAX_MISFIT_SEMITONES
        )
        states = np.minimum(states[live], stepped[level_owner[live]])
        states += (misfit * _COST_UNITS).astype(np.int64) * base
        best = np.minimum.reduceat(states, level_edges[:going])
        began[now] = best % base

    found, stops = [syllables], starts + lengths
    while len(stops):
        stops = starts + began[stops - 1]
        starts, stops = starts[stops > starts], stops[stops > starts]
        found.append(stops)
    return np.sort(np.concatenate(found))


def _tidied(
    steps: np.ndarray, syllables: np.ndarray, midi: np.ndarray, hop_s: float, min_note_s: float
) -> np.ndarray:
    """Split each slide between the notes around it, and merge steps too small to be two notes."""
    starts, stops, lengths = steps[:-1], steps[1:], np.diff(steps)
    quarter = lengths // 4
    travelled = np.abs(midi[stops - 1 - quarter] - midi[starts + quarter])
    slides = (lengths * hop_s < _MAX_SLIDE_S) & (
        travelled > _MIN_SLIDE_SEMITONES_PER_S * (lengths - 1 - 2 * quarter) * hop_s
    )
    held = np.flatnonzero(~slides & (lengths * hop_s > min_note_s - 1e-9))
    same_syllable = np.diff(np.searchsorted(syllables, starts[held], side="right")) == 0
    differ = np.abs(np.diff(medians(midi, steps)[held])) >= _MIN_STEP_SEMITONES
    cuts = (stops[held[:-1]] + starts[held[1:]]) // 2
    return np.sort(np.append(syllables, cuts[same_syllable & differ]))

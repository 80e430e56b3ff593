"""Make a part monophonic with the skyline algorithm, and sample the pitch of that line."""

import heapq
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from topline.midi.song import CHORD_SPREAD_S, SUSTAIN, Control, Part, SongNote
from topline.pitch import midi_to_hz

# An overlap up to this long is legato playing, not harmony.
_LEGATO_S = 0.15
# The most that the sustain pedal adds to a note, in case it is never lifted.
_MAX_PEDAL_S = 4.0


def top_line(part: Part) -> Part:
    """The part with one note at a time: the highest, where several are held.

    The sustain pedal lengthens a note until the next one starts, and is then taken out of the
    controls, so that what is rendered is exactly what is labelled.
    """
    notes = _hold_with_pedal(highest_notes(part.notes), part.controls)
    return replace(part, notes=notes, controls=[c for c in part.controls if c.number != SUSTAIN])


def highest_notes(notes: Sequence[SongNote]) -> list[SongNote]:
    """The skyline: the highest held note at each moment, less fragments left by loose timing.

    Example:
        >>> held, struck_below = SongNote(0, 2, 72, 90), SongNote(1, 1.5, 60, 90)
        >>> [note.midi for note in highest_notes([held, struck_below])]
        [72]
    """
    notes = _trim_legato(sorted(notes))
    edges = sorted({time_s for note in notes for time_s in note[:2]})
    held: list[tuple[int, float, int]] = []
    spans: list[tuple[int, float, float]] = []
    struck = 0
    for start_s, stop_s in pairwise(edges):
        while struck < len(notes) and notes[struck].onset_s <= start_s:
            heapq.heappush(held, (-notes[struck].midi, -notes[struck].onset_s, struck))
            struck += 1
        while held and notes[held[0][2]].offset_s <= start_s:
            heapq.heappop(held)
        if held:
            index = held[0][2]
            continues = spans and spans[-1][0] == index
            spans.append((index, spans.pop()[1] if continues else start_s, stop_s))
    return [
        notes[index]._replace(onset_s=start_s, offset_s=stop_s)
        for index, start_s, stop_s in spans
        if _is_heard(notes[index], start_s, stop_s)
    ]


def _trim_legato(notes: list[SongNote]) -> list[SongNote]:
    """End a note at a later note's onset, if they overlap by less than `_LEGATO_S`."""
    onsets_s = [note.onset_s for note in notes]
    trimmed = []
    for note in notes:
        after = max(note.offset_s - _LEGATO_S, note.onset_s + CHORD_SPREAD_S)
        index = bisect_right(onsets_s, after)
        overlaps = index < len(notes) and onsets_s[index] < note.offset_s < notes[index].offset_s
        trimmed.append(note._replace(offset_s=onsets_s[index]) if overlaps else note)
    return trimmed


def _is_heard(note: SongNote, start_s: float, stop_s: float) -> bool:
    if start_s > note.onset_s:  # It was uncovered when a higher note ended.
        return stop_s - start_s > _LEGATO_S
    return stop_s == note.offset_s or stop_s - start_s > CHORD_SPREAD_S


def _hold_with_pedal(line: list[SongNote], controls: list[Control]) -> list[SongNote]:
    pedal = [control for control in controls if control.number == SUSTAIN]
    times_s = [control.time_s for control in pedal]
    lifts_s = [*(control.time_s for control in pedal if control.value < 64), np.inf]
    held = []
    for index, note in enumerate(line):
        latest = bisect_right(times_s, note.offset_s) - 1
        if latest >= 0 and pedal[latest].value >= 64:
            lift_s = lifts_s[bisect_right(lifts_s, note.offset_s)]
            next_s = line[index + 1].onset_s if index + 1 < len(line) else np.inf
            note = note._replace(offset_s=min(lift_s, next_s, note.offset_s + _MAX_PEDAL_S))
        held.append(note)
    return held


def note_indices(line: Part, times_s: np.ndarray) -> np.ndarray:
    """The index of the note of a `top_line` at each of `times_s`, shape (times,); -1 in rests."""
    onsets_s = [note.onset_s for note in line.notes]
    offsets_s = np.array([*(note.offset_s for note in line.notes), -np.inf])
    latest = np.searchsorted(onsets_s, times_s, side="right") - 1
    return np.where(times_s < offsets_s[latest], latest, -1)


def bend_semitones(part: Part, times_s: np.ndarray) -> np.ndarray:
    """The part's pitch bend at each of `times_s`, shape (times,)."""
    semitones = np.array([0.0, *(bend.semitones for bend in part.bends)])
    return semitones[np.searchsorted([bend.time_s for bend in part.bends], times_s, side="right")]


def line_f0_hz(line: Part, times_s: np.ndarray) -> np.ndarray:
    """The F0 of a `top_line` at each of `times_s`, shape (times,), bends included; 0 in rests."""
    midi = np.array([*(note.midi for note in line.notes), np.nan])
    return midi_to_hz(midi[note_indices(line, times_s)] + bend_semitones(line, times_s))

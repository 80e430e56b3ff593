"""Melody lines: L lines through the candidates by rules R1 to R3, and the best (section 2.2)."""

from itertools import pairwise
from typing import NamedTuple

import numba
import numpy as np

from topline.models.signal.peaks import Candidates


class Segment(NamedTuple):
    """Frames through which all lines continue. MIDI pitch and salience are (lines, frames)."""

    frames: slice
    midi: np.ndarray
    salience: np.ndarray


def trace_lines(
    candidates: Candidates, *, lines: int, max_step: float, max_gap: int
) -> list[Segment]:
    """Start lines on a frame's best candidates. When one breaks, all start again.

    A line moves by at most `max_step` semitones (R1), and bridges up to `max_gap` frames (R2).
    """
    midi, salience = candidates.midi, candidates.salience
    line_midi, line_salience = np.zeros((2, min(lines, midi.shape[1]), len(midi)))
    available = np.minimum(np.isfinite(midi).sum(axis=1), len(line_midi))
    segments, start = [], 0
    while start < len(midi):
        if available[start] == 0:
            start += 1
            continue
        pitches, saliences = line_midi[: available[start]], line_salience[: available[start]]
        stop = _grow_lines(midi, salience, start, pitches, saliences, max_step, max_gap)
        frames = slice(start, stop)
        segments.append(Segment(frames, pitches[:, frames], saliences[:, frames]))
        start = stop
    return segments


def choose_lines(
    segments: list[Segment], *, total_frames: int, max_leap: float, leap_cost: float
) -> tuple[np.ndarray, np.ndarray]:
    """Join one line of each segment into the melody of least summed cost, by Viterbi.

    A transition within `max_leap` semitones is free (R3); a wider one costs `leap_cost` frames of
    average salience.

    Returns:
        The MIDI pitch (NaN in silence) and the salience, both of shape (`total_frames`,).
    """
    midi, salience = np.full(total_frames, np.nan), np.zeros(total_frames)
    if not segments:
        return midi, salience
    penalty = leap_cost * np.concatenate([each.salience.max(axis=0) for each in segments]).mean()
    scores, origins = segments[0].salience.sum(axis=1), [np.zeros(len(segments[0].midi), int)]
    for before, after in pairwise(segments):
        too_wide = np.abs(after.midi[:, :1] - before.midi[:, -1]) > max_leap
        arrivals = scores - penalty * (too_wide & (before.frames.stop == after.frames.start))
        origins.append(arrivals.argmax(axis=1))
        scores = arrivals.max(axis=1) + after.salience.sum(axis=1)
    line = scores.argmax()
    for segment, origin in zip(reversed(segments), reversed(origins), strict=True):
        midi[segment.frames], salience[segment.frames] = segment.midi[line], segment.salience[line]
        line = origin[line]
    return midi, salience


@numba.njit(cache=True)
def _grow_lines(
    midi: np.ndarray,
    salience: np.ndarray,
    start: int,
    line_midi: np.ndarray,
    line_salience: np.ndarray,
    max_step: float,
    max_gap: int,
) -> int:
    """Fill the lines in from `start` on, and return the first frame that one cannot reach."""
    lines = len(line_midi)
    line_midi[:, start], line_salience[:, start] = midi[start, :lines], salience[start, :lines]
    reached = np.full(lines, start)
    for frame in range(start + 1, len(midi)):
        for line in range(lines):
            if reached[line] >= frame:
                continue
            last = line_midi[line, frame - 1]
            target, place = _next_candidate(midi, frame, last, max_step, max_gap)
            if target < 0:
                return frame
            for at in range(frame, target + 1):
                progress = (at - frame + 1) / (target - frame + 1)
                line_midi[line, at] = last + (midi[target, place] - last) * progress
                # An interpolated pitch takes the salience of the frame's weakest candidate.
                line_salience[line, at] = salience[at, place if at == target else -1]
            reached[line] = target
    return len(midi)


@numba.njit(cache=True)
def _next_candidate(
    midi: np.ndarray, frame: int, pitch: float, max_step: float, max_gap: int
) -> tuple[int, int]:
    """The frame and place of the best candidate near `pitch`: now (R1), or after a gap (R2)."""
    for target in range(frame, min(frame + max_gap + 1, len(midi))):
        for place in range(midi.shape[1]):
            if abs(midi[target, place] - pitch) <= max_step:
                return target, place
    return -1, -1

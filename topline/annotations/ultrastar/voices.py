"""Merge the voices of a duet into one line of notes."""

import numpy as np

# Onsets this close are simultaneous, and an overlap this short is only imprecise timing.
_SLACK_S = 0.07


def merge_voices(voices: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Merge the voices in order, keeping each note that overlaps no note of an earlier voice.

    Args:
        voices: For each singer, shape (notes, 3): onset in s, offset in s, and MIDI number or NaN.

    Returns:
        The notes in order, shape (notes, 3), each cut off at the next onset; and the spans in s,
        shape (spans, 2), in which singers overlap on notes of different pitch class or onset.

    >>> first, second = np.array([[0, 1, 60.0]]), np.array([[0, 2, 64.0], [2, 3, 65.0]])
    >>> [rows.tolist() for rows in merge_voices([first, second])]
    [[[0.0, 1.0, 60.0], [2.0, 3.0, 65.0]], [[0.0, 2.0]]]
    """
    line, conflicts_s = _monophonic(voices[0]), []
    for voice in voices[1:]:
        added = []
        for note in _monophonic(voice):
            onset_s, offset_s, midi = note
            first = np.searchsorted(line[:, 1], onset_s, side="right")
            near = line[first : np.searchsorted(line[:, 0], offset_s)]
            overlap_s = np.minimum(near[:, 1], offset_s) - np.maximum(near[:, 0], onset_s)
            is_simultaneous = np.abs(near[:, 0] - onset_s) <= _SLACK_S
            is_rival = (overlap_s > _SLACK_S) | (is_simultaneous & (overlap_s > 1e-6))
            is_same = is_simultaneous & (_pitch_class(near[:, 2]) == _pitch_class(midi))
            if not is_rival.any():
                added.append(note)
            elif (is_rival & ~is_same).any():
                rivals = near[is_rival]
                conflicts_s.append((min(onset_s, rivals[0, 0]), max(offset_s, rivals[-1, 1])))
        line = _monophonic(np.vstack([line, *added]))
    return line, _union(conflicts_s)


def _pitch_class(midi: np.ndarray) -> np.ndarray:
    return np.nan_to_num(midi % 12, nan=-1)


def _monophonic(notes: np.ndarray) -> np.ndarray:
    notes = notes[np.argsort(notes[:, 0], kind="stable")]
    notes[:-1, 1] = np.minimum(notes[:-1, 1], notes[1:, 0])
    return notes[notes[:, 0] < notes[:, 1]]


def _union(spans_s: list[tuple[float, float]]) -> np.ndarray:
    joined: list[list[float]] = []
    for start_s, end_s in sorted(spans_s):
        if joined and start_s <= joined[-1][1]:
            joined[-1][1] = max(joined[-1][1], end_s)
        else:
            joined.append([start_s, end_s])
    return np.array(joined).reshape(-1, 2)

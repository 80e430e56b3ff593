"""From a pitch contour to notes."""

import numpy as np

from topline.melody import Melody, Note
from topline.pitch import hz_to_midi
from topline.spans import true_runs


def segment_notes(melody: Melody) -> list[Note]:
    """One note for each voiced stretch."""
    notes = []
    for start, stop in true_runs(melody.voiced):
        hz = float(np.median(melody.frequencies[start:stop]))
        onset, offset = float(melody.times[start]), float(melody.times[stop - 1]) + 0.01
        notes.append(Note(onset, offset, round(float(hz_to_midi(hz))), hz))
    return notes

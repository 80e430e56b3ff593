"""The melody as it is heard and as it is written, once the edited notes are taken into account.

Editing a note leaves the contour alone, because the contour is the F0 reference.
"""

from dataclasses import replace

import numpy as np

from topline.editor.editing import notes
from topline.editor.editing.annotation import Annotation
from topline.melody import Melody
from topline.pitch import midi_to_hz
from topline.spans import true_runs

# The silence that lets a repeated note be heard as two.
_REPEAT_GAP_FRAMES = 2


def pitch_overrides(annotation: Annotation) -> list[tuple[int, int, float]]:
    """Where the sound departs from the contour, as (first frame, frame after the last, Hz).

    A note that was set by hand sounds at a steady pitch in the song's tuning. A deleted note is
    silent, which is 0 Hz. Where two entries overlap, the later one holds.
    """
    frames, line = annotation.frames, annotation.notes
    silent = (frames["cleared_midi"] > 0) & ~notes.covered_frames(line, len(frames))
    overrides = [(start, stop, 0.0) for start, stop in true_runs(silent).tolist()]
    tuning = np.clip(notes.median_sharpness([n for n in line if not n.by_hand]), -0.5, 0.5)
    ranges = notes.frame_ranges(line, len(frames)).tolist()
    for index, (note, (start, stop)) in enumerate(zip(line, ranges, strict=True)):
        if note.by_hand:
            overrides.append((start, stop, float(midi_to_hz(note.midi + tuning))))
        if index + 1 < len(line) and ranges[index + 1][0] == stop:
            following = line[index + 1]
            is_repeated = following.midi == note.midi and (note.by_hand or following.by_hand)
            if is_repeated and stop - start > 2 * _REPEAT_GAP_FRAMES:
                overrides.append((stop - _REPEAT_GAP_FRAMES, stop, 0.0))
    return overrides


def performed_melody(annotation: Annotation) -> Melody:
    """The melody for sound, MIDI and scores: `pitch_overrides` applied to the contour.

    Notes that were set by hand, or lie on a contour that was, get their equal-tempered frequency.
    A score may rename any other note or change its octave, and must not undo an edit that way.
    """
    melody = annotation.melody()
    hz = melody.signed_frequencies
    for start, stop, override_hz in pitch_overrides(annotation):
        hz[start:stop] = override_hz
    hand_shares = notes.mean_by_note(annotation.notes, annotation.frames["by_hand"])
    in_tune = (
        replace(note, frequency=float(midi_to_hz(note.midi)))
        if own.by_hand or share > 0.5
        else note
        for note, own, share in zip(melody.notes(), annotation.notes, hand_shares, strict=True)
    )
    return replace(melody, frequencies=np.abs(hz), voiced=hz > 0, own_notes=tuple(in_tune))

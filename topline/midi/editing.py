"""Cut and transpose parts."""

from dataclasses import replace

from topline.midi.song import Bend, Part

# A note held over an excerpt's start is dropped if less than this remains: it would only click.
_MIN_REMAINDER_S = 0.05


def cut(part: Part, start_s: float, duration_s: float) -> Part:
    """An excerpt of the part, moved to time 0, with the controls and bend in force at its start."""
    stop_s = start_s + duration_s
    notes = [
        note._replace(
            onset_s=max(note.onset_s - start_s, 0.0),
            offset_s=min(note.offset_s - start_s, duration_s),
        )
        for note in part.notes
        if note.onset_s < stop_s
        and (note.onset_s >= start_s or note.offset_s > start_s + _MIN_REMAINDER_S)
    ]
    in_force = {c.number: c._replace(time_s=0.0) for c in part.controls if c.time_s <= start_s}
    controls = [
        c._replace(time_s=c.time_s - start_s) for c in part.controls if start_s < c.time_s < stop_s
    ]
    bends = [Bend(0.0, bend.semitones) for bend in part.bends if bend.time_s <= start_s][-1:]
    bends += [Bend(t - start_s, semitones) for t, semitones in part.bends if start_s < t < stop_s]
    return replace(part, notes=notes, controls=[*in_force.values(), *controls], bends=bends)


def transpose(part: Part, semitones: int) -> Part:
    """Transpose a part, dropping notes that leave MIDI's range. Drums stay as they are."""
    if part.is_drum:
        return part
    moved = (note._replace(midi=note.midi + semitones) for note in part.notes)
    return replace(part, notes=[note for note in moved if 0 <= note.midi < 128])

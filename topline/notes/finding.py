"""Choose between the rules and a learned model, and find the notes."""

from pathlib import Path

from topline.errors import UsageError
from topline.notes.types import Note, PitchTrack

RULES = "rules"
SHIPPED = "notes"
MIN_NOTE_S = 0.06
_MAX_MIN_NOTE_S = 10


def find_notes(track: PitchTrack, model: str | Path, min_note_s: float | None) -> list[Note]:
    """Cut a pitch track into notes, in order of time. The arguments are `Melody.notes`'s."""
    # Each is imported when it is used, so that a run that writes no notes starts sooner.
    if model == RULES:
        from topline.notes.rules import segment_notes

        return segment_notes(track, min_note_s=min_note_s or MIN_NOTE_S)
    from topline.notes.learned import load_note_model

    return load_note_model(model).notes(track, min_note_s=min_note_s or MIN_NOTE_S)


def check_choices(model: str | Path | None, min_note_s: float | None = None) -> None:
    """Raise now if `find_notes` would refuse these for any pitch track."""
    if min_note_s is not None and not 0 < min_note_s <= _MAX_MIN_NOTE_S:
        raise UsageError(
            f"the shortest note is {min_note_s:g} s; give seconds, above 0 and up to "
            f"{_MAX_MIN_NOTE_S}, such as 0.1"
        )
    if model not in (None, RULES, SHIPPED):
        from topline.notes.learned import load_note_model

        load_note_model(str(model))

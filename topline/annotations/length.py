"""Check a reference's length against its audio, to catch a wrong hop, unit or pairing."""

import warnings
from pathlib import Path

from topline.errors import ToplineWarning

# Trackers leave out the last frames, or pad them.
_TOLERANCE_S = 0.25
# A song may well end without its melody, but seldom has none in all of its second half.
_SHORTEST_SHARE, _LONGEST_ENDING_S = 0.5, 5.0


def check_length(path: Path, end_s: float, duration_s: float | None, *, lists_rests: bool) -> None:
    """Warn if a reference that ends at `end_s` does not fit audio of `duration_s`, if given.

    With `lists_rests` it has unvoiced rows, so should reach the end; others stop at the last note.
    """
    if duration_s is None:
        return
    earliest_s = duration_s - _TOLERANCE_S
    if not lists_rests:
        earliest_s = min(_SHORTEST_SHARE * duration_s, duration_s - _LONGEST_ENDING_S)
    if not earliest_s <= end_s <= duration_s + _TOLERANCE_S:
        message = (
            f"{path}: ends at {end_s:.2f} s, but its audio lasts {duration_s:.2f} s; "
            "check its times, and that the two belong together"
        )
        warnings.warn(message, ToplineWarning, stacklevel=1)

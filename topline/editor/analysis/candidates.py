"""The alternative lines that the annotator may choose from in a passage."""

from collections.abc import Mapping

import numpy as np

from topline.editor.analysis.tracker import Tracker, differs
from topline.pitch import hz_to_midi

# Two lines are the same if they agree, within half a semitone, in this share of the frames.
_SAME_LINE_SHARE = 0.8
# Two that also lie around the same note look the same with less.
_SAME_NAME_SHARE = 0.4
_PITCH_CLASSES = ("C", "C♯", "D", "E♭", "E", "F", "F♯", "G", "A♭", "A", "B♭", "B")


def candidate_lines(
    tracker: Tracker, passage: range, shown_hz: np.ndarray, others: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Find the lines that differ from the contour and from each other, each under its own name.

    Args:
        passage: A range of frames. All arrays are in signed Hz, shape (len(passage),).
        shown_hz: The annotation's contour.
        others: More lines to offer, by name, such as a reference that is being compared.
    """
    own_hz = tracker.track(passage).hz
    named = {**others, "The tracker's line": own_hz}
    named |= {f"Lead “{each.lead}”": each.track(passage).hz for each in tracker.other_leads()}
    lines: dict[str, np.ndarray] = {}

    def is_new(hz: np.ndarray) -> bool:
        known = (shown_hz, *lines.values())
        return bool((hz > 0).any()) and not any(_are_alike(hz, other) for other in known)

    for name, hz in named.items():
        if is_new(hz):
            lines[name] = hz
    # Alternative lines take the contour's voicing. In a rest, they are voiced throughout.
    voiced = shown_hz > 0 if (shown_hz > 0).any() else np.ones(len(passage), dtype=bool)
    for hz in tracker.alternatives(passage):
        hz = np.where(voiced, hz, -hz)
        # One that differs from a listed line only in its voicing would look like a repeat.
        if not is_new(hz) or any(_are_alike(hz, np.sign(hz) * abs(o)) for o in lines.values()):
            continue
        low, middle, high = map(_note_name, np.percentile(hz_to_midi(hz[hz > 0]), [5, 50, 95]))
        namesake = lines.setdefault(f"Around {middle}", hz)
        if not _are_alike(hz, namesake, _SAME_NAME_SHARE):
            lines.setdefault(f"From {low} to {high}", hz)
    if is_new(np.abs(own_hz)):
        lines["The tracker's line, without rests"] = np.abs(own_hz)
    return lines


def _are_alike(hz: np.ndarray, other_hz: np.ndarray, share: float = _SAME_LINE_SHARE) -> bool:
    either = (hz > 0) | (other_hz > 0)
    return bool(1 - differs(hz, other_hz, semitones=0.5)[either].mean() >= share)


def _note_name(midi: float) -> str:
    octave, pitch_class = divmod(round(midi), 12)
    return f"{_PITCH_CLASSES[pitch_class]}{octave - 1}"

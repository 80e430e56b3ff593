"""Warnings about references that are unfinished, or that were not made independently."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean

from topline.datasets import ANNOTATION_SUFFIXES
from topline.editor.provenance import Provenance

# By recording, and then by annotator.
Provenances = Mapping[str, Mapping[str, Provenance]]

UNFINISHED = ("stale", "not done")
_FAULTS = {
    "stale": "edited since the last export",
    "not done": "not marked as done",
    "changed elsewhere": "changed by another program since the export",
}
_MAX_LISTED = 5


def status_cautions(provenance: Provenances, *, counted: bool) -> list[str]:
    """One warning for each problem status, such as `stale`, naming the references that have it.

    Args:
        provenance: By recording, and then by annotator. A lone recording may be named "".
        counted: Whether unfinished references are scored anyway.
    """
    cautions = []
    for status, fault in _FAULTS.items():
        names = [
            f"{recording} by {annotator}" if recording else annotator
            for recording, by_annotator in provenance.items()
            for annotator, each in by_annotator.items()
            if each.status == status
        ]
        if names:
            verdict = "counted, though" if counted or status not in UNFINISHED else "left out, as"
            remedy = "; press Done in the editor" if status in UNFINISHED else ""
            cautions.append(f"{verdict} {fault}: {listed(names)}{remedy}")
    return cautions


def start_cautions(provenance: Provenances) -> list[str]:
    """One warning for each initial melody that annotators corrected, which inflates agreement."""
    groups = defaultdict(list)
    for by_annotator in provenance.values():
        for annotator, each in by_annotator.items():
            if each.started_from is not None:
                groups[start_name(each)].append((annotator, each.contour_changed))
    cautions = []
    for start, members in groups.items():
        names = sorted({annotator for annotator, _ in members})
        others = ", and with each other," if len(names) > 1 else ""
        cautions.append(
            f"{listed(names)} started from {start} and changed "
            f"{fmean(changed for _, changed in members):.0%} of the contour, so agreement with it"
            f"{others} is inflated; for independent annotations, use `topline edit --blind`"
        )
    return cautions


def start_name(provenance: Provenance) -> str:
    """What the annotator started from: a system, any annotation file (one name), or nothing."""
    if provenance.started_from is None:
        return "nothing (blind)"
    is_file = Path(provenance.started_from).suffix.lower() in ANNOTATION_SUFFIXES
    return "an existing annotation" if is_file else provenance.started_from


def listed(names: Sequence[str]) -> str:
    """The first few names, and a count of the rest."""
    rest = len(names) - _MAX_LISTED
    return ", ".join(names[:_MAX_LISTED]) + (f" and {rest} more" if rest > 0 else "")

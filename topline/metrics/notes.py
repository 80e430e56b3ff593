"""Note-level precision, recall and F1, and frame-level note accuracy."""

from collections.abc import Callable, Sequence

import numpy as np

from topline.melody import Melody, Note
from topline.metrics.frames import OCTAVE_CENTS, check_tolerance, mean_where
from topline.pitch import hz_to_midi

_NO_NOTE = -1
# As in mir_eval, so that two onsets exactly one tolerance apart match despite rounding errors.
_ONSET_DECIMALS = 4

# Given indices into the reference and into the estimate, whether each pair has the same pitch.
PitchTest = Callable[[np.ndarray, np.ndarray], np.ndarray]


def note_scores(
    reference: Sequence[Note],
    estimate: Sequence[Note],
    *,
    tolerance_cents: float = 50,
    onset_tolerance_s: float = 0.05,
) -> dict[str, float]:
    """Match notes one to one by onset and `frequency`, with the same result as mir_eval.

    Args:
        reference: The notes taken as true. Offsets are ignored.
        estimate: The notes to score.
        tolerance_cents: How far apart the frequencies of two matched notes may be.
        onset_tolerance_s: How far apart their onsets may be, in seconds.

    Returns:
        `note_precision`, `note_recall` and `note_f1`, each 0 to 1; 0 if either side has no notes.

    Example:
        >>> reference = [Note(0, 1, 69, 440.0), Note(1, 2, 71, 493.9)]
        >>> scores = note_scores(reference, [Note(0.03, 0.5, 69, 442.0)])
        >>> scores["note_precision"], scores["note_recall"]
        (1.0, 0.5)
    """
    check_tolerance(tolerance_cents)
    true, found = (np.log2([note.frequency for note in notes]) for notes in (reference, estimate))
    return matching_scores(
        reference,
        estimate,
        lambda rows, columns: (
            np.abs(OCTAVE_CENTS * (true[rows] - found[columns])) <= tolerance_cents
        ),
        onset_tolerance_s,
    )


def note_accuracies(reference: Melody, estimate: Sequence[Note]) -> dict[str, float]:
    """Paiva, Mendes and Cardoso's note accuracy: frames that hold the right equal-tempered note.

    Args:
        reference: Its `own_notes` are the target, or else its contour rounded to semitones.
        estimate: The notes to score, by their `midi`.

    Returns:
        `melodic_note_accuracy` over frames with a target, and `overall_note_accuracy` over all;
        each 0 to 1.

    Example:
        The note is right, but lasts one frame into the rest.

        >>> reference = Melody.from_signed([0, 1, 2, 3], [440, 445, 0, 0])
        >>> note_accuracies(reference, [Note(0, 2.5, 69, 440.0)])
        {'melodic_note_accuracy': 1.0, 'overall_note_accuracy': 0.75}
    """
    if reference.own_notes is None:
        rounded = np.round(hz_to_midi(reference.signed_frequencies))
        target = np.nan_to_num(rounded, nan=_NO_NOTE)
    else:
        target = _midi_at(reference.times, reference.own_notes)
    right = _midi_at(reference.times, estimate) == target
    return {
        "melodic_note_accuracy": mean_where(right, target != _NO_NOTE),
        "overall_note_accuracy": mean_where(right, np.ones_like(right)),
    }


def matching_scores(
    reference: Sequence[Note],
    estimate: Sequence[Note],
    same_pitch: PitchTest,
    onset_tolerance_s: float,
) -> dict[str, float]:
    """Precision, recall and F1 of a maximum bipartite matching of notes."""
    matches = int(matched_notes(reference, estimate, same_pitch, onset_tolerance_s).sum())
    if not matches:
        return {"note_precision": 0.0, "note_recall": 0.0, "note_f1": 0.0}
    precision, recall = matches / len(estimate), matches / len(reference)
    f1 = 2 * precision * recall / (precision + recall)
    return {"note_precision": precision, "note_recall": recall, "note_f1": f1}


def matched_notes(
    reference: Sequence[Note],
    estimate: Sequence[Note],
    same_pitch: PitchTest,
    onset_tolerance_s: float,
) -> np.ndarray:
    """Whether each estimated note is in a maximum bipartite matching, shape (notes,)."""
    check_tolerance(onset_tolerance_s, "onset_tolerance_s")
    rows, columns = _close_onsets(reference, estimate, onset_tolerance_s)
    hits = same_pitch(rows, columns)
    return np.isin(np.arange(len(estimate)), _largest_matching(rows[hits], columns[hits]))


def _close_onsets(
    reference: Sequence[Note], estimate: Sequence[Note], tolerance_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """The indices of all pairs of notes that start together, without comparing every pair."""
    true_s, found_s = (np.array([note.onset for note in notes]) for notes in (reference, estimate))
    order, reach_s = np.argsort(found_s), tolerance_s + 10.0**-_ONSET_DECIMALS
    first, stop = np.searchsorted(found_s[order], [true_s - reach_s, true_s + reach_s])
    rows = np.repeat(np.arange(len(true_s)), stop - first)
    place_in_row = np.arange(len(rows)) - np.searchsorted(rows, rows)
    columns = order[first[rows] + place_in_row]
    close = np.abs(true_s[rows] - found_s[columns]).round(_ONSET_DECIMALS) <= tolerance_s
    return rows[close], columns[close]


def _largest_matching(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The matched columns of a maximum bipartite matching with these edges."""
    if len(np.unique(rows)) == len(np.unique(columns)) == len(rows):
        return columns  # no note has two partners, so SciPy need not be imported
    from scipy.sparse import csgraph, csr_matrix

    graph = csr_matrix((np.ones(len(rows), dtype=bool), (rows, columns)))
    return np.flatnonzero(csgraph.maximum_bipartite_matching(graph) >= 0)


def _midi_at(times_s: np.ndarray, notes: Sequence[Note]) -> np.ndarray:
    midi = np.full(len(times_s), float(_NO_NOTE))
    edges = np.searchsorted(times_s, [(note.onset, note.offset) for note in notes])
    for note, (start, stop) in zip(notes, edges.tolist(), strict=True):
        midi[start:stop] = note.midi
    return midi

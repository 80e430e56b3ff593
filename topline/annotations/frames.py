"""Turn rows in seconds and Hz into a `Melody`, adding unvoiced frames where rows are missing."""

import warnings
from pathlib import Path

import numpy as np

from topline.annotations.fields import Fields, typical
from topline.annotations.length import check_length
from topline.errors import ToplineError, ToplineWarning
from topline.melody import Melody, Note
from topline.pitch import hz_to_midi

NOTE_HOP_S = 0.01
# For trackers such as CREPE, which give every frame a pitch and leave voicing to the reader.
VOICED_CONFIDENCE = 0.5

_FINEST_FILL_S = 0.002
_SURE_GAP_S = 0.06
_LONGEST_HOP_S = 0.1


def fields_melody(fields: Fields, path: Path, duration_s: float | None) -> Melody:
    """The melody of a contour or a note list, checked against its audio's length if given."""
    is_contour = fields.offsets is None
    melody = _contour_melody(fields, path) if is_contour else _notes_melody(fields, path)
    lists_rests = is_contour and bool((fields.pitches <= 0).any() or fields.confidence is not None)
    check_length(path, melody.times[-1], duration_s, lists_rests=lists_rests)
    return melody


def _contour_melody(fields: Fields, path: Path) -> Melody:
    """Sort the rows, decide their voicing, and mark the stretches without rows as unvoiced."""
    voiced = fields.pitches > 0
    confidence = _confidence(fields)
    if fields.voiced is not None:
        voiced &= fields.voiced >= 0.5
    elif confidence is not None and voiced.all():
        voiced = confidence >= VOICED_CONFIDENCE
    if confidence is None:
        confidence = voiced
    times, rows = np.unique(fields.times, return_index=True)
    if len(fields.times) > 1.5 * len(times):
        message = f"{path}: many rows share a time; only the first of each is read"
        warnings.warn(message, ToplineWarning, stacklevel=1)
    rows, times = rows[times >= 0], times[times >= 0]
    if len(times) == 0:
        return Melody.silent(0)
    if voiced.all() and _is_spaced_like_notes(np.diff(times)):
        message = f"{path}: looks like notes without ends, but is read as a contour; add offsets"
        warnings.warn(message, ToplineWarning, stacklevel=1)
    rests = _rest_times(times, fields.pitches[rows] > 0)
    order = np.argsort(np.concatenate([times, rests]), kind="stable")
    frequencies, voiced, confidence = (
        np.pad(column[rows], (0, len(rests)))[order]
        for column in (np.abs(fields.pitches), voiced, confidence)
    )
    return Melody(np.concatenate([times, rests])[order], frequencies, voiced, confidence)


def _notes_melody(fields: Fields, path: Path) -> Melody:
    """Keep the notes, and sample them on a grid. Where they overlap, the later and higher wins."""
    assert fields.offsets is not None
    if not (fields.offsets >= fields.times).all():
        onset = fields.times[~(fields.offsets >= fields.times)][0]
        raise ToplineError(f"{path}: the note at {onset:g} s has no end after its start; add one")
    onsets = np.maximum(fields.times, 0)
    midi = hz_to_midi(fields.pitches)
    if fields.midi is not None:
        midi = np.where(np.isnan(fields.midi), midi, fields.midi)
    confidence = _confidence(fields)
    if confidence is None:
        confidence = np.ones(len(onsets))
    sounding = (fields.pitches > 0) & (fields.offsets > onsets)
    rows = np.column_stack([onsets, fields.pitches, fields.offsets, midi, confidence])[sounding]
    notes = tuple(
        Note(onset, offset, round(number), hz, certainty)
        for onset, hz, offset, number, certainty in sorted(rows.tolist())
    )
    times = grid_past(max((note.offset for note in notes), default=0.0))
    frequencies, certainties = np.zeros((2, len(times)))
    for note in notes:
        start, stop = np.searchsorted(times, [note.onset - 1e-9, note.offset - 1e-9])
        frequencies[start:stop], certainties[start:stop] = note.frequency, note.confidence
    return Melody(times, frequencies, frequencies > 0, certainties, own_notes=notes)


def grid_past(end_s: float) -> np.ndarray:
    """Times in seconds, 10 ms apart, from 0 to the first at or after `end_s`; shape (frames,)."""
    return np.arange(int(np.ceil(end_s / NOTE_HOP_S - 1e-6)) + 1) * NOTE_HOP_S


def _confidence(fields: Fields) -> np.ndarray | None:
    """The confidence column, unless it is empty or on some other scale than 0 to 1."""
    values = fields.confidence
    if values is None or np.isnan(values).all() or (values < 0).any() or (values > 1).any():
        return None
    return np.where(np.isnan(values), fields.pitches > 0, values)


def _is_spaced_like_notes(steps_s: np.ndarray) -> bool:
    return typical(steps_s) > _LONGEST_HOP_S and bool(np.ptp(steps_s) > typical(steps_s) / 2)


def _rest_times(times: np.ndarray, has_pitch: np.ndarray) -> np.ndarray:
    """The times of the unvoiced frames that Sonic Visualiser and Tony leave out.

    Without them, scoring would interpolate a pitch across each rest. On a steady grid with no
    unvoiced rows, one missing row is a rest. Otherwise only a long gap is, so that uneven times
    are left as they are.
    """
    steps = np.diff(times)
    hop = typical(steps) or NOTE_HOP_S
    is_steady = len(steps) > 0 and np.mean(np.abs(steps - hop) <= 0.25 * hop) >= 0.8
    longest_step = 1.6 * hop if is_steady and has_pitch.all() else max(4 * hop, _SURE_GAP_S)
    hop = max(hop, _FINEST_FILL_S)
    rests = []
    if has_pitch[0] and times[0] > longest_step:
        rests.append(np.linspace(0, times[0], max(round(times[0] / hop), 1), endpoint=False))
    for row in np.flatnonzero(steps > longest_step):
        count = max(round(steps[row] / hop), 2)
        rests.append(np.linspace(times[row], times[row + 1], count, endpoint=False)[1:])
    if has_pitch[-1] and rests:
        rests.append(times[-1:] + hop)
    return np.concatenate([[], *rests])

"""Batches of examples, and how wrong the two networks are on them."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional
from torch.nn.utils.rnn import pad_sequence

from topline.models.notes.examples import Example
from topline.models.notes.network import NoteNetworks
from topline.notes.features import HOP_S, REACH_SEMITONES, note_features
from topline.notes.finding import MIN_NOTE_S
from topline.notes.learned import find_spans

_ONSET_SPREAD_S = 0.022
# A note that is found counts as a written one that starts this near.
ONSET_TOLERANCE_S = 0.08
# After a karaoke note's end, the singer may hold it for this long.
_LOOSE_OFFSET_S = 0.4
_ONSET_WEIGHT, _SOUNDING_WEIGHT, _NAME_WEIGHT = 3.0, 1.0, 0.5
_IGNORED = -100


def excerpt(example: Example, frames: int, rng: np.random.Generator) -> Example:
    """A random stretch of at most `frames` frames."""
    first = int(rng.integers(max(len(example.known) - frames, 0) + 1))
    span = slice(first, first + frames)
    return example._replace(frames=example.frames.cut(span), known=example.known[span])


def note_loss(
    networks: NoteNetworks, batch: Sequence[Example], *, onset_threshold: float
) -> Tensor:
    """Cross-entropy of the boundaries, and of the names of the notes that those boundaries give.

    So the naming network learns from the mistakes that it will meet, and can doubt them.
    """
    logits = networks.boundaries(_padded([example.frames.rows for example in batch], 0))
    targets = _padded([_frame_targets(example) for example in batch], np.nan)
    weights = torch.tensor([_ONSET_WEIGHT, _SOUNDING_WEIGHT]) * ~targets.isnan()
    loss = 2 * functional.binary_cross_entropy_with_logits(logits, targets.nan_to_num(), weights)

    rows, labels = [], []
    for example, probabilities in zip(batch, logits.detach().sigmoid().numpy(), strict=True):
        onset, sounding = probabilities[: len(example.known)].T
        spans = find_spans(example.frames.voiced, onset, sounding, onset_threshold, MIN_NOTE_S)
        if len(spans):
            semitone, features = note_features(example.frames, spans, onset, sounding)
            rows.append(features)
            labels.append(_note_targets(example, spans, semitone))
    if not rows:
        return loss
    logits, (is_note, name) = networks.names(_padded(rows, 0)), _padded(labels, _IGNORED).unbind(2)
    known = is_note != _IGNORED
    errors = functional.cross_entropy(
        logits[..., 1:].mT, name, ignore_index=_IGNORED, reduction="sum"
    )
    errors = errors + functional.binary_cross_entropy_with_logits(
        logits[..., 0][known], is_note[known].float(), reduction="sum"
    )
    return loss + _NAME_WEIGHT * errors / known.sum().clamp(min=20)


def _padded(arrays: Sequence[np.ndarray], value: float) -> Tensor:
    return pad_sequence([torch.as_tensor(each) for each in arrays], True, value)


def _frame_targets(example: Example) -> np.ndarray:
    """An onset, and a sounding note: shape (frames, 2), with NaN where that is unknown."""
    times_s, notes = example.frames.times_s, example.notes
    onsets_s = np.concatenate([[-np.inf], notes[:, 0], [np.inf]])
    latest = np.searchsorted(onsets_s, times_s + HOP_S / 2) - 1
    distance_s = np.minimum(np.abs(times_s - onsets_s[latest]), onsets_s[latest + 1] - times_s)
    past_end_s = times_s - np.append(-np.inf, notes[:, 1])[latest]
    sounding = (past_end_s < 0).astype(float)
    if not example.exact_offsets:
        sounding[(past_end_s >= 0) & (past_end_s < _LOOSE_OFFSET_S)] = np.nan
    targets = np.stack([np.exp(-0.5 * (distance_s / _ONSET_SPREAD_S) ** 2), sounding], axis=1)
    # Notes are only ever sought in and beside the voiced frames.
    matters = np.convolve(example.frames.voiced, np.ones(5), "full")[2:-2] > 0
    return np.where((example.known & matters)[:, None], targets, np.nan).astype(np.float32)


def _note_targets(example: Example, spans: np.ndarray, semitone: np.ndarray) -> np.ndarray:
    """For each note found: whether it is a written one, and the class of its name if so."""
    targets = np.full((len(spans), 2), _IGNORED)
    known = example.known[spans[:, 0]]
    targets[known, 0] = 0
    if not len(example.notes):
        return targets
    apart_s = np.abs(example.frames.times_s[spans[:, :1]] - example.notes[:, 0])
    nearest = apart_s.argmin(axis=1)
    is_mutual = apart_s.argmin(axis=0)[nearest] == np.arange(len(spans))
    matched = known & is_mutual & (apart_s.min(axis=1) <= ONSET_TOLERANCE_S)
    step = (example.notes[nearest, 2] - semitone + 6) % 12 - 6
    named = matched & (np.abs(step) <= REACH_SEMITONES)
    targets[named] = np.column_stack([np.ones(named.sum()), step[named] + REACH_SEMITONES])
    targets[matched & np.isnan(step)] = _IGNORED
    return targets

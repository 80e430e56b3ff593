"""The note model's network and its loss, in PyTorch."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from topline.models.notes.examples import Example
from topline.notes.features import FEATURE_COUNT, HOP_S, REACH_SEMITONES
from topline.notes.learned import OUTPUT_COUNT

_DILATIONS = (1, 2, 4, 8, 2, 1)
_ONSET_SPREAD_S = 0.022
_FLAG_WEIGHTS = (6.0, 2.0)  # onset, sounding
# After a karaoke note's end, the singer may hold it for this long.
_LOOSE_OFFSET_S = 0.4
_SHORTEST_SUNG_S = 0.14
# The frames of a longer note count less for its name, so that long notes do not dominate.
_FULL_WEIGHT_S = 0.3


class NoteNetwork(nn.Module):
    """Residual dilated convolutions, which see 0.36 s to each side."""

    def __init__(self, channels: int, dropout: float = 0.0) -> None:
        super().__init__()
        self.first = nn.Conv1d(FEATURE_COUNT, channels, 1)
        self.blocks = nn.ModuleList(
            nn.Conv1d(channels, channels, 3, padding=each, dilation=each) for each in _DILATIONS
        )
        self.dropout = nn.Dropout(dropout)
        self.last = nn.Conv1d(channels, OUTPUT_COUNT, 1)

    def forward(self, rows: Tensor) -> Tensor:
        """From (batch, frames, `FEATURE_COUNT`) to logits, (batch, frames, `OUTPUT_COUNT`)."""
        hidden = self.first(rows.transpose(1, 2))
        for block in self.blocks:
            hidden = hidden + block(self.dropout(functional.relu(hidden)))
        return self.last(functional.relu(hidden)).transpose(1, 2)


class LabelledFrames(NamedTuple):
    """An example's inputs and targets. The last axis but one is the frames.

    Attributes:
        rows: The network's input, shape (..., frames, `FEATURE_COUNT`).
        targets: Shape (..., frames, 4): onset and sounding, NaN where unknown; then the index of
            the written pitch in `STEPS_SEMITONES`, and its weight.
    """

    rows: np.ndarray
    targets: np.ndarray

    @classmethod
    def of(cls, example: Example) -> "LabelledFrames":
        """Label each frame by the latest written note."""
        frames, times_s = example.frames, example.frames.times_s
        notes = np.vstack([[-1e3, -1e3, np.nan], example.notes, [np.inf] * 3])
        latest = np.searchsorted(notes[:, 0], times_s + HOP_S / 2) - 1
        onset_s, offset_s, written = notes[latest].T
        distance_s = np.minimum(np.abs(times_s - onset_s), notes[latest + 1, 0] - times_s)
        onset = np.exp(-0.5 * (distance_s / _ONSET_SPREAD_S) ** 2)
        sounding = (times_s < offset_s).astype(float)
        if not example.is_exact:
            sounding[(times_s >= offset_s) & (times_s < offset_s + _LOOSE_OFFSET_S)] = np.nan
            offset_s = np.maximum(offset_s, onset_s + _SHORTEST_SUNG_S)
        # Notes are only ever sought in and beside the voiced frames.
        matters = example.known & (np.convolve(frames.voiced, np.ones(5))[2:-2] > 0)
        flags = np.where(matters, [onset, sounding], np.nan)

        step = (written - np.round(frames.midi) + 6) % 12 - 6
        named = matters & frames.voiced & (times_s < offset_s) & (np.abs(step) <= REACH_SEMITONES)
        weight = (_FULL_WEIGHT_S / np.maximum(offset_s - onset_s, _FULL_WEIGHT_S)) ** 0.7
        targets = np.vstack([flags, np.where(named, [step + REACH_SEMITONES, weight], 0)]).T
        return cls(frames.rows.astype(np.float16), targets.astype(np.float16))

    def excerpt(self, frames: int, rng: np.random.Generator) -> "LabelledFrames":
        """A random stretch of `frames` frames. A shorter example is repeated."""
        first = rng.integers(max(len(self.rows) - frames, 0) + 1)
        return LabelledFrames(
            *(each.take(first + np.arange(frames), 0, mode="wrap") for each in self)
        )


def note_loss(network: nn.Module, batch: LabelledFrames) -> Tensor:
    """The cross-entropies of the onset, the sounding note and the written pitch, for each frame."""
    rows, targets = (torch.tensor(each, dtype=torch.float32) for each in batch)
    logits, flags = network(rows), targets[..., :2]
    weights = torch.tensor(_FLAG_WEIGHTS) * ~flags.isnan()
    loss = functional.binary_cross_entropy_with_logits(logits[..., :2], flags.nan_to_num(), weights)
    errors = functional.cross_entropy(logits[..., 2:].mT, targets[..., 2].long(), reduction="none")
    return loss + (errors * targets[..., 3]).mean()

"""Score a network on fixed excerpts, frame by frame and without smoothing."""

import math
from collections.abc import Sequence

import numpy as np
from torch import nn

from topline.models.neural.recipe.excerpts import Batch
from topline.models.neural.training import export


def frame_errors(network: nn.Module, batches: Sequence[Batch], bin_midi: np.ndarray) -> np.ndarray:
    """1 − overall accuracy for each line, shape (lines,); NaN for a line without labels.

    `bin_midi`, shape (bins,), holds the MIDI pitches of the network's output bins.
    """
    wrong, known = np.zeros((2, batches[0].midi.shape[1]))
    for batch in batches:
        midi, voiced = _answers(network, batch, bin_midi)
        right = np.where(batch.voicing > 0, voiced & (np.abs(midi - batch.midi) <= 0.5), ~voiced)
        labelled = ~np.isnan(batch.voicing)
        wrong += (labelled & ~right).sum(axis=(0, 2))
        known += labelled.sum(axis=(0, 2))
    return wrong / np.where(known > 0, known, math.nan)


def as_answered(network: nn.Module, batch: Batch, bin_midi: np.ndarray) -> Batch:
    """The batch, with the network's predicted pitch and voicing as its labels."""
    midi, voiced = _answers(network, batch, bin_midi)
    return batch._replace(midi=midi, voicing=voiced.astype(np.float32))


def _answers(
    network: nn.Module, batch: Batch, bin_midi: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    pitch, voicing, *_ = export.run(network, batch.spectra, np.arange(batch.midi.shape[1]))
    return bin_midi[pitch.argmax(2)].reshape(batch.midi.shape), voicing.reshape(
        batch.midi.shape
    ) > 0

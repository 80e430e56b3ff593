"""Score a network on fixed excerpts, frame by frame and without smoothing."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from topline.models.salience.training.excerpts import Batch


def frame_errors(network: nn.Module, batches: Sequence[Batch], bin_midi: np.ndarray) -> np.ndarray:
    """One less the overall accuracy of each line; NaN for a line without labels."""
    device = next(network.parameters()).device
    wrong, known = np.zeros((2, batches[0].midi.shape[1]))
    for batch in batches:
        lines = torch.arange(batch.midi.shape[1], device=device)
        with torch.no_grad():
            pitch, voicing, *_ = network.eval()(torch.tensor(batch.spectra, device=device), lines)
        midi = bin_midi[pitch.argmax(2).cpu().numpy()].reshape(batch.midi.shape)
        voiced = (voicing > 0).cpu().numpy().reshape(batch.midi.shape)
        right = np.where(batch.voicing > 0, voiced & (np.abs(midi - batch.midi) <= 0.5), ~voiced)
        labelled = ~np.isnan(batch.voicing)
        wrong += (labelled & ~right).sum(axis=(0, 2))
        known += labelled.sum(axis=(0, 2))
    return wrong / np.where(known > 0, known, math.nan)

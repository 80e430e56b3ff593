"""How wrong the network's answers are."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from topline.models.salience.spectra import BINS_PER_SEMITONE

_TARGET_SPREAD_BINS = 0.7
_TARGET_BINS = torch.arange(-3, 4)
_FLAG_WEIGHTS = (1.5, 3.0, 0.1)  # voicing, onset, sung
_LINE_WEIGHTS = {"any": 0.7, "voice": 0.6, "top": 0.35, "bass": 0.2}


def melody_loss(
    outputs: Sequence[Tensor], targets: Sequence[Tensor], leads: Sequence[str], bin_midi: np.ndarray
) -> Tensor:
    """Cross-entropy of pitch, to a Gaussian around the label, and of each flag.

    `targets` are those of a `Batch`, for the lines `leads`. A NaN target is left out.
    """
    pitch_logits, *flag_logits = outputs
    weights = torch.tensor([_LINE_WEIGHTS[lead] for lead in leads], device=pitch_logits.device)
    weights = weights[:, None].expand_as(targets[0]).flatten(0, 1) / weights.max()
    midi, *flags = (target.flatten(0, 1) for target in targets)

    pitched = ~midi.isnan()
    position = (midi[pitched, None] - bin_midi[0]) * BINS_PER_SEMITONE
    bins = (position.round().long() + _TARGET_BINS.to(midi.device)).clamp(0, len(bin_midi) - 1)
    target = (-0.5 * ((bins - position) / _TARGET_SPREAD_BINS) ** 2).softmax(1)
    log_likelihood = (pitch_logits[pitched].log_softmax(1).gather(1, bins) * target).sum(1)
    loss = -(weights[pitched] * log_likelihood).sum()
    for logits, truth, weight in zip(flag_logits, flags, _FLAG_WEIGHTS, strict=True):
        loss = loss + weight * functional.binary_cross_entropy_with_logits(
            logits, truth.nan_to_num(), weights * ~truth.isnan(), reduction="sum"
        )
    return loss * len(leads) / midi.numel()

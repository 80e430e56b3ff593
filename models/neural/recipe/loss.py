"""The default training loss of a melody network."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

_TARGET_SPREAD_BINS = 0.7
_TARGET_BINS = torch.arange(-3, 4)
FLAG_WEIGHTS = (1.5, 3.0, 0.25)  # voicing, onset, sung
_FEATURE_WEIGHT = 0.5
_LINE_WEIGHTS = {"any": 0.7, "voice": 0.7, "top": 0.35, "bass": 0.2}


def melody_loss(
    outputs: Sequence[Tensor], targets: Sequence[Tensor], leads: Sequence[str], bin_midi: np.ndarray
) -> Tensor:
    """The weighted sum of the pitch, flag and feature distillation losses.

    Pitch has a cross-entropy to a Gaussian-blurred label; voicing, onset and sung have binary
    cross-entropies; a speech encoder's features, if the network predicts them, a smooth L1 loss.

    Args:
        outputs: The logits that `Design` describes, and optionally the predicted features, shape
            (batch × lines, frames, `FEATURE_COUNT`).
        targets: The fields of a `Batch` from `midi` on. NaN targets are masked out.
        leads: The names of the lines.
        bin_midi: The MIDI pitches of the output bins, shape (bins,).
    """
    pitch_logits, *flag_logits = outputs[:4]
    weights = torch.tensor([_LINE_WEIGHTS[lead] for lead in leads], device=pitch_logits.device)
    weights = weights[:, None].expand_as(targets[0]).flatten(0, 1) / weights.max()
    midi, *flags = (target.flatten(0, 1) for target in targets[:4])

    pitched = ~midi.isnan()
    position = (midi[pitched, None] - bin_midi[0]) / (bin_midi[1] - bin_midi[0])
    bins = (position.round().long() + _TARGET_BINS.to(midi.device)).clamp(0, len(bin_midi) - 1)
    target = (-0.5 * ((bins - position) / _TARGET_SPREAD_BINS) ** 2).softmax(1)
    log_likelihood = (pitch_logits[pitched].log_softmax(1).gather(1, bins) * target).sum(1)
    loss = -(weights[pitched] * log_likelihood).sum()
    for logits, truth, weight in zip(flag_logits, flags, FLAG_WEIGHTS, strict=False):
        loss = loss + weight * functional.binary_cross_entropy_with_logits(
            logits, truth.nan_to_num(), weights * ~truth.isnan(), reduction="sum"
        )
    if len(outputs) > 4 and "voice" in leads:
        guessed, features = outputs[4][leads.index("voice") :: len(leads)], targets[4]
        errors = functional.smooth_l1_loss(guessed, features.nan_to_num(), reduction="none")
        loss = loss + _FEATURE_WEIGHT * (errors * ~features.isnan()).mean(2).sum()
    return loss * len(leads) / midi.numel()

"""The one-line network of older model files and checkpoints, so that they can still be trained."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from topline.models.neural.front_ends.log_spectra import BINS_PER_SEMITONE, LogSpectra
from topline.models.salience.training import layers

FRONT_END = LogSpectra(8000, ((768, 1024), (320, 512)), (21, 87), (33, 64), 3.0, 0, 4)
_HARMONICS = (
    (1 / 2, 2 / 3, 1, 3 / 2, 2, 3, 4, 5, 6, 7, 8, 9, 10),
    (1 / 2, 1, 3 / 2, 2, 3, 4, 5, 6),
)


class OneLineNetwork(nn.Module):
    """Takes and returns what `SalienceNetwork` does, for the line `any` alone."""

    def __init__(self, *, fine_channels: int = 32, coarse_channels: int = 64) -> None:
        super().__init__()
        fine, coarse = fine_channels, coarse_channels
        self.stack = layers.HarmonicStack(FRONT_END, _HARMONICS)
        self.stem = nn.Sequential(
            layers.convolution(self.stack.channels, fine * 3 // 2, size=(1, 1)),
            layers.convolution(fine * 3 // 2, fine),
        )
        self.down = layers.pooling(fine, coarse)
        self.before_context = layers.Residuals(coarse, (1, 1), (2, 6), (1, 2))
        self.context = layers.PassageContext(coarse)
        self.after_context = layers.Residuals(coarse, (4, 3), (1, 1))
        self.up = nn.Conv2d(coarse, fine, 1)
        self.head = layers.convolution(fine, fine)
        self.pitch = nn.Conv2d(fine, BINS_PER_SEMITONE, 1)
        self.context_cue = nn.Linear(2 * coarse, fine)
        self.activity = layers.Recurrence(3 * fine + 2, 48)
        self.flags = nn.Linear(96, 3)

    def forward(self, spectra: Tensor, lines: Tensor) -> tuple[Tensor, ...]:
        """From (batch, planes, frames, bands) to the logits that `Design` describes."""
        fine = self.stem(self.stack(spectra))
        coarse, context = self.context(self.before_context(self.down(fine)))
        coarse = self.up(self.after_context(coarse))
        features = self.head(fine + functional.interpolate(coarse, scale_factor=layers.POOLING))
        pitch = self.pitch(features).permute(0, 2, 3, 1).float()

        posterior = pitch.detach().flatten(2).softmax(2).view_as(pitch).sum(3)
        before = functional.pad(posterior[:, :-1], (0, 0, 1, 0))
        picked, left_behind = (
            (weights.unsqueeze(2) @ features.permute(0, 2, 3, 1)).squeeze(2)
            for weights in (posterior, before)
        )
        certainty = 4 * posterior.amax(2, keepdim=True)
        movement = 2 * (posterior - before).abs().sum(2, keepdim=True)
        cue = layers.to_frames(self.context_cue(context), layers.POOLING[0])
        evidence = torch.cat([picked, left_behind, cue, certainty, movement], dim=2)
        return pitch.flatten(2), *self.flags(self.activity(evidence)).float().unbind(2)

"""The layers of the salience networks.

Feature maps are (batch, channels, frames, semitones). A semitone's three bins are folded into the
channels, which costs a third as much as convolving over every bin.
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from topline.models.neural.front_ends.log_spectra import BINS_PER_SEMITONE, LogSpectra

# The pooling factors, in frames and in semitones, from one resolution to the next.
POOLING = (4, 2)


class HarmonicStack(nn.Module):
    """Harmonic stacking: shifts the spectra so that each pitch's harmonics become its channels.

    A last channel encodes the pitch's position, from −1 to 1. The input has shape (batch, planes,
    frames, semitones), and the output (batch, `channels`, frames, output semitones).

    Args:
        harmonics: For each window, the multiples of the pitch to stack.
    """

    def __init__(self, front_end: LogSpectra, harmonics: Sequence[Sequence[float]]) -> None:
        super().__init__()
        (lowest, self.semitones), (lowest_heard, heard) = (
            front_end.output_midi,
            front_end.spectrum_midi,
        )
        self.slices = []
        for window, multiples in enumerate(harmonics):
            for multiple in multiples:
                shift = round(
                    BINS_PER_SEMITONE * (lowest - lowest_heard + 12 * math.log2(multiple))
                )
                for sub_bin in range(BINS_PER_SEMITONE):
                    first, source_bin = divmod(shift + sub_bin, BINS_PER_SEMITONE)
                    self.slices.append((window * BINS_PER_SEMITONE + source_bin, first))
        firsts = [first for _, first in self.slices]
        self.padding = (max(-min(firsts), 0), max(firsts) + self.semitones - heard)
        self.channels = len(self.slices) + 1

    def forward(self, spectra: Tensor) -> Tensor:
        planes = functional.pad(spectra, self.padding).split(1, 1)
        starts = [(plane, self.padding[0] + first) for plane, first in self.slices]
        stack = [planes[plane][..., start : start + self.semitones] for plane, start in starts]
        height = torch.linspace(-1, 1, self.semitones).to(spectra)
        stacked = torch.cat([*stack, height.expand_as(stack[0])], dim=1)
        if not self.training:
            return stacked
        # Convert to channels-last by transposing, which is three times as fast as `contiguous`.
        return torch.stack([each.flatten(1).T.contiguous() for each in stacked]).mT.view_as(stacked)


def convolution(
    inputs: int, outputs: int, size: tuple[int, int] = (3, 3), dilation: tuple[int, int] = (1, 1)
) -> nn.Sequential:
    """A 2-D convolution with "same" padding, then BatchNorm and ReLU."""
    padding = (dilation[0] * (size[0] // 2), dilation[1] * (size[1] // 2))
    layer = nn.Conv2d(inputs, outputs, size, padding=padding, dilation=dilation, bias=False)
    return nn.Sequential(layer, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


def convolution_1d(inputs: int, outputs: int, dilation: int = 1) -> nn.Sequential:
    """As `convolution`, with a kernel of three frames, on (batch, channels, frames)."""
    layer = nn.Conv1d(inputs, outputs, 3, padding=dilation, dilation=dilation, bias=False)
    return nn.Sequential(layer, nn.BatchNorm1d(outputs), nn.ReLU(inplace=True))


def pooling(inputs: int, outputs: int) -> nn.Sequential:
    """Downsample by `POOLING` with a strided convolution, then BatchNorm."""
    layer = nn.Conv2d(inputs, outputs, POOLING, stride=POOLING, bias=False)
    return nn.Sequential(layer, nn.BatchNorm2d(outputs))


class Residuals(nn.ModuleList):
    """A stack of residual convolutions, one for each dilation in (frames, semitones)."""

    def __init__(self, channels: int, *dilations: tuple[int, int]) -> None:
        super().__init__(convolution(channels, channels, dilation=each) for each in dilations)

    def forward(self, features: Tensor) -> Tensor:
        """From and to (batch, channels, frames, semitones)."""
        for block in self:
            features = features + block(features)
        return features


class Recurrence(nn.Module):
    """LayerNorm and a bidirectional LSTM, in float32.

    From (batch, frames, inputs) to (batch, frames, 2 × hidden).
    """

    def __init__(self, inputs: int, hidden: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(inputs)
        self.lstm = nn.LSTM(inputs, hidden, batch_first=True, bidirectional=True)

    def forward(self, sequence: Tensor) -> Tensor:
        with torch.autocast(sequence.device.type, enabled=False):
            return self.lstm(self.norm(sequence.float()))[0]


class PassageContext(nn.Module):
    """Feature-wise linear modulation (FiLM) by an LSTM's summary of the whole excerpt.

    This lets the network use the fact that a lead keeps its timbre, level and register.
    """

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.recurrence = Recurrence(2 * channels, channels)
        self.modulation = nn.Linear(4 * channels, 2 * channels)
        self.register = nn.Conv2d(channels, channels, (1, 5), padding=(0, 2))

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """Return the modulated feature map, and the modulation: (batch, frames, 2 × channels)."""
        summary = torch.cat([features.amax(3), features.mean(3)], dim=1).transpose(1, 2)
        context = self.recurrence(summary)
        passage = context.mean(1, keepdim=True).expand_as(context)
        modulation = self.modulation(torch.cat([context, passage], dim=2))
        gain, bias = modulation.transpose(1, 2).unsqueeze(3).chunk(2, dim=1)
        modulated = torch.addcmul(bias, features, 2 * gain.sigmoid())
        return modulated + self.register(modulated.mean(2, keepdim=True)), modulation


def to_frames(sequence: Tensor, frames_per_step: int) -> Tensor:
    """Upsample (batch, steps, features) to (batch, frames, features) by repeating each step."""
    return functional.interpolate(sequence.transpose(1, 2), scale_factor=frames_per_step).transpose(
        1, 2
    )

"""The network, in PyTorch. Extraction runs its ONNX export and never imports this module.

Maps are (batch, channels, frames, semitones). A semitone's three bins are folded into the channels,
which costs a third as much as convolving over every bin.
"""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from topline.models.salience import spectra

# For each window. The fractional ones tell a fundamental from its own overtones.
_HARMONICS = (
    (1 / 2, 2 / 3, 1, 3 / 2, 2, 3, 4, 5, 6, 7, 8, 9, 10),
    (1 / 2, 1, 3 / 2, 2, 3, 4, 5, 6),
)
_POOLING = (spectra.ONE_LINE_FRONT_END.frame_multiple, 2)


class HarmonicStack(nn.Module):
    """Lines up each candidate pitch with the spectrum at its harmonics, and adds its height."""

    def __init__(self) -> None:
        super().__init__()
        per_semitone = spectra.BINS_PER_SEMITONE
        lowest_bin = (
            spectra.ONE_LINE_FRONT_END.output_midi[0] - spectra.ONE_LINE_FRONT_END.spectrum_midi[0]
        ) * per_semitone
        self.slices = []
        for window, harmonics in enumerate(_HARMONICS):
            for harmonic in harmonics:
                shift = lowest_bin + round(12 * per_semitone * math.log2(harmonic))
                for sub_bin in range(per_semitone):
                    first_semitone, source_bin = divmod(shift + sub_bin, per_semitone)
                    self.slices.append((window * per_semitone + source_bin, first_semitone))
        self.channels = len(self.slices) + 1

    def forward(self, log_spectra: Tensor) -> Tensor:
        reach = max(first for _, first in self.slices) + spectra.ONE_LINE_FRONT_END.output_midi[1]
        planes = functional.pad(
            log_spectra, (0, reach - spectra.ONE_LINE_FRONT_END.spectrum_midi[1])
        ).split(1, 1)
        stack = [
            planes[row][..., first : first + spectra.ONE_LINE_FRONT_END.output_midi[1]]
            for row, first in self.slices
        ]
        height = torch.linspace(-1, 1, spectra.ONE_LINE_FRONT_END.output_midi[1]).to(log_spectra)
        return torch.cat([*stack, height.expand_as(stack[0])], dim=1)


def _convolution(
    inputs: int, outputs: int, size: int = 3, dilation: tuple[int, int] = (1, 1)
) -> nn.Sequential:
    padding = (dilation[0] * (size // 2), dilation[1] * (size // 2))
    layer = nn.Conv2d(inputs, outputs, size, padding=padding, dilation=dilation, bias=False)
    return nn.Sequential(layer, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class _Recurrence(nn.Module):
    """A two-way LSTM over (batch, frames, features), in full precision."""

    def __init__(self, inputs: int, hidden: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(inputs)
        self.lstm = nn.LSTM(inputs, hidden, batch_first=True, bidirectional=True)

    def forward(self, sequence: Tensor) -> Tensor:
        with torch.autocast(sequence.device.type, enabled=False):
            return self.lstm(self.norm(sequence.float()))[0]


class _PassageContext(nn.Module):
    """Rescales every pitch by what the whole passage holds: a lead keeps its timbre, level and
    register."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.recurrence = _Recurrence(2 * channels, channels)
        self.modulation = nn.Linear(4 * channels, 2 * channels)
        self.register = nn.Conv2d(channels, channels, (1, 5), padding=(0, 2))

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        summary = torch.cat([features.amax(3), features.mean(3)], dim=1).transpose(1, 2)
        context = self.recurrence(summary)
        passage = context.mean(1, keepdim=True).expand_as(context)
        modulation = self.modulation(torch.cat([context, passage], dim=2))
        gain, bias = modulation.transpose(1, 2).unsqueeze(3).chunk(2, dim=1)
        modulated = torch.addcmul(bias, features, 2 * gain.sigmoid())
        return modulated + self.register(modulated.mean(2, keepdim=True)), modulation


class SalienceNetwork(nn.Module):
    """From `log_spectra` to the logits of pitch (batch, frames, bins), voicing, onset and "sung".

    The last says whether the passage's lead is a voice. A network that knows it can leave out the
    instrument that fills a singer's rests.
    """

    def __init__(self, *, fine_channels: int = 32, coarse_channels: int = 64) -> None:
        super().__init__()
        fine, coarse = fine_channels, coarse_channels
        self.stack = HarmonicStack()
        self.stem = nn.Sequential(
            _convolution(self.stack.channels, fine * 3 // 2, size=1),
            _convolution(fine * 3 // 2, fine),
        )
        self.down = nn.Sequential(
            nn.Conv2d(fine, coarse, _POOLING, stride=_POOLING, bias=False), nn.BatchNorm2d(coarse)
        )
        # Six coarse steps in pitch are an octave.
        self.before_context = nn.ModuleList(
            _convolution(coarse, coarse, dilation=dilation) for dilation in ((1, 1), (2, 6), (1, 2))
        )
        self.context = _PassageContext(coarse)
        self.after_context = nn.ModuleList(
            _convolution(coarse, coarse, dilation=dilation) for dilation in ((4, 3), (1, 1))
        )
        self.up = nn.Conv2d(coarse, fine, 1)
        self.head = _convolution(fine, fine)
        self.pitch = nn.Conv2d(fine, spectra.BINS_PER_SEMITONE, 1)
        self.context_cue = nn.Linear(2 * coarse, fine)
        self.activity = _Recurrence(3 * fine + 2, 48)
        self.flags = nn.Linear(96, 3)

    def forward(self, log_spectra: Tensor) -> tuple[Tensor, ...]:
        stack = self.stack(log_spectra)
        if self.training:
            stack = stack.contiguous(memory_format=torch.channels_last)
        fine = self.stem(stack)
        coarse = self.down(fine)
        for block in self.before_context:
            coarse = coarse + block(coarse)
        coarse, context = self.context(coarse)
        for block in self.after_context:
            coarse = coarse + block(coarse)
        upsampled = functional.interpolate(self.up(coarse), scale_factor=_POOLING)
        features = self.head(fine + upsampled)
        pitch_logits = self.pitch(features).permute(0, 2, 3, 1).float()
        return pitch_logits.flatten(2), *self._activity(features, pitch_logits, context).unbind(2)

    def _activity(self, features: Tensor, pitch_logits: Tensor, context: Tensor) -> Tensor:
        """Judge voicing and onsets from the features under the pitch that was picked."""
        posterior = pitch_logits.detach().flatten(2).softmax(2).view_as(pitch_logits).sum(3)
        picked = (posterior.unsqueeze(2) @ features.permute(0, 2, 3, 1)).squeeze(2)
        before = functional.pad(posterior[:, :-1], (0, 0, 1, 0))
        # What has become of the previous frame's pitch marks a note's end.
        left_behind = (before.unsqueeze(2) @ features.permute(0, 2, 3, 1)).squeeze(2)
        certainty = 4 * posterior.amax(2, keepdim=True)
        movement = 2 * (posterior - before).abs().sum(2, keepdim=True)
        cue = self.context_cue(context).transpose(1, 2)
        cue = functional.interpolate(cue, scale_factor=_POOLING[0]).transpose(1, 2)
        evidence = torch.cat([picked, left_behind, cue, certainty, movement], dim=2)
        return self.flags(self.activity(evidence)).float()

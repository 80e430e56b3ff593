"""The network of Bittner, McFee, Salamon, Li and Bello, "Deep Salience Representations for F0
Estimation in Polyphonic Music" (ISMIR 2017). docs/networks.md lists the departures."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from topline.models.neural.front_ends.hcqt import Hcqt

# Each hidden layer's filters, and their size in frames and in bins. 70 bins are 14 semitones.
_LAYERS = ((128, 5, 5), (64, 5, 5), (64, 3, 3), (64, 3, 3), (8, 3, 70))
_SLICE_BINS = 7
# The standard deviation of the Gaussian that blurs a label. It is near 0 a quarter tone away.
_BLUR_SEMITONES = 0.2


class TallConvolution(nn.Module):
    """A zero-padded convolution over many bins, computed as a sum of shifted shorter ones.

    On a CPU, PyTorch takes some fifty times as long to differentiate the plain one.
    """

    def __init__(self, inputs: int, filters: int, frames: int, bins: int) -> None:
        super().__init__()
        self.slices, self.padding = bins // _SLICE_BINS, (bins // 2, (bins - 1) // 2)
        size, padding = (frames, _SLICE_BINS), (frames // 2, 0)
        self.short = nn.Conv2d(inputs, self.slices * filters, size, 1, padding, bias=False)
        self.bias = nn.Parameter(torch.zeros(filters))

    def forward(self, maps: Tensor) -> Tensor:
        """From (batch, inputs, frames, bins) to (batch, filters, frames, bins)."""
        parts = self.short(functional.pad(maps, self.padding)).chunk(self.slices, dim=1)
        shifted = [p.narrow(3, i * _SLICE_BINS, maps.shape[3]) for i, p in enumerate(parts)]
        return torch.stack(shifted).sum(0) + self.bias[:, None, None]


class DeepSalience(nn.Module):
    """Five convolutions over the HCQT, and a logistic unit for each frame and bin."""

    bin_midi: Tensor

    def __init__(self, front_end: Hcqt) -> None:
        super().__init__()
        self.register_buffer("bin_midi", torch.tensor(front_end.bin_midi).float(), persistent=False)
        self.layers, inputs = nn.Sequential(), len(front_end.harmonics)
        for filters, frames, bins in _LAYERS:
            self.layers.append(nn.BatchNorm2d(inputs))
            self.layers.append(
                TallConvolution(inputs, filters, frames, bins)
                if bins > _SLICE_BINS
                else nn.Conv2d(inputs, filters, (frames, bins), 1, (frames // 2, bins // 2))
            )
            self.layers.append(nn.ReLU())
            inputs = filters
        output = nn.Conv2d(inputs, 1, 1)
        # Start from the prior that nearly every bin is off, which speeds up a short training.
        nn.init.constant_(output.get_parameter("bias"), -5.0)
        self.layers.extend([nn.BatchNorm2d(inputs), output])
        self.threshold = nn.Parameter(torch.tensor(-2.0))

    def forward(self, spectra: Tensor) -> tuple[Tensor, Tensor]:
        """From (batch, harmonics, frames, bins) to the logits of salience, (batch, frames, bins),
        and of voicing, (batch, frames): whether the frame's peak passes the threshold."""
        salience = self.layers(spectra)[:, 0]
        return salience, salience.detach().amax(2) - self.threshold

    def loss(self, outputs: tuple[Tensor, Tensor], midi: Tensor, voicing: Tensor) -> Tensor:
        """Binary cross-entropy of each bin to the blurred label, plus that of the voicing logit.

        `outputs` are those of `forward`. `midi` and `voicing` (1 or 0) have shape (batch, frames),
        and are NaN where unknown.
        """
        known = ~voicing.isnan()
        salience, above = (each[known] for each in outputs)
        distance = (self.bin_midi - midi[known][:, None]) / _BLUR_SEMITONES
        target = torch.exp(-0.5 * distance**2).nan_to_num()
        errors = functional.binary_cross_entropy_with_logits
        total = errors(salience, target, reduction="sum")
        return (total + errors(above, voicing[known], reduction="sum")) / voicing.numel()

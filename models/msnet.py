"""The network of Hsieh, Su and Yang, "A Streamlined Encoder/Decoder Architecture for Melody
Extraction" (ICASSP 2019). docs/networks.md lists the departures."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from topline.models.neural.front_ends.cfp import Cfp

_CHANNELS = (32, 64, 128)
_KERNEL = 5


def _block(inputs: int, outputs: int, bins: int | None = None) -> nn.Sequential:
    """BatchNorm, a convolution and SELU. With `bins`, the kernel spans that whole axis."""
    size, padding = (_KERNEL, bins or _KERNEL), (_KERNEL // 2, 0 if bins else _KERNEL // 2)
    layer = nn.Conv2d(inputs, outputs, size, padding=padding)
    return nn.Sequential(nn.BatchNorm2d(inputs), layer, nn.SELU())


class MSnet(nn.Module):
    """An encoder that pools along pitch, a decoder that unpools by the same indices, and a
    non-melody detector on the bottleneck.

    Args:
        pooling: The factor of each of the three pooling layers.
    """

    bin_midi: Tensor

    def __init__(self, front_end: Cfp, pooling: Sequence[int] = (4, 4, 5)) -> None:
        super().__init__()
        self.register_buffer("bin_midi", torch.tensor(front_end.bin_midi).float(), persistent=False)
        self.pooling = tuple(pooling)
        self.encoder = nn.ModuleList(map(_block, (3, *_CHANNELS[:-1]), _CHANNELS))
        self.decoder = nn.ModuleList(map(_block, _CHANNELS[::-1], (*_CHANNELS[-2::-1], 1)))
        self.non_melody = _block(_CHANNELS[-1], 1, front_end.bins // math.prod(pooling))

    def forward(self, spectra: Tensor) -> tuple[Tensor, Tensor]:
        """From (batch, 3, frames, bins) to the logits of pitch, (batch, frames, bins), and of
        voicing, (batch, frames), which is positive where the best bin beats non-melody."""
        features, winners = spectra, []
        for block, factor in zip(self.encoder, self.pooling, strict=True):
            features, index = block(features).unflatten(3, (-1, factor)).max(4, keepdim=True)
            # A mask in place of the indices, since ONNX's unpooling needs a fixed length.
            winners.append(index == torch.arange(factor, device=index.device))
            features = features.squeeze(4)
        non_melody = self.non_melody(features)[:, 0, :, 0]
        for block, winner in zip(self.decoder, reversed(winners), strict=True):
            features = block((features.unsqueeze(4) * winner).flatten(3))
        return features[:, 0], features[:, 0].amax(2) - non_melody

    def loss(self, outputs: tuple[Tensor, Tensor], midi: Tensor, voicing: Tensor) -> Tensor:
        """Binary cross-entropy of the softmax over non-melody and the bins, to a one-hot label.

        `outputs` are those of `forward`. `midi` and `voicing` (1 or 0) have shape (batch, frames),
        and are NaN where unknown.
        """
        known = ~voicing.isnan()
        pitch, margin = (each[known] for each in outputs)
        probability = torch.cat([(pitch.amax(1) - margin)[:, None], pitch], dim=1).softmax(1)
        nearest = (self.bin_midi - midi[known].nan_to_num()[:, None]).abs().argmin(1)
        target = functional.one_hot((1 + nearest) * (voicing[known] > 0), probability.shape[1])
        errors = functional.binary_cross_entropy(probability, target.float(), reduction="sum")
        return errors / voicing.numel()

"""The rhythm network: a temporal convolutional network (TCN) on onset and chroma features."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from topline.models.rhythm.spectra import BANDS, SEMITONES, SLOW_HOP

_DILATIONS = (1, 2, 4, 8, 16, 32, 64, 3, 9, 27, 54)
_PHRASE_DILATION = 20
_PATCH_BANDS, _PATCH_STEP, _PATCH_CHANNELS = 8, 4, 16
_CHROMA_CHANNELS, _KEY_CHANNELS = 12, 16


def _taps(values: Tensor, count: int, dilation: int) -> Tensor:
    """Stack each frame of (batch, frames, ..., channels) with its neighbours, as in im2col.

    On a CPU, a matrix product over these trains faster than a dilated convolution.
    """
    reach = count // 2 * dilation
    padded = functional.pad(values, (0, 0) * (values.ndim - 2) + (reach, reach))
    ends = [tap * dilation - 2 * reach or None for tap in range(count)]
    return torch.cat([padded[:, tap * dilation : end] for tap, end in enumerate(ends)], dim=-1)


class _OverPitchClasses(nn.Module):
    """A circular convolution over the 12 pitch classes, which is equivariant to transposition."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.linear = nn.Linear(12 * inputs, outputs)

    def forward(self, values: Tensor) -> Tensor:
        """From (batch, frames, 12, inputs) to (batch, frames, 12, outputs)."""
        by_interval = self.linear.weight.reshape(self.linear.out_features, 12, -1)
        weights = torch.cat([by_interval.roll(tonic, 1).flatten(1) for tonic in range(12)])
        result = functional.linear(values.flatten(2), weights, self.linear.bias.repeat(12))
        return result.reshape(values.shape[0], -1, 12, self.linear.out_features)


class _Block(nn.Module):
    def __init__(self, channels: int, dilation: int) -> None:
        super().__init__()
        self.dilation, self.norm = dilation, nn.LayerNorm(channels)
        self.over_time, self.out = nn.Linear(3 * channels, channels), nn.Linear(channels, channels)

    def forward(self, values: Tensor) -> Tensor:
        return values + self.out(self.over_time(_taps(self.norm(values), 3, self.dilation)).relu())


class RhythmNetwork(nn.Module):
    """From `spectra.compressed` to the log odds that `inference.Activations` describes."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.patches = nn.Linear(3 * _PATCH_BANDS, _PATCH_CHANNELS)
        patch_count = (BANDS - _PATCH_BANDS) // _PATCH_STEP + 1
        self.onsets = nn.Linear(patch_count * _PATCH_CHANNELS, channels)
        self.chroma = _OverPitchClasses(SEMITONES // 12, _CHROMA_CHANNELS)
        self.changes = nn.ModuleList(
            nn.Linear(3 * _CHROMA_CHANNELS, _CHROMA_CHANNELS) for _ in range(2)
        )
        self.harmony = nn.Linear(2 * _CHROMA_CHANNELS, channels)
        self.blocks = nn.Sequential(*(_Block(channels, dilation) for dilation in _DILATIONS))
        self.flags = nn.Sequential(nn.LayerNorm(channels), nn.Linear(channels, 4))
        self.degrees = _OverPitchClasses(_CHROMA_CHANNELS, _KEY_CHANNELS)
        self.phrases = nn.Linear(3 * _KEY_CHANNELS, _KEY_CHANNELS)
        self.keys = _OverPitchClasses(_KEY_CHANNELS, 2)

    def forward(self, bands: Tensor, semitones: Tensor) -> tuple[Tensor, Tensor]:
        """Predict the flags (beat, downbeat, compound, alone) and the keys.

        Args:
            bands: Shape (batch, frames, 40).
            semitones: Shape (batch, frames / 4, 72).

        Returns:
            Logits of the flags, (batch, frames, 4), and of the keys, (batch, frames / 4, 24).
        """
        starts = range(0, BANDS - _PATCH_BANDS + 1, _PATCH_STEP)
        patches = torch.stack([bands[..., start : start + _PATCH_BANDS] for start in starts], 2)
        before, now, after = _taps(patches, 3, 1).chunk(3, dim=-1)
        rises = torch.cat([0.5 * now - 0.7, 2 * (now - before), 2 * (after - now)], dim=-1)
        onsets = self.onsets(self.patches(rises).relu().flatten(2))

        octaves = semitones.reshape(semitones.shape[0], -1, SEMITONES // 12, 12).transpose(2, 3)
        chroma = self.chroma(octaves - octaves.mean(2, keepdim=True)).relu()
        for dilation, change in zip((2, 5), self.changes, strict=True):
            chroma = chroma + change(_taps(chroma, 3, dilation)).relu()
        harmony = self.harmony(torch.cat([chroma.mean(2), chroma.amax(2)], dim=-1))
        harmony = torch.cat([harmony] * SLOW_HOP, dim=-1).reshape(onsets.shape)

        degrees = self.degrees(chroma).relu()
        degrees = degrees + self.phrases(_taps(degrees, 3, _PHRASE_DILATION)).relu()
        keys = self.keys(degrees).transpose(2, 3).flatten(2)
        return self.flags(self.blocks(onsets + harmony)), 4 * keys

"""The note model's two networks, in PyTorch."""

from collections.abc import Sequence

from torch import Tensor, nn
from torch.nn import functional

from topline.notes.features import FRAME_FEATURES, NOTE_FEATURES, REACH_SEMITONES


class Convolutions(nn.Module):
    """Residual dilated convolutions, from (batch, length, inputs) to (batch, length, outputs)."""

    def __init__(self, inputs: int, channels: int, outputs: int, dilations: Sequence[int]) -> None:
        super().__init__()
        self.first = nn.Conv1d(inputs, channels, 1)
        self.blocks = nn.ModuleList(
            nn.Conv1d(channels, channels, 3, padding=each, dilation=each) for each in dilations
        )
        self.last = nn.Conv1d(channels, outputs, 1)

    def forward(self, rows: Tensor) -> Tensor:
        hidden = self.first(rows.transpose(1, 2))
        for block in self.blocks:
            hidden = hidden + block(functional.relu(hidden))
        return self.last(functional.relu(hidden)).transpose(1, 2)


class NoteNetworks(nn.Module):
    """Both networks, which are trained together.

    Attributes:
        boundaries: For each frame, the logits of an onset and of a sounding note. It sees 0.7 s
            to each side.
        names: For each note, the logit that it is one, and those of its written pitch from
            `REACH_SEMITONES` below its sung pitch to as far above. It sees four notes to each side.
    """

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.boundaries = Convolutions(FRAME_FEATURES, channels, 2, (1, 2, 4, 8, 16, 2, 1))
        self.names = Convolutions(NOTE_FEATURES, channels, 2 * REACH_SEMITONES + 2, (1, 1, 2))

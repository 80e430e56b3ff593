"""The loss, and the optimiser that lowers it."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from topline.models.salience import spectra

_TARGET_SPREAD_SEMITONES = 0.7 / spectra.BINS_PER_SEMITONE
_FLAG_WEIGHTS = (1.5, 2.0, 0.3)  # voicing, onset, sung
_WARM_UP_STEPS = 100


def melody_loss(outputs: tuple[Tensor, ...], midi: Tensor, *flags: Tensor) -> Tensor:
    """Cross-entropy of pitch, to a Gaussian around the label, and of each flag.

    A NaN target, or a pitch outside the network's range, is left out.
    """
    pitch_logits, *flag_logits = outputs
    bin_midi = torch.as_tensor(
        spectra.ONE_LINE_FRONT_END.bin_midi, dtype=torch.float32, device=midi.device
    )
    pitched = (midi >= bin_midi[0]) & (midi <= bin_midi[-1])
    distance = (bin_midi - midi[pitched].unsqueeze(1)) / _TARGET_SPREAD_SEMITONES
    # The clamp keeps far bins clear of denormal numbers, which are slow.
    target = (-0.5 * distance.clamp(-7, 7) ** 2).softmax(1)
    loss = functional.cross_entropy(pitch_logits[pitched], target, reduction="sum")
    for logits, truth, weight in zip(flag_logits, flags, _FLAG_WEIGHTS, strict=True):
        known = ~truth.isnan()
        loss = loss + weight * functional.binary_cross_entropy_with_logits(
            logits[known], truth[known], reduction="sum"
        )
    return loss / midi.numel()


class Optimiser:
    """Muon for the hidden weight matrices and AdamW for the rest, on one schedule.

    The rate warms up, holds for the first third, and falls to zero.
    """

    def __init__(
        self, network: nn.Module, *, learning_rate: float, weight_decay: float, steps: int
    ) -> None:
        self._network, self._learning_rate, self._steps = network, learning_rate, steps
        hidden = [p for p in network.parameters() if p.ndim > 1 and len(p) >= 16]
        others = [p for p in network.parameters() if not any(p is matrix for matrix in hidden)]
        # Muon takes only matrices, so it is handed flat views of the convolutions' weights.
        self._matrices = [(weight, _as_matrix(weight.detach(), view=True)) for weight in hidden]
        self._optimisers = (
            torch.optim.Muon(
                [matrix for _, matrix in self._matrices],
                weight_decay=weight_decay,
                adjust_lr_fn="match_rms_adamw",
            ),
            torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.0),
        )

    def step(self, loss: Tensor, step: int) -> None:
        """Take step number `step`, counted from 0."""
        self._network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(self._network.parameters(), 2.0)
        for weight, matrix in self._matrices:
            matrix.grad = None if weight.grad is None else _as_matrix(weight.grad, view=False)
        warm_up_steps = min(_WARM_UP_STEPS, self._steps / 10)
        share = min((step + 1) / warm_up_steps, 1.0, 1.5 * (1 - step / self._steps))
        for optimiser in self._optimisers:
            optimiser.param_groups[0]["lr"] = self._learning_rate * share
            optimiser.step()

    def state(self) -> list[dict[str, Any]]:
        """What a checkpoint must keep."""
        return [optimiser.state_dict() for optimiser in self._optimisers]

    def restore(self, state: list[dict[str, Any]]) -> None:
        """Go on from `state()`."""
        for optimiser, own in zip(self._optimisers, state, strict=True):
            optimiser.load_state_dict(own)


def _as_matrix(weight: Tensor, *, view: bool) -> Tensor:
    """One row an output. Convolutions are stored channels-last, so their view shares memory."""
    ordered = weight.movedim(1, -1)
    return ordered.view(len(weight), -1) if view else ordered.reshape(len(weight), -1)

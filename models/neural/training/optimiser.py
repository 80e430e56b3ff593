"""The optimiser and its schedule."""

from typing import Any

import torch
from torch import Tensor, nn

from topline.models.neural.training.hardware import has_fast_bfloat16

_WARM_UP_STEPS = 100


class _Muon(torch.optim.Muon):
    """Muon, with its updates scaled to match the RMS of AdamW's.

    PyTorch's always works in bfloat16, which doubles a step's time on a CPU that emulates it.
    """

    def step(self) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        a, b, c = group["ns_coefficients"]
        for weight in (each for each in group["params"] if each.grad is not None):
            mean = self.state[weight].setdefault("momentum_buffer", torch.zeros_like(weight))
            mean.lerp_(weight.grad, 1 - group["momentum"])
            is_tall = weight.shape[0] > weight.shape[1]
            update = weight.grad.lerp(mean, group["momentum"])
            update = (update.T if is_tall else update) / update.norm().clamp(min=group["eps"])
            update = update.bfloat16() if has_fast_bfloat16(update.device) else update
            for _ in range(group["ns_steps"]):  # Newton–Schulz brings the singular values near 1.
                gram = update @ update.T
                update = a * update + (b * gram + c * gram @ gram) @ update
            weight.mul_(1 - group["lr"] * group["weight_decay"])
            weight.sub_(
                update.T if is_tall else update, alpha=0.2 * max(weight.shape) ** 0.5 * group["lr"]
            )


class Optimiser:
    """Muon for the hidden weight matrices and AdamW for the rest, on one schedule.

    The learning rate warms up, is constant until a third of `steps`, and decays linearly to zero.
    """

    def __init__(
        self, network: nn.Module, *, learning_rate: float, weight_decay: float, steps: int
    ) -> None:
        self._network, self._learning_rate, self._steps = network, learning_rate, steps
        hidden = [p for p in network.parameters() if p.ndim > 1 and len(p) >= 16]
        others = [p for p in network.parameters() if not any(p is matrix for matrix in hidden)]
        # Muon takes only matrices, so it is handed flat views of the convolutions' weights.
        self._matrices = [(weight, _as_matrix(weight.detach(), view=True)) for weight in hidden]
        # Passed as parameter groups, since PyTorch refuses a plain list that is empty.
        self._optimisers = (
            _Muon([{"params": [each for _, each in self._matrices]}], weight_decay=weight_decay),
            torch.optim.AdamW([{"params": others}], betas=(0.9, 0.98), weight_decay=0.0),
        )

    def step(self, loss: Tensor, step: int) -> None:
        """Backpropagate `loss`, clip the gradient norm and update. `step` counts from 0."""
        self._network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(self._network.parameters(), 2.0)
        for weight, matrix in self._matrices:
            matrix.grad = None if weight.grad is None else _as_matrix(weight.grad, view=False)
        for optimiser in self._optimisers:
            optimiser.param_groups[0]["lr"] = self.rate(step)
            optimiser.step()

    def rate(self, step: int) -> float:
        """The learning rate of step number `step`."""
        warm_up_steps = min(_WARM_UP_STEPS, self._steps / 10)
        share = min((step + 1) / warm_up_steps, 1.0, 1.5 * (1 - step / self._steps))
        return self._learning_rate * share

    def state(self) -> list[dict[str, Any]]:
        """Both optimisers' `state_dict`, for a checkpoint."""
        return [optimiser.state_dict() for optimiser in self._optimisers]

    def restore(self, state: list[dict[str, Any]]) -> None:
        """Load what `state` returned."""
        for optimiser, own in zip(self._optimisers, state, strict=True):
            optimiser.load_state_dict(own)


def _as_matrix(weight: Tensor, *, view: bool) -> Tensor:
    """Flatten to (outputs, rest). A view of a 2-D convolution needs channels-last storage."""
    ordered = weight.movedim(1, -1) if weight.ndim == 4 else weight
    return ordered.view(len(weight), -1) if view else ordered.reshape(len(weight), -1)

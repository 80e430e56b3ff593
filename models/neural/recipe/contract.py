"""Check a user's own network against the contract in docs/networks.md, and adapt it."""

import inspect
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from topline.errors import ToplineError, UsageError
from topline.models.neural.front_ends import FrontEnd
from topline.models.neural.recipe.export import export_onnx
from topline.settings import resolve_target

_CHECKED_FRAMES = 32
_OUTPUTS = ("pitch", "voicing", "onset")


class OneLine(nn.Module):
    """Adapts a one-line network's `forward(spectra)` to the `forward` that `Design` describes."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network, self.own_loss = network, getattr(network, "loss", None)

    def forward(self, spectra: Tensor, lines: Tensor) -> tuple[Tensor, ...]:
        return tuple(output.float() for output in self.network(spectra))


def build(module: str, front_end: FrontEnd, settings: Mapping[str, Any]) -> OneLine:
    """Import the class `module`, and call it with `settings`, and `front_end` if it takes that."""
    kind = resolve_target(module)
    if not (isinstance(kind, type) and issubclass(kind, nn.Module)):
        raise UsageError(f"model.train.module is {module}; name a subclass of torch.nn.Module")
    given = {"front_end": front_end} if "front_end" in inspect.signature(kind).parameters else {}
    with _blaming(module, "cannot be built", "check model.train.network, its keyword arguments"):
        return OneLine(kind(**given, **settings))


def check(network: OneLine, front_end: FrontEnd, module: str) -> None:
    """Run a forward pass, a backward pass and an ONNX export of an untrained network, on noise.

    Raises:
        UsageError: It breaks the contract. The error calls it `module`.
    """
    frames = -(-_CHECKED_FRAMES // front_end.frame_multiple) * front_end.frame_multiple
    noise = np.random.default_rng(0).standard_normal((2, frames * front_end.hop_samples))
    spectra = np.stack([front_end.spectra(each, frames=frames) for each in noise])
    shapes = [(2, frames, len(front_end.bin_midi)), (2, frames), (2, frames)]
    wanted = ", ".join(f"{name} {shape}" for name, shape in zip(_OUTPUTS, shapes, strict=True))
    remedy = f"return a tuple of logits: {wanted}, of which the last is optional"

    with _blaming(module, f"fails on spectra of shape {spectra.shape}", remedy):
        outputs = network.network(torch.as_tensor(spectra))
    parts = outputs if isinstance(outputs, tuple | list) else [outputs]
    found = [tuple(each.shape) if isinstance(each, Tensor) else type(each) for each in parts]
    if found not in (shapes[:2], shapes):
        raise UsageError(f"{module}: for spectra {spectra.shape} it gives {found}; {remedy}")

    with _blaming(module, "cannot be trained", "let its outputs and its loss depend on weights"):
        midi = torch.full(shapes[1], float(np.median(front_end.bin_midi)))
        own = network.own_loss and network.own_loss(outputs, midi, torch.ones_like(midi))
        (torch.stack([each.mean() for each in outputs]).sum() if own is None else own).backward()
    remedy = (
        "use operators that ONNX has, and let no Python number or branch depend on the number of "
        "frames; if it pools frames, set model.train.front_end.frame_multiple"
    )
    with _blaming(module, "cannot be exported to ONNX", remedy):
        export_onnx(network, front_end, list(spectra), lines=1)


@contextmanager
def _blaming(module: str, fault: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # The user's code may raise anything.
        text = str(error).strip().partition("\n")[0]
        cause = text.partition(";")[0] if isinstance(error, ToplineError) else text
        raise UsageError(f"{module}: it {fault} ({cause or repr(error)}); {remedy}") from error

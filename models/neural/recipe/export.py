"""Export a melody network to ONNX, and check the graph against PyTorch."""

import warnings
from collections.abc import Sequence

import numpy as np
from torch import nn

from topline.errors import ToplineWarning
from topline.models.neural.front_ends import FrontEnd
from topline.models.neural.inference import (
    INPUT_NAMES,
    ONSET,
    OUTPUT_NAMES,
    VOICING,
    OnnxNetwork,
    to_probabilities,
)
from topline.models.neural.recipe.design import Quantiser
from topline.models.neural.training import export

_MAX_EXPORT_ERROR = 1e-3
_MAX_QUANTISATION_ERROR = 0.05


def export_onnx(
    network: nn.Module,
    front_end: FrontEnd,
    examples: Sequence[np.ndarray],
    *,
    lines: int,
    quantiser: Quantiser | None = None,
) -> tuple[bytes, float]:
    """Return the serialised graph, and its `disagreement` with the network.

    Args:
        examples: Spectra from `front_end`, each of shape (planes, frames, bands).
        lines: How many lines the network has.
        quantiser: Its 8-bit graph is returned, unless that disagrees too much.
    """
    network, multiple = network.cpu().eval(), front_end.frame_multiple
    inputs = dict(zip(INPUT_NAMES, (examples[0][None], np.zeros(1, np.int64)), strict=True))
    outputs = OUTPUT_NAMES[: len(export.run(network, *inputs.values()))]
    graph = export.trace(network, inputs, {"spectra": 2, "lines": 0}, outputs)
    # A second length checks that the graph's time axis is dynamic.
    other = np.concatenate([examples[-1], examples[0][:, :multiple]], axis=1)
    error = disagreement(network, graph, [*examples[:4], other], lines)
    export.require_agreement(error, _MAX_EXPORT_ERROR)
    if not quantiser:
        return graph, error
    quantised = quantiser(graph, examples[::2], lines)
    quantised_error = disagreement(network, quantised, examples[1::2], lines)
    if quantised_error <= _MAX_QUANTISATION_ERROR:
        return quantised, quantised_error
    message = f"8-bit weights are off by {quantised_error:.2g}; keeping the slower 32-bit ones"
    warnings.warn(message, ToplineWarning, stacklevel=2)
    return graph, error


def disagreement(
    network: nn.Module, graph: bytes, examples: Sequence[np.ndarray], lines: int
) -> float:
    """The largest of three mean errors in probability: of pitch, voicing and onset.

    That of pitch is the total variation distance, weighted by the probability of voicing.

    `examples` are spectra, each of shape (planes, frames, bands).
    """
    session = OnnxNetwork(graph)
    errors = []
    for example in examples:
        exact = to_probabilities(*export.run(network, example[None], np.arange(lines)))
        moved = np.abs(exact - session.probabilities(example, range(lines)))
        pitch = moved[..., :VOICING].sum(axis=2) / 2 * exact[..., VOICING]
        errors.append([pitch.mean(), moved[..., VOICING].mean(), moved[..., ONSET].mean()])
    return float(np.mean(errors, axis=0).max())

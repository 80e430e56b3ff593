"""From a PyTorch network to the arrays of a model file, and back."""

import io
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import nn

from topline.errors import ToplineError
from topline.onnx_graph import Graph

PARAMETER_PREFIX = "parameter."
_MAX_ERROR = 1e-2


def trace(
    network: nn.Module,
    inputs: Mapping[str, np.ndarray],
    free_axes: Mapping[str, int],
    outputs: Sequence[str],
) -> bytes:
    """Export a network in evaluation mode, and return the serialised ONNX graph.

    Args:
        inputs: An example of each input, by name.
        free_axes: For each input, its dynamic axis.
        outputs: The outputs' names.
    """
    buffer = io.BytesIO()
    # The tracing exporter is deprecated, but only it keeps an LSTM's sequence length dynamic.
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            network.eval(),
            tuple(torch.tensor(example) for example in inputs.values()),
            buffer,  # type: ignore[arg-type]
            dynamo=False,
            opset_version=17,
            input_names=list(inputs),
            output_names=list(outputs),
            dynamic_axes={name: {axis: f"{name}_length"} for name, axis in free_axes.items()},
        )
    return buffer.getvalue()


def run(network: nn.Module, *inputs: np.ndarray) -> list[np.ndarray]:
    """A network's outputs in evaluation mode, from arrays to arrays, as a `Graph` gives them."""
    device = next(network.parameters()).device
    with torch.no_grad():
        outputs = network.eval()(*(torch.tensor(each, device=device) for each in inputs))
    return [each.cpu().numpy() for each in (outputs if isinstance(outputs, tuple) else [outputs])]


def check(network: nn.Module, graph: bytes, *inputs: np.ndarray) -> None:
    """Raise unless the graph's outputs match the network's. Use other lengths than were traced."""
    pairs = zip(Graph(graph)(*inputs), run(network, *inputs), strict=True)
    require_agreement(max(np.abs(exported - exact).max() for exported, exact in pairs), _MAX_ERROR)


def require_agreement(error: float, limit: float) -> None:
    """Raise if an export's `error` is above `limit`, or NaN."""
    if not error <= limit:
        raise ToplineError(
            f"the ONNX export differs from PyTorch by {error:.2g}; if training diverged, lower "
            "model.train.learning_rate, else install the pinned torch and onnx"
        )


def parameter_arrays(network: nn.Module) -> dict[str, np.ndarray]:
    """The `state_dict` as arrays, for fine-tuning; float16 if they have two or more axes."""
    return {
        PARAMETER_PREFIX + name: (values.half() if values.ndim > 1 else values).contiguous().numpy()
        for name, values in network.cpu().state_dict().items()
    }


def load_parameters(network: nn.Module, arrays: Mapping[str, np.ndarray]) -> None:
    """Set a network's parameters from a model file's `parameter_arrays`."""
    names = network.state_dict()
    network.load_state_dict({name: torch.tensor(arrays[PARAMETER_PREFIX + name]) for name in names})

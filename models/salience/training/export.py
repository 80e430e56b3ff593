"""From PyTorch to an ONNX graph that is checked against it."""

import logging
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import onnx
from onnxruntime import quantization
from torch import nn

from topline.errors import ToplineWarning
from topline.models.neural import export
from topline.models.salience.inference import (
    INPUT_NAMES,
    ONSET,
    OUTPUT_NAMES,
    VOICING,
    OnnxNetwork,
    to_probabilities,
)

_MAX_EXPORT_ERROR = 1e-3
_MAX_QUANTISATION_ERROR = 0.05
_QUANTISED_OPERATORS = [
    "Conv",
    "Relu",
    "Add",
    "Concat",
    "Slice",
    "Resize",
    "Split",
    "Transpose",
    "Reshape",
    "MatMul",
]
# The readout's two products with the finest map. Turning that into floats would cost a tenth of
# the network's time. Their results, like the rest of the readout, are floats.
_QUANTISED_PRODUCTS = ("/readout/MatMul", "/readout/MatMul_1")


def export_onnx(
    network: nn.Module, examples: Sequence[np.ndarray], *, lines: int, quantise: bool
) -> tuple[bytes, float]:
    """Return the graph, and its `disagreement` with the network on the `examples` (spectra).

    With `quantise` the convolutions run in 8 bits, over twice as fast, unless that changes the
    result too much.
    """
    network = network.cpu().eval()
    inputs = dict(zip(INPUT_NAMES, (examples[0][None], np.zeros(1, np.int64)), strict=True))
    graph = export.trace(network, inputs, {"spectra": 2, "lines": 0}, OUTPUT_NAMES)
    # Another length than the traced one shows that the graph's time axis is free.
    shorter = examples[-1][:, : examples[-1].shape[1] // 32 * 16 or None]
    error = disagreement(network, graph, [*examples[:4], shorter], lines)
    export.require_agreement(error, _MAX_EXPORT_ERROR)
    if not quantise:
        return graph, error
    quantised = _quantise(graph, examples[::2], lines)
    quantised_error = disagreement(network, quantised, examples[1::2], lines)
    if quantised_error <= _MAX_QUANTISATION_ERROR:
        return quantised, quantised_error
    message = f"8-bit weights are off by {quantised_error:.2g}; keeping the slower 32-bit ones"
    warnings.warn(message, ToplineWarning, stacklevel=2)
    return graph, error


def disagreement(
    network: nn.Module, graph: bytes, examples: Sequence[np.ndarray], lines: int
) -> float:
    """The probability that moves in a mean frame: of pitch where voiced, voicing or onset."""
    session = OnnxNetwork(graph)
    errors = []
    for example in examples:
        exact = to_probabilities(*export.run(network, example[None], np.arange(lines)))
        moved = np.abs(exact - session.probabilities(example, range(lines)))
        pitch = moved[..., :VOICING].sum(axis=2) / 2 * exact[..., VOICING]
        errors.append([pitch.mean(), moved[..., VOICING].mean(), moved[..., ONSET].mean()])
    return float(np.mean(errors, axis=0).max())


class _Calibration(quantization.CalibrationDataReader):
    def __init__(self, graph: bytes, examples: Sequence[np.ndarray], lines: int) -> None:
        network = OnnxNetwork(graph)
        self._feeds = (network.inputs(example, range(lines)) for example in examples)

    def get_next(self) -> dict[str, np.ndarray] | None:
        return next(self._feeds, None)


def _one_scale_for_the_stack(
    nodes: Sequence[onnx.NodeProto], examples: Sequence[np.ndarray]
) -> dict[str, list[dict[str, np.ndarray]]]:
    """With the spectra's own scale, their harmonic stack is copied and not rounded again."""
    lowest, highest = np.array(-1, np.float32), np.array(max(map(np.max, examples)), np.float32)
    stack = max(nodes, key=lambda node: len(node.input))
    padded = next(node for node in nodes if node.op_type == "Pad" and "/stack/" in node.name)
    return {node.output[0]: [{"rmin": lowest, "rmax": highest}] for node in (padded, stack)}


def _stays_exact(node: onnx.NodeProto) -> bool:
    is_delicate = node.name.startswith("/readout/") or node.op_type == "MatMul"
    return is_delicate and node.name not in _QUANTISED_PRODUCTS


def _quantise(graph: bytes, examples: Sequence[np.ndarray], lines: int) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        exact, prepared, quantised = (Path(folder, f"{name}.onnx") for name in "abc")
        exact.write_bytes(graph)
        logging.disable(logging.WARNING)
        try:
            quantization.quant_pre_process(exact, prepared, skip_symbolic_shape=True)
            nodes = onnx.load(prepared).graph.node
            quantization.quantize_static(
                prepared,
                quantised,
                _Calibration(graph, examples, lines),
                op_types_to_quantize=_QUANTISED_OPERATORS,
                nodes_to_exclude=[node.name for node in nodes if _stays_exact(node)],
                per_channel=True,
                # Seven-bit weights cannot overflow on processors without VNNI.
                reduce_range=True,
                activation_type=quantization.QuantType.QUInt8,
                extra_options={
                    "TensorQuantOverrides": _one_scale_for_the_stack(nodes, examples),
                    "OpTypesToExcludeOutputQuantization": ["MatMul"],
                },
            )
        finally:
            logging.disable(logging.NOTSET)
        return quantised.read_bytes()

"""Quantise the salience network's convolutions to 8 bits, which makes them over twice as fast."""

import logging
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import onnx
from onnxruntime import quantization

from topline.models.neural.inference import OnnxNetwork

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
# The readout's two products with the finest feature map, which would take a tenth of the network's
# time to dequantise. Their results, like the rest of the readout, are floats.
_QUANTISED_PRODUCTS = ("/readout/MatMul", "/readout/MatMul_1")


class _Calibration(quantization.CalibrationDataReader):
    def __init__(self, graph: bytes, examples: Sequence[np.ndarray], lines: int) -> None:
        network = OnnxNetwork(graph)
        self._feeds = (network.inputs(example, range(lines)) for example in examples)

    def get_next(self) -> dict[str, np.ndarray] | None:
        return next(self._feeds, None)


def _one_scale_for_the_stack(
    nodes: Sequence[onnx.NodeProto], examples: Sequence[np.ndarray]
) -> dict[str, list[dict[str, np.ndarray]]]:
    """Give the harmonic stack its input's quantisation range, so that it is not requantised."""
    lowest, highest = np.array(-1, np.float32), np.array(max(map(np.max, examples)), np.float32)
    stack = max(nodes, key=lambda node: len(node.input))
    padded = next(node for node in nodes if node.op_type == "Pad" and "/stack/" in node.name)
    return {node.output[0]: [{"rmin": lowest, "rmax": highest}] for node in (padded, stack)}


def _stays_exact(node: onnx.NodeProto) -> bool:
    is_delicate = node.name.startswith("/readout/") or node.op_type == "MatMul"
    return is_delicate and node.name not in _QUANTISED_PRODUCTS


def quantise(graph: bytes, examples: Sequence[np.ndarray], lines: int) -> bytes:
    """Quantise an ONNX graph statically.

    Args:
        examples: Calibration spectra, each of shape (planes, frames, semitones).
        lines: How many lines the network has.
    """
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

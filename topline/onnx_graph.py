"""Run a network that was exported to ONNX."""

import os
from functools import lru_cache
from pathlib import Path

import numpy as np

from topline.errors import ToplineError

# ONNX Runtime reads this on import, and otherwise starts a telemetry thread.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

import onnxruntime
from onnxruntime.capi import onnxruntime_pybind11_state as faults

_LOAD_ERRORS = (
    faults.Fail,
    faults.InvalidArgument,
    faults.InvalidGraph,
    faults.InvalidProtobuf,
    faults.NotImplemented,
)


class Graph:
    """An ONNX graph. It computes in the calling thread, and several threads may call at once.

    Args:
        content: The serialised graph.
        source: The model file that holds it, for the error if it cannot be loaded.

    Attributes:
        input_names, output_names: In the order in which a call takes and returns them.
    """

    def __init__(self, content: bytes, source: str | Path = "the export") -> None:
        try:
            self._session = _session(content)
        except _LOAD_ERRORS as error:
            raise ToplineError(
                f"{source}: ONNX Runtime cannot load the network; upgrade onnxruntime, or "
                "train the model anew"
            ) from error
        self.input_names = [each.name for each in self._session.get_inputs()]
        self.output_names = [each.name for each in self._session.get_outputs()]

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        """The graph's outputs, in order."""
        return self._session.run(None, dict(zip(self.input_names, inputs, strict=True)))


@lru_cache(maxsize=3)  # a score needs three networks: for melody, notes and rhythm
def _session(content: bytes) -> onnxruntime.InferenceSession:
    """Cached, since optimising a graph takes as long as running it on a short clip."""
    options = onnxruntime.SessionOptions()
    # ONNX Runtime's own pool would pin threads to cores that this process may not use.
    options.intra_op_num_threads = 1
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])


def sigmoid(logits: np.ndarray) -> np.ndarray:
    """Probabilities from a graph's log odds, in the same shape. SciPy's is slow to import."""
    return 0.5 + 0.5 * np.tanh(logits / 2)

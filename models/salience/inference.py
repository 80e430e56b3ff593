"""Run the network over audio of any length, in overlapping chunks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import onnxruntime
from onnxruntime.capi import onnxruntime_pybind11_state as faults

from topline.models.salience import spectra

INPUT_NAME = "spectra"
OUTPUT_NAMES = ["pitch", "voicing", "onset", "sung"]
LOAD_ERRORS = (
    faults.Fail,
    faults.InvalidArgument,
    faults.InvalidGraph,
    faults.InvalidProtobuf,
    faults.NotImplemented,
)
CHUNK_FRAMES = 600
OVERLAP_FRAMES = 100
# At a chunk's edges the network lacks context, so they count for nothing.
_FADE_IN = np.clip(np.linspace(-0.25, 1.25, OVERLAP_FRAMES, dtype=np.float32), 0, 1)


class Activations(NamedTuple):
    """Probabilities from `first_frame` on: pitch (frames, bins), the others (frames,)."""

    first_frame: int
    pitch: np.ndarray
    voicing: np.ndarray
    onset: np.ndarray
    sung: np.ndarray


class OnnxNetwork:
    """An exported network. `threads` of None leaves the count to ONNX Runtime."""

    def __init__(self, graph: bytes, *, threads: int | None = 1) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = threads or 0
        options.log_severity_level = 4
        # Spinning would burn a core while the next chunk's spectra are computed.
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        self._session = onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])

    def logits(self, log_spectra: np.ndarray) -> list[np.ndarray]:
        """Each of `OUTPUT_NAMES` for one chunk."""
        return [
            output[0] for output in self._session.run(OUTPUT_NAMES, {INPUT_NAME: log_spectra[None]})
        ]

    def activations(self, audio: np.ndarray) -> Iterator[Activations]:
        """Cover each frame of audio at the network's rate once, in order, cross-fading chunks."""
        total = frame_count(audio)
        emitted, tail = 0, None
        while emitted < total:
            frames = min(CHUNK_FRAMES, total + -total % spectra.FRAME_MULTIPLE)
            # The last chunk reaches back to be as long as the others.
            first = max(min(emitted, total - frames), 0)
            logits = self.logits(spectra.log_spectra(audio, first_frame=first, frames=frames))
            block = _probabilities(*logits)[emitted - first : total - first]
            if tail is not None:
                block[:OVERLAP_FRAMES] = tail + _FADE_IN[:, None] * (block[:OVERLAP_FRAMES] - tail)
            if first + frames < total:
                block, tail = block[:-OVERLAP_FRAMES], block[-OVERLAP_FRAMES:]
            # The flags are copied, since they outlive the block.
            yield Activations(emitted, block[:, :-3], *block[:, -3:].T.copy())
            emitted += len(block)


def frame_count(audio: np.ndarray) -> int:
    """The network's frames, from the first sample to past the last."""
    return len(audio) // spectra.HOP_SAMPLES + 2


def _probabilities(pitch: np.ndarray, *flag_logits: np.ndarray) -> np.ndarray:
    """One row a frame: the pitch bins, then the flags."""
    weights = np.exp(np.maximum(pitch - pitch.max(axis=1, keepdims=True), -40))
    flags = 0.5 + 0.5 * np.tanh(np.stack(flag_logits, axis=1) / 2)
    return np.concatenate([weights / weights.sum(axis=1, keepdims=True), flags], axis=1)

"""Build a network anew or from a model file, and pack it into one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from torch import nn

from topline.errors import UsageError
from topline.files.model_file import ModelFile
from topline.models.neural.front_ends import FrontEnd
from topline.models.neural.training import checkpoints, export
from topline.models.neural.weights import GRAPH, NetworkModel

# From an ONNX graph, calibration spectra and the number of lines, to the graph quantised to 8 bits.
Quantiser = Callable[[bytes, Sequence[np.ndarray], int], bytes]


@dataclass(frozen=True, kw_only=True)
class Design:
    """All that the recipe needs to know of one network.

    Attributes:
        system: The system that runs its model file.
        make: Builds it with random weights. Its `forward(spectra, lines)` takes spectra of shape
            (batch, planes, frames, bands) and the indices of the lines wanted. It returns the
            logits of pitch, shape (batch × lines, frames, bins), then those of voicing and
            optionally of an onset and of singing, each of shape (batch × lines, frames).
        settings: What `make` depends on, for the model file.
        biases: For each line, as in `NetworkModel`; a line that has none gets 0.
        chunk_frames: The length of a chunk in extraction; None for the default.
        new_parameters: Prefixes of the parameters that the model to be fine-tuned may lack.
    """

    system: str
    front_end: FrontEnd
    leads: tuple[str, ...]
    make: Callable[[], nn.Module]
    settings: dict[str, Any]
    biases: dict[Any, Any] = field(default_factory=dict)
    chunk_frames: int | None = None
    new_parameters: tuple[str, ...] = ()
    learned_onsets: bool = True
    quantiser: Quantiser | None = None
    checkpoint_version: int = checkpoints.FORMAT_VERSION

    def build(self, trained: NetworkModel | None = None) -> nn.Module:
        """A network with random weights, or with those of `trained`."""
        network = self.make()
        if trained:
            own = export.parameter_arrays(network)
            new = tuple(export.PARAMETER_PREFIX + name for name in self.new_parameters)
            arrays = {name: own[name] for name in own if name.startswith(new)} | trained.file.arrays
            if any(name not in arrays or arrays[name].shape != own[name].shape for name in own):
                raise UsageError(
                    f"{trained.path}: its weights do not fit this network; give the model and "
                    "the settings that it was trained with, or leave out start_from"
                )
            export.load_parameters(network, arrays)
        return network

    def pack(self, network: nn.Module, graph: bytes) -> ModelFile:
        """A model file of the ONNX graph, for extraction, and the parameters, for fine-tuning."""
        arrays = {GRAPH: np.frombuffer(graph, dtype=np.uint8)} | export.parameter_arrays(network)
        neutral = {"sung": 0.0, "played": 0.0}
        settings: dict[str, Any] = {
            "features": self.front_end.to_stored(),
            "network": dict(self.settings),
            "leads": list(self.leads),
            "biases": {lead: neutral | self.biases.get(lead, {}) for lead in self.leads},
        }
        if self.chunk_frames:
            settings["chunk_frames"] = self.chunk_frames
        if not self.learned_onsets:
            settings["learned_onsets"] = False
        return ModelFile(self.system, settings, arrays)

"""Build a network anew or from a model file, and pack it into one."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch
from torch import nn

from topline.files.model_file import ModelFile
from topline.models.neural import export
from topline.models.salience.spectra import FrontEnd
from topline.models.salience.training import one_line_network
from topline.models.salience.training.network import SalienceNetwork
from topline.models.salience.weights import GRAPH, SalienceModel

_CHUNK_FRAMES = 1008  # With 1024, the rows of a map collide in the processor's cache.


@dataclass(frozen=True)
class Design:
    """All that fixes a network's shape.

    Attributes:
        channels: The widths, by the names in `Widths`.
        biases: For each line, as in `SalienceModel`; a line that has none gets 0.
    """

    front_end: FrontEnd
    leads: tuple[str, ...]
    channels: dict[str, int]
    biases: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, model: SalienceModel) -> "Design":
        """The design of a trained model."""
        return cls(model.front_end, model.leads, model.file.settings["network"], model.biases)

    def with_one_line(self, parameters: dict[str, torch.Tensor]) -> "Design":
        """The network of version 1 checkpoints, as wide as the `parameters` that one holds."""
        fine, coarse = parameters["up.weight"].shape[:2]
        channels = {"fine_channels": fine, "coarse_channels": coarse}
        return replace(
            self, front_end=one_line_network.FRONT_END, leads=("any",), channels=channels
        )

    def with_envelope(self, channels: int) -> "Design":
        """The same design with an envelope branch, if it lacks one and can have one."""
        if self.has_one_line or self.channels.get("envelope_channels"):
            return self
        return replace(self, channels=self.channels | {"envelope_channels": channels})

    @property
    def has_one_line(self) -> bool:
        """Whether it is the network that can never have more lines than `any`."""
        return self.front_end == one_line_network.FRONT_END

    def build(self, trained: SalienceModel | None = None) -> nn.Module:
        """A network with random weights, or with those of `trained`."""
        network = (
            one_line_network.OneLineNetwork(**self.channels)
            if self.has_one_line
            else SalienceNetwork(self.front_end, len(self.leads), **self.channels)
        )
        if trained:
            arrays = trained.file.arrays
            if self.channels != trained.file.settings["network"]:
                # A new envelope branch starts with no say, so the answers stay as they were.
                nn.init.zeros_(network.get_parameter("readout.envelope_cue.weight"))
                arrays = export.parameter_arrays(network) | dict(arrays)
            export.load_parameters(network, arrays)
        return network

    def pack(self, network: nn.Module, graph: bytes) -> ModelFile:
        """The graph for extraction, and the parameters in half precision for fine-tuning."""
        arrays = {GRAPH: np.frombuffer(graph, dtype=np.uint8)} | export.parameter_arrays(network)
        neutral = {"sung": 0.0, "played": 0.0}
        settings: dict[str, Any] = {
            "features": self.front_end.to_stored(),
            "network": dict(self.channels),
            "leads": list(self.leads),
            "biases": {lead: neutral | self.biases.get(lead, {}) for lead in self.leads},
        }
        if not self.has_one_line:
            settings["chunk_frames"] = _CHUNK_FRAMES
        return ModelFile("salience", settings, arrays)

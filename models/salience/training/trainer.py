"""Train the salience network with the shared recipe in `neural.recipe`."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, ClassVar, Literal

from torch import nn

from topline.data_prep.corpus import Clip
from topline.models.neural.front_ends.log_spectra import LogSpectra
from topline.models.neural.recipe.design import Design
from topline.models.neural.recipe.stems import StoredClip
from topline.models.neural.recipe.trainer import RecipeTrainer
from topline.models.neural.weights import LEADS, NetworkModel
from topline.models.salience.training import one_line_network, quantising
from topline.models.salience.training.network import FRONT_ENDS, SalienceNetwork
from topline.settings import Count, Switch, Whole

_CHUNK_FRAMES = 1008  # 1024 would cause CPU cache conflicts between feature map rows.
_ENVELOPE = ("readout.envelope", "readout.speech_features")


@dataclass(frozen=True)
class Widths:
    """The channels of the network's fine and coarse maps, and of its envelope branch."""

    fine_channels: Count = 32
    coarse_channels: Count = 48
    envelope_channels: Whole = 64


@dataclass(frozen=True, kw_only=True)
class SalienceTrainer(RecipeTrainer):
    """Trains or fine-tunes the network. `conf/model/salience.yaml` explains the settings."""

    system: ClassVar[str] = "salience"

    network: Widths
    sample_rate_hz: Literal[8000, 16000] = 16000
    quantise: Switch = True

    def design(
        self, start: NetworkModel | None, clips: Sequence[Clip], checkpoint: dict[str, Any] | None
    ) -> Design:
        if start:
            return self._continued(start)
        if checkpoint and checkpoint["version"] == 1:
            fine, coarse = checkpoint["network"]["up.weight"].shape[:2]
            return self._one_line({"fine_channels": fine, "coarse_channels": coarse})
        labelled = {lead for clip in clips for lead in StoredClip(clip, self.lead).leads}
        widths = asdict(self.network)
        if checkpoint and not any(name.startswith(_ENVELOPE) for name in checkpoint["network"]):
            widths["envelope_channels"] = 0
        leads = tuple(lead for lead in LEADS if lead in labelled)
        return self._design(FRONT_ENDS[self.sample_rate_hz], leads, widths)

    def _continued(self, start: NetworkModel) -> Design:
        front_end, widths = start.front_end, start.file.settings["network"]
        assert isinstance(front_end, LogSpectra)
        if front_end == one_line_network.FRONT_END:
            return self._one_line(widths)
        if widths.get("envelope_channels") or not (self.probe and self.network.envelope_channels):
            return self._design(front_end, start.leads, widths)

        # The encoder's features are distilled into the envelope branch, so the network gains one.
        widths = widths | {"envelope_channels": self.network.envelope_channels}
        design = self._design(front_end, start.leads, widths)

        def make() -> nn.Module:
            network = design.make()
            # Zero-initialised, the new branch leaves the network's outputs unchanged at first.
            nn.init.zeros_(network.get_parameter("readout.envelope_cue.weight"))
            return network

        return replace(design, make=make, new_parameters=_ENVELOPE)

    def _design(
        self, front_end: LogSpectra, leads: tuple[str, ...], widths: dict[str, int]
    ) -> Design:
        return Design(
            system=self.system,
            front_end=front_end,
            leads=leads,
            make=partial(SalienceNetwork, front_end, len(leads), **widths),
            settings=widths,
            chunk_frames=_CHUNK_FRAMES,
            quantiser=quantising.quantise if self.quantise else None,
        )

    def _one_line(self, widths: dict[str, int]) -> Design:
        """The design of `OneLineNetwork`, whose checkpoints have version 1."""
        return replace(
            self._design(one_line_network.FRONT_END, ("any",), widths),
            make=partial(one_line_network.OneLineNetwork, **widths),
            chunk_frames=None,
            checkpoint_version=1,
        )

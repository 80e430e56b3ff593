"""Training in several processes at once, as `torchrun` starts them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import NamedTuple

import torch
from torch import distributed, nn

# The others wait while the first scores, saves or labels.
_PATIENCE = timedelta(hours=2)


class Team(NamedTuple):
    """This process's place among those that train together. The one of rank 0 writes the files."""

    rank: int = 0
    size: int = 1
    local_rank: int = 0
    local_size: int = 1

    @classmethod
    def from_environment(cls) -> "Team":
        """Read what `torchrun` sets; without it, a team of one."""
        names = ("RANK", "WORLD_SIZE", "LOCAL_RANK", "LOCAL_WORLD_SIZE")
        return cls(
            *(int(os.environ.get(name, alone)) for name, alone in zip(names, cls(), strict=True))
        )

    @contextmanager
    def joined(self, device: torch.device) -> Iterator[None]:
        """Connect to the others for the length of the block."""
        if self.size == 1:
            yield
            return
        if device.type == "cuda":
            torch.cuda.set_device(device)
        distributed.init_process_group(
            "nccl" if device.type == "cuda" else "gloo", timeout=_PATIENCE
        )
        try:
            yield
        finally:
            distributed.destroy_process_group()

    def wait(self) -> None:
        """Return once every process has come here."""
        if self.size > 1:
            distributed.barrier()

    def shared(self, network: nn.Module) -> nn.Module:
        """The network, made to average its gradients with the others'."""
        if self.size == 1:
            return network
        # A static graph may leave some parameters unused.
        return nn.parallel.DistributedDataParallel(network, static_graph=True)

"""Distributed data-parallel training, in the processes that `torchrun` starts."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import NamedTuple

import torch
from torch import distributed, nn

# The barrier timeout is long, as the other ranks wait while one scores, saves or labels.
_PATIENCE = timedelta(hours=2)


class Team(NamedTuple):
    """This process's rank and the world size, overall and on this node. Rank 0 writes the files."""

    rank: int = 0
    size: int = 1
    local_rank: int = 0
    local_size: int = 1

    @classmethod
    def from_environment(cls) -> "Team":
        """Read the variables that `torchrun` sets; without them, a single process."""
        names = ("RANK", "WORLD_SIZE", "LOCAL_RANK", "LOCAL_WORLD_SIZE")
        return cls(
            *(int(os.environ.get(name, alone)) for name, alone in zip(names, cls(), strict=True))
        )

    @contextmanager
    def joined(self, device: torch.device) -> Iterator[None]:
        """Initialise the process group for the duration of the block."""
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
        """A barrier: return once every process has called it."""
        if self.size > 1:
            distributed.barrier()

    def shared(self, network: nn.Module) -> nn.Module:
        """Wrap the network in `DistributedDataParallel`, if there are several processes."""
        if self.size == 1:
            return network
        return nn.parallel.DistributedDataParallel(network, find_unused_parameters=True)

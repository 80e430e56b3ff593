"""Feed the trainer from worker processes, with the same batches whatever their number."""

from collections.abc import Iterator

import numpy as np
from torch.utils.data import DataLoader, Dataset

from topline.models.salience.training.excerpts import Batch, Excerpts


class _Steps(Dataset[Batch]):
    """Each excerpt has a seed of its own, so that a resumed run equals an unbroken one."""

    def __init__(self, excerpts: Excerpts, places: range, frames: int, seed: int) -> None:
        self._excerpts, self._places, self._frames, self._seed = excerpts, places, frames, seed

    def __getitem__(self, step: int) -> Batch:
        seeds = (np.random.default_rng([self._seed, step, place]) for place in self._places)
        return Batch.of([self._excerpts.draw(self._frames, rng) for rng in seeds])


def load_batches(
    excerpts: Excerpts, steps: range, *, places: range, frames: int, seed: int, workers: int
) -> Iterator[Batch]:
    """Yield each step's batch, as tensors.

    Args:
        places: Which of the batch's excerpts to make; under torchrun, this process's share.
        workers: Processes that mix ahead; with 0 this one does.
    """
    dataset = _Steps(excerpts, places, frames, seed)
    return iter(DataLoader(dataset, batch_size=None, sampler=steps, num_workers=workers))

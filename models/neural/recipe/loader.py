"""Load batches in worker processes. The batches do not depend on the number of workers."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
from torch.utils.data import DataLoader, Dataset

from topline.models.neural.recipe.excerpts import Batch

Draw = Callable[[np.random.Generator], Batch]


class _Steps(Dataset[Batch]):
    """Each excerpt has a seed of its own, so that a resumed run equals an uninterrupted one."""

    def __init__(self, draws: Mapping[int, Draw], seed: int) -> None:
        self._draws, self._seed = draws, seed

    def __getitem__(self, step: int) -> Batch:
        draws, seed = self._draws.items(), self._seed
        return Batch.of([draw(np.random.default_rng([seed, step, place])) for place, draw in draws])


def load_batches(
    draws: Mapping[int, Draw], steps: range, *, seed: int, workers: int
) -> Iterator[Batch]:
    """Yield each step's batch, as tensors.

    Args:
        draws: The function that draws each excerpt, by its index in the batch; under torchrun, only
            this process's indices.
        workers: The number of data loader processes; 0 loads in this process.
    """
    return iter(
        DataLoader(_Steps(draws, seed), batch_size=None, sampler=steps, num_workers=workers)
    )

"""Turn a budget of CPU time into a number of steps, so that networks compare at equal cost."""

import copy
import itertools
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

import torch
from torch import Tensor, nn

from topline.files.atomic import atomic_path
from topline.models.neural.training.distributed import Team
from topline.models.neural.training.optimiser import Optimiser

Batch = TypeVar("Batch")

_WARM_UP_STEPS, _MIN_TIMED_STEPS = 2, 3
_TIMED_SHARE, _MAX_TIMED_S = 0.02, 30.0


def affordable_steps(
    network: nn.Module,
    cpu_s: float,
    *,
    batches: Callable[[range], Iterable[Batch]],
    loss: Callable[[nn.Module, Batch], Tensor],
    work_dir: Path,
    team: Team,
) -> int:
    """Time a few steps of a copy of `network`, and return how many fit into `cpu_s` seconds.

    The result is saved in `work_dir`, so that a resumed run follows the same schedule.

    Args:
        batches, loss: As for `loop.train`. The batches must be made in this process, to be timed.
    """
    path = work_dir / "steps.txt"
    if not team.rank and not path.exists():
        trial = copy.deepcopy(network).train()
        optimiser = Optimiser(trial, learning_rate=1e-6, weight_decay=0, steps=10**9)
        timed_s, started_s = min(_TIMED_SHARE * cpu_s, _MAX_TIMED_S), 0.0
        with torch.random.fork_rng([]):
            for timed, batch in zip(itertools.count(1 - _WARM_UP_STEPS), batches(range(10**9))):
                optimiser.step(loss(trial, batch), 0)
                started_s = started_s if timed > 0 else time.process_time()
                spent_s = time.process_time() - started_s
                if timed >= _MIN_TIMED_STEPS and spent_s >= timed_s:
                    break
        with atomic_path(path) as partial:
            partial.write_text(str(max(round(cpu_s / spent_s * timed), 1)))
    team.wait()
    return int(path.read_text())

"""Which of the processes that `torchrun` started this one is."""

import os


def is_distributed() -> bool:
    """Return whether `torchrun` started this process as one of several."""
    return "RANK" in os.environ and int(os.environ.get("WORLD_SIZE") or 1) > 1


def is_main_process() -> bool:
    """Return whether this process logs the run: it has rank 0, or it runs alone."""
    return not is_distributed() or int(os.environ["RANK"]) == 0

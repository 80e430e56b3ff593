"""Decode on one core while another analyses."""

from collections import deque
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import islice

import numpy as np

# About 12 s a batch for CD audio: few hand-overs between the threads, and little memory.
_BLOCKS_A_BATCH = 8
_BATCHES_AHEAD = 3


def read_ahead(blocks: Generator[np.ndarray, None, None]) -> Generator[np.ndarray, None, None]:
    """Yield the same blocks, and raise the same errors, while a thread makes the next ones."""

    def next_batch() -> list[np.ndarray]:
        return list(islice(blocks, _BLOCKS_A_BATCH))

    with closing(blocks):
        pool = ThreadPoolExecutor(max_workers=1, thread_name_prefix="decode")
        try:
            batches = deque(pool.submit(next_batch) for _ in range(_BATCHES_AHEAD))
            while batch := batches.popleft().result():
                batches.append(pool.submit(next_batch))
                yield from batch
        finally:
            pool.shutdown(cancel_futures=True)

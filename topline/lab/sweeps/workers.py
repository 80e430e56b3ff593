"""Run trials in isolated local processes, so that one being killed does not stop the others.

A process pool, as in `topline.parallel`, aborts all its work when one process dies, so here each
process has a single-worker pool of its own.
"""

import os
import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from functools import cache
from typing import Any, TypeVar

from topline.cores import THREAD_VARIABLES
from topline.parallel import as_task, map_jobs, process_count, replay_warnings, start_worker
from topline.progress import progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_KILLED = "its process was killed, most likely for lack of memory; run fewer trials at a time"
_INTERRUPTED = "the sweep was interrupted"


def map_trials(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    *,
    jobs: int | None,
    if_killed: Callable[[Item, str], Result],
) -> list[Result]:
    """Return `function(item)` for each item, in order, as `topline.parallel.map_jobs` does.

    Args:
        function: Runs one trial. It must pickle, as must the items and the results.
        items: The trials.
        jobs: The number of processes, as in `map_jobs`.
        if_killed: Called in this process with an item whose worker died, and the cause. It returns
            the item's result.

    >>> map_trials(abs, [-1, -2], jobs=1, if_killed=lambda item, cause: None)
    [1, 2]
    """
    processes = min(process_count(jobs), len(items))
    if processes < 2:
        return map_jobs(function, items, jobs=1, description="Trials")
    finished = _as_they_finish(function, items, processes, if_killed)
    results = dict(progress(finished, "Trials", total=len(items)))
    return [results[index] for index in range(len(items))]


def call_in_child(
    function: Callable[[Item], Result],
    item: Item,
    *,
    parent_pid: int,
    if_killed: Callable[[Item, str], Result],
) -> Result:
    """Return `function(item)`, computed in a child process that is reused by later calls.

    Args:
        function, item, if_killed: As in `map_trials`.
        parent_pid: The process that the caller is a worker of. Caller and child exit when it does.
    """
    child = _own_child(parent_pid)
    try:
        (result,) = replay_warnings([child.pool.submit(as_task(function), item).result()])
    except BrokenExecutor:
        child.kill()
        _own_child.cache_clear()
        return if_killed(item, _KILLED)
    return result


class _Worker:
    """One process, with one thread for its numerical libraries."""

    def __init__(self) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        one_thread = dict.fromkeys(THREAD_VARIABLES, "1")
        self.pool = ProcessPoolExecutor(
            1, initializer=_start, initargs=(os.getpid(),), env=one_thread
        )

    def kill(self) -> None:
        self.pool.shutdown(kill_workers=True)


@cache
def _own_child(parent_pid: int) -> _Worker:
    start_worker(parent_pid)
    return _Worker()


def _start(parent_pid: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # only the parent handles Ctrl-C
    start_worker(parent_pid)


def _as_they_finish(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    processes: int,
    if_killed: Callable[[Item, str], Result],
) -> Iterator[tuple[int, Result]]:
    """Each item's index and result."""
    task, waiting = as_task(function), deque(range(len(items)))
    running: dict[Future[Any], tuple[int, _Worker]] = {}

    def start_next(worker: _Worker) -> None:
        index = waiting.popleft()
        running[worker.pool.submit(task, items[index])] = index, worker

    try:
        while waiting or running:
            while waiting and len(running) < processes:
                start_next(_Worker())
            future = wait(running, return_when=FIRST_COMPLETED).done.pop()
            index, worker = running[future]
            if isinstance(future.exception(), BrokenExecutor):
                worker.kill()
                result = if_killed(items[index], _KILLED)
            else:
                (result,) = replay_warnings([future.result()])
                if waiting:
                    start_next(worker)
                else:
                    worker.pool.shutdown()
            del running[future]
            yield index, result
    finally:
        for _, worker in running.values():
            worker.kill()
        for index, _ in running.values():
            if_killed(items[index], _INTERRUPTED)

"""Run one function over many items: in this process, in local processes or on a Dask cluster."""

import logging
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from topline.cores import available_cores, granted_cores
from topline.errors import ToplineError, ToplineWarning, UsageError, import_extra
from topline.progress import progress

Item = TypeVar("Item")
Result = TypeVar("Result")

ALL_CORES = -1
CLUSTER_TIMEOUT_S = 30
_PARENT_CHECK_S = 0.25
_CONFIG_PATH = "TOPLINE_CONFIG_PATH"


def map_jobs(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    jobs: int | None,
    cluster: str | None = None,
    description: str,
) -> list[Result]:
    """Return `function(item)` for each item, in order, and show the progress.

    Each call runs on one thread, in the caller's working directory. Its warnings reach the caller,
    and its exception ends the batch, so a function that should survive bad items returns their
    errors.

    Args:
        function: Must pickle, as must the items and results, unless all runs in this process.
        items: The argument of each call.
        jobs: The number of local processes: 1 is this process; -1 is one for each core that it may
            use; None is the same, but no more than `OMP_NUM_THREADS`.
        cluster: The address of a Dask scheduler, to use instead. Its workers need Topline and the
            same files at the same paths.
        description: What the progress bar, or the progress line in a log, calls the work.

    >>> map_jobs(len, ["do", "sol"], jobs=1, description="Counting")
    [2, 3]
    """
    return list(iter_jobs(function, items, jobs=jobs, cluster=cluster, description=description))


def iter_jobs(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    jobs: int | None,
    cluster: str | None = None,
    description: str,
) -> Iterator[Result]:
    """Like `map_jobs`, but yield each result in order as it arrives.

    Args:
        function: Must pickle, as must the items and results, unless all runs in this process.
        items: The argument of each call.
        jobs: The number of local processes, as for `map_jobs`.
        cluster: The address of a Dask scheduler, to use instead.
        description: The label of the progress bar.

    >>> next(iter_jobs(len, ["do", "sol"], jobs=1, description="Counting"))
    2
    """
    items = list(items)
    processes = min(process_count(jobs), len(items))
    if cluster and items:
        results = replay_warnings(_on_cluster(as_task(function), items, cluster))
    elif processes > 1:
        results = replay_warnings(_in_processes(as_task(function), items, processes))
    else:
        results = (_on_one_thread(function, item) for item in items)
    yield from progress(results, description, total=len(items))


def map_threads(
    function: Callable[[Item], Result], items: Sequence[Item], *, description: str
) -> list[Result]:
    """Like `map_jobs`, on a thread for each core, for calls that release the GIL and share a model.

    >>> map_threads(abs, [-1, 2], description="Taking magnitudes")
    [1, 2]
    """
    pool = ThreadPoolExecutor(available_cores())
    try:
        with threadpool_limits(limits=1):
            return list(progress(pool.map(function, items), description, total=len(items)))
    finally:
        pool.shutdown(cancel_futures=True)


def process_count(jobs: int | None) -> int:
    """Return the number of processes that a `jobs` setting stands for; see `map_jobs`."""
    if jobs is None:
        return available_cores()
    if jobs == ALL_CORES:
        return granted_cores()
    if not isinstance(jobs, int) or jobs < 1:
        raise UsageError(f"jobs is {jobs!r}; give a whole number from 1, or -1 for all cores")
    return jobs


def _on_one_thread(function: Callable[[Item], Result], item: Item) -> Result:
    with threadpool_limits(limits=1):
        return function(item)


_Outcome = tuple[Any, list[tuple[str, type[Warning]]]]
_Task = Callable[[Any], _Outcome]


def as_task(function: Callable[[Item], Result]) -> _Task:
    """Wrap `function` to run in a worker: in this folder, and with its warnings recorded."""
    return partial(
        _run_in_worker, function, Path.cwd(), os.environ.get(_CONFIG_PATH, ""), [*sys.path]
    )


def _run_in_worker(
    function: Callable[[Item], Result],
    directory: Path,
    config_path: str,
    import_path: list[str],
    item: Item,
) -> _Outcome:
    # A reused worker may hold stale values of both.
    os.environ[_CONFIG_PATH] = config_path
    sys.path.extend([folder for folder in import_path if folder not in sys.path])
    with suppress(OSError):  # another machine may lack the folder; absolute paths still work
        os.chdir(directory)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ToplineWarning)
        result = _on_one_thread(function, item)
    return result, [(str(warning.message), warning.category) for warning in caught]


def replay_warnings(outcomes: Iterable[_Outcome]) -> Iterator[Any]:
    """Yield the results of tasks from `as_task`, and reissue their warnings in this process."""
    for result, caught in outcomes:
        for message, category in caught:
            warnings.warn(message, category, stacklevel=2)
        yield result


def _in_processes(task: _Task, items: list[Any], processes: int) -> Iterator[_Outcome]:
    from concurrent.futures import BrokenExecutor

    from joblib import Parallel, delayed, parallel_config

    with parallel_config(
        backend="loky", inner_max_num_threads=1, initializer=start_worker, initargs=(os.getpid(),)
    ):
        pool = Parallel(n_jobs=processes, return_as="generator", max_nbytes=None)
    try:
        yield from pool(delayed(task)(item) for item in items)
    except BrokenExecutor as error:
        raise ToplineError(
            "a worker process died, most likely for lack of memory; run again with fewer jobs"
        ) from error


def start_worker(parent_pid: int) -> None:
    """Set up a local worker process, so that it is never recycled and exits with its parent."""
    from joblib.externals.loky import process_executor

    # loky takes 300 MB of growth for a leak and restarts the worker; ours cache soundfonts.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    _die_with(parent_pid)


def _die_with(parent_pid: int) -> None:
    """Exit when the parent does, since orphaned workers would hold its output streams open."""

    def watch() -> None:
        while os.getppid() == parent_pid:
            time.sleep(_PARENT_CHECK_S)
        os._exit(1)

    # On Windows the parent may be a launcher, and an orphan keeps its parent id.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _on_cluster(task: _Task, items: list[Any], address: str) -> Iterator[_Outcome]:
    from concurrent.futures import CancelledError

    distributed = import_extra("distributed", extra="dask")
    try:
        client = distributed.Client(address, timeout=CLUSTER_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ToplineError(
            f"{address}: no Dask scheduler answers; check the address, or start `dask scheduler`"
        ) from error
    with _quiet_dask_client(), client:
        try:
            _check_workers(client, address)
            # `partial` hides the item from Dask, which searches lists and tuples for its own keys.
            futures = [client.submit(partial(task, item), pure=False) for item in items]
            futures.reverse()
            while futures:
                yield futures.pop().result()
        except distributed.KilledWorker as error:
            raise ToplineError(
                f"{address}: one item kept killing its worker; raise the workers' --memory-limit"
            ) from error
        except Exception as error:
            # What Dask raises depends on the call that finds the scheduler gone.
            lost = isinstance(error, CancelledError | distributed.comm.CommClosedError)
            if not lost and client.status == "running":
                raise
            raise ToplineError(
                f"{address}: the Dask scheduler went away; start it, and run the command again"
            ) from error


@contextmanager
def _quiet_dask_client() -> Iterator[None]:
    """Dask logs a traceback for each attempt to reach a scheduler that has gone."""
    logger = logging.getLogger("distributed.client")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled


def _check_workers(client: Any, address: str) -> None:
    threads = client.nthreads().values()
    if not threads:
        advice = f"no workers yet, so waiting; start some with `dask worker {address} --nthreads 1`"
    elif max(threads) > 1:
        advice = "workers with several threads mix up CPU times; start them with --nthreads 1"
    else:
        return
    warnings.warn(f"{address}: {advice}", ToplineWarning, stacklevel=2)

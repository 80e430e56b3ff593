"""How many cores this process may use. Only the standard library is imported."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# Numerical libraries read these once, on import, to size their thread pools.
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)

_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")


def available_cores() -> int:
    """Return the number of threads or workers to start when the user names none.

    It is `granted_cores()`, or `OMP_NUM_THREADS` if that is set and lower.

    >>> 1 <= available_cores() <= granted_cores()
    True
    """
    # OpenMP allows a list, with one number for each level of nesting.
    wanted = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if wanted.isdecimal() and int(wanted) > 0:
        return min(int(wanted), granted_cores())
    return granted_cores()


def granted_cores() -> int:
    """Return the number of cores that the operating system lets this process use.

    It is the lower of the CPU affinity, as `taskset` and Slurm set it, and a container's CPU quota
    rounded up.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *(math.ceil(quota) for quota in _cgroup_quotas())])


def use_one_thread() -> None:
    """Limit numerical libraries imported from now on to one thread, in child processes too."""
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))


def _cgroup_quotas() -> Iterator[float]:
    """The CPU quota, in cores, of each of this process's control groups that has one."""
    for folder in _cgroup_folders():
        # Version 2 keeps the quota and its period in one file, and version 1 in two.
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # no such file, or the quota is "max"
                text = " ".join((folder / name).read_text() for name in names)
                quota_us, period_us = map(int, text.split())
                if quota_us > 0:
                    yield quota_us / period_us


def _cgroup_folders() -> Iterator[Path]:
    """The folders of this process's CPU groups and of their ancestors, whose limits also apply."""
    try:
        lines = _OWN_CGROUPS.read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):
            mount, group = _CGROUP_ROOT / ("cpu" if controllers else ""), Path(path.lstrip("/"))
            yield from (mount / each for each in (group, *group.parents))

"""Run a command, and print as JSON its wall time, CPU time, peak memory and output.

    python launcher.py CORES COMMAND...        CORES is how many it may use; 0 is no limit

A child's peak RSS starts at its parent's, so this runs as a small process of its own, and
imports nothing of Topline's.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress

_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024
_POLL_S = 0.01


def launch(command: Sequence[str], cores: int) -> int:
    """Run the command and print what it used. Return 1 if it failed."""
    if cores and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    wait = _wait_for_totals if hasattr(os, "wait4") else _watch
    with tempfile.TemporaryFile("w+", errors="replace") as output:
        started_s = time.perf_counter()
        status, cpu_s, peak_bytes = wait(subprocess.Popen(command, stdout=output))
        wall_s = time.perf_counter() - started_s
        output.seek(0)
        print(json.dumps([wall_s, cpu_s, peak_bytes / 1e6, output.read()]))
    return int(status != 0)


def _wait_for_totals(child: subprocess.Popen[bytes]) -> tuple[int, float, float]:
    _, child.returncode, used = os.wait4(child.pid, 0)
    return child.returncode, used.ru_utime + used.ru_stime, used.ru_maxrss * _MAXRSS_BYTES


def _watch(child: subprocess.Popen[bytes]) -> tuple[int, float, float]:
    """Windows has no `os.wait4`, so poll the process with psutil; without psutil, give NaN."""
    try:
        import psutil
    except ImportError:
        return child.wait(), math.nan, math.nan
    cpu_s, peak_bytes = {}, 0
    while child.poll() is None:
        with suppress(psutil.Error):
            # In a virtual environment on Windows, python.exe starts the real one as its child.
            parent = psutil.Process(child.pid)
            for process in [parent, *parent.children(recursive=True)]:
                memory, cpu_s[process.pid] = process.memory_info(), sum(process.cpu_times()[:2])
                peak_bytes = max(peak_bytes, getattr(memory, "peak_wset", memory.rss))
        time.sleep(_POLL_S)
    return child.returncode, sum(cpu_s.values()) or math.nan, peak_bytes or math.nan


if __name__ == "__main__":
    sys.exit(launch(sys.argv[2:], int(sys.argv[1])))

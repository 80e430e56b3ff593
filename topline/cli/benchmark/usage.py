"""The time and memory that a whole `topline` process takes."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from topline.errors import ToplineError

_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


class Usage(NamedTuple):
    """What a process took, and what it printed. `cpu_s` counts every thread."""

    wall_s: float
    cpu_s: float
    peak_mb: float
    output: str


def run_topline(arguments: Sequence[str | Path], *, folder: Path) -> Usage:
    """Run a `topline` command in `folder`."""
    return measure([sys.executable, "-m", "topline.cli", *map(str, arguments)], folder=folder)


def measure(command: Sequence[str], *, folder: Path) -> Usage:
    """Run any command in `folder`.

    A child's peak memory starts at its parent's, so a fresh, small process does the launching.
    """
    launcher = [sys.executable, "-m", __spec__.name, *command]
    done = subprocess.run(launcher, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        cause = (done.stderr.strip().splitlines() or ["it was killed, perhaps for lack of memory"])[
            -1
        ]
        raise ToplineError(f"`{' '.join(command)}` failed: {cause}")
    return Usage(*json.loads(done.stdout))


def _launch(command: Sequence[str]) -> int:
    started_s = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        output = child.stdout.read() if child.stdout else ""
        _, status, used = os.wait4(child.pid, 0)
    wall_s, peak_mb = time.perf_counter() - started_s, used.ru_maxrss * _MAXRSS_BYTES / 1e6
    print(json.dumps(Usage(wall_s, used.ru_utime + used.ru_stime, peak_mb, output)))
    return int(status != 0)


if __name__ == "__main__":
    sys.exit(_launch(sys.argv[1:]))

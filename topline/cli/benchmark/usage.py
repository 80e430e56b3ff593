"""The time and memory that a whole `topline` process takes."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

from topline.cli.benchmark import launcher
from topline.cores import THREAD_VARIABLES
from topline.errors import ToplineError, UsageError


class Usage(NamedTuple):
    """What a process took, and what it printed. `cpu_s` counts every thread."""

    wall_s: float
    cpu_s: float
    peak_mb: float
    output: str


class Installation(NamedTuple):
    """A Python executable and its `PYTHONPATH` (None inherits it). The default is this Topline."""

    python: str = sys.executable
    python_path: str | None = None

    @property
    def environment(self) -> dict[str, str]:
        """The environment variables to run it with."""
        own_path = {} if self.python_path is None else {"PYTHONPATH": self.python_path}
        return {**os.environ, **own_path}


def other_installation(path: Path, *, folder: Path) -> Installation:
    """Another Topline, from its Python, its virtual environment or the folder that holds it."""
    path = path.expanduser().absolute()  # not resolved: a virtual environment's Python is a link
    pythons = [p for p in (path, path / "bin/python", path / "Scripts/python.exe") if p.is_file()]
    other = Installation(str(pythons[0]), "") if pythons else Installation(python_path=str(path))
    try:
        homes = {_home(each, folder) for each in (Installation(), other)}
    except ToplineError:
        homes = set()
    if len(homes) < 2 or not (pythons or (path / "topline").is_dir()):
        raise UsageError(
            f"{path}: no other Topline is there; give its virtual environment or its Python, "
            "or the folder made by pip install --target"
        )
    return other


def run_topline(
    arguments: Sequence[str | Path],
    *,
    folder: Path,
    where: Installation | None = None,
    cores: int | None = None,
    stdin: BinaryIO | None = None,
) -> Usage:
    """Run a `topline` command in `folder`, by default with this installation. See `measure`."""
    where = where or Installation()
    command = [where.python, "-m", "topline.cli", *map(str, arguments)]
    return measure(command, folder=folder, environment=where.environment, cores=cores, stdin=stdin)


def measure(
    command: Sequence[str],
    *,
    folder: Path,
    environment: Mapping[str, str] = os.environ,
    cores: int | None = None,
    stdin: BinaryIO | None = None,
) -> Usage:
    """Run a command, and return its time, peak memory and standard output.

    Args:
        command: The program and its arguments.
        folder: Its working directory.
        environment: Its environment variables.
        cores: Pin it to this many cores, where the platform can, and unset the thread limits.
        stdin: An open file for its standard input.

    Raises:
        ToplineError: The command failed.
    """
    if cores:
        environment = {k: v for k, v in environment.items() if k not in THREAD_VARIABLES}
    # -P keeps this package's modules from shadowing others of the same name.
    launch = [sys.executable, "-P", launcher.__file__, str(cores or 0), *command]
    done = subprocess.run(
        launch, cwd=folder, env=environment, stdin=stdin, capture_output=True, check=False
    )
    if done.returncode:
        lines = done.stderr.decode(errors="replace").strip().splitlines()
        cause = lines[-1] if lines else "it was killed, perhaps for lack of memory"
        raise ToplineError(f"`{' '.join(command)}` failed: {cause}")
    return Usage(*json.loads(done.stdout))


def _home(installation: Installation, folder: Path) -> Path:
    command = [installation.python, "-c", "import topline; print(topline.__file__)"]
    printed = measure(command, folder=folder, environment=installation.environment).output
    return Path(printed.strip()).resolve()

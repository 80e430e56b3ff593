"""Run a command under Hydra, once or as a sweep, with each fault as one line and a status."""

import os
import sys
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig
from threadpoolctl import threadpool_limits

from topline.cli.console import exit_status, one_line_warnings, report
from topline.cli.local_launcher import install_local_launcher
from topline.cores import use_one_thread
from topline.errors import ToplineError, UsageError
from topline.files.atomic import atomic_path
from topline.lab.configs import CONFIG_PACKAGE, HYDRA_VERSION, Config, config_faults, resolved
from topline.lab.sweeps import describe_failure
from topline.lab.tracking import RUNS_DIR


def run_app(task: Callable[[Config], object], *, config_name: str) -> None:
    """Run `task` on the config that `sys.argv` asks for, or on each config of a sweep.

    Exits with status 1 if an input or a trial failed and 2 for wrong usage.
    """
    # Hydra prints faults itself, as tracebacks, unless told to pass them on.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    job = _Job(task, RUNS_DIR.resolve() / "hydra" / f"failures-{uuid.uuid4().hex}")
    install_local_launcher(job.note_failure)
    app = hydra.main(f"pkg://{CONFIG_PACKAGE}", config_name, HYDRA_VERSION)(job.run)
    _exit_on_fault(partial(_launch, app))
    _exit_on_fault(job.report_failed_trials)


@dataclass(frozen=True)
class _Job:
    """What Hydra calls: once, or for each trial of a sweep, in whichever process.

    A trial that raised would end the sweep with its batch, so it leaves its cause in
    `failures_dir` instead.
    """

    task: Callable[[Config], object]
    failures_dir: Path

    def run(self, config: DictConfig) -> None:
        runtime = HydraConfig.get()
        if runtime.mode == RunMode.MULTIRUN:
            self._run_trial(config)
        else:  # exit from in here, or Hydra adds a line of its own to ours
            _exit_on_fault(lambda: self.task(resolved(config, runtime.runtime.choices)))

    def note_failure(self, number: int, overrides: Sequence[str], cause: str) -> None:
        with atomic_path(self.failures_dir / f"{number:06}.txt") as path:
            line = f"topline: #{number} [{' '.join(overrides)}]: {cause}"
            path.write_text(line, encoding="utf-8")

    def report_failed_trials(self) -> None:
        failures = sorted(self.failures_dir.glob("*.txt"))
        for path in failures:
            print(path.read_text(encoding="utf-8"), file=sys.stderr)
        if failures:
            raise ToplineError(f"{len(failures)} of the sweep's trials failed, as listed above")

    def _run_trial(self, config: DictConfig) -> None:
        runtime = HydraConfig.get()
        is_alone = runtime.launcher._target_.endswith("BasicLauncher")
        try:
            with config_faults(), one_line_warnings():
                task = self.task if is_alone else partial(_on_one_core, self.task)
                task(resolved(config, runtime.runtime.choices))
        except Exception as error:
            report(f"trial #{runtime.job.num} failed; the others go on")
            self.note_failure(runtime.job.num, runtime.overrides.task, describe_failure(error))


def _launch(app: Callable[[], object]) -> None:
    try:
        app()
    except RuntimeError as error:  # submitit is optional, so its errors cannot be named
        if '"srun"' in str(error):
            raise UsageError(
                "Slurm is not here; run on a cluster, or choose launcher=joblib"
            ) from error
        if type(error).__module__.startswith("submitit"):
            cause = str(error).strip().splitlines()[0]
            raise ToplineError(f"submitit: {cause}; see the logs under runs/hydra") from error
        raise


def _on_one_core(task: Callable[[Config], object], config: Config) -> None:
    # The variables reach libraries loaded later; threadpoolctl, those already loaded.
    use_one_thread()
    with threadpool_limits(1):
        task({**config, "jobs": config.get("jobs") or 1})


def _exit_on_fault(action: Callable[[], object]) -> None:
    def command() -> int:
        with config_faults():
            action()
        return 0

    if status := exit_status(command):
        sys.exit(status)

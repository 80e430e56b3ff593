"""Run a command under Hydra, once or as a multirun grid, with one-line errors and exit statuses."""

import os
import re
import sys
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig
from threadpoolctl import threadpool_limits

from topline.cli.console import exit_status, one_line_warnings, report, show
from topline.cores import use_one_thread
from topline.errors import ToplineError, UsageError
from topline.files.config_folders import using_config_folders
from topline.lab.configs import (
    CONFIG_PACKAGE,
    HYDRA_VERSION,
    Config,
    config_faults,
    resolved,
    search_own_folders,
)
from topline.lab.sweeps import describe_failure, without_placement
from topline.lab.sweeps.grid import Grid, Scores
from topline.lab.sweeps.journal import Journal, find_journal
from topline.lab.sweeps.workers import call_in_child
from topline.lab.tracking import RUNS_DIR, end_dead_runs

_OVERRIDE = re.compile(r"\+*\w[\w./@]*=|~\w")


@dataclass(frozen=True)
class Invocation:
    """What a task may need to know besides its config.

    Attributes:
        overrides: The command line's, with one value for each swept key.
        experiment: The name of the chosen file in `conf/experiment`.
        config_folders: The folders given by `--config-dir` and `hydra.searchpath`.
        journal: The grid's journal if this is one of its trials; None for a single run.
    """

    overrides: Sequence[str]
    experiment: str | None
    config_folders: Sequence[str]
    journal: Journal | None


# A task may return its run's id and its metrics by system, for a grid's table.
Outcome = tuple[str, Scores] | None
Task = Callable[[Config, Invocation], Outcome]


def run_app(task: Task, *, config_name: str) -> None:
    """Run `task` on the config that `sys.argv` asks for, or on each config of a grid.

    Exits with status 1 if an input or a trial failed and 2 for wrong usage.
    """
    # Make Hydra re-raise exceptions, instead of printing tracebacks itself.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    # Move the overrides first: Hydra rejects them on both sides of an option such as --config-dir.
    sys.argv[1:] = sorted(sys.argv[1:], key=lambda word: not _OVERRIDE.match(word))
    search_own_folders()
    journal = find_journal(f"grid-{config_name}", without_placement(sys.argv[1:]))
    grid = Grid(journal, RUNS_DIR.resolve() / "experiments" / f"grid-{uuid.uuid4().hex[:8]}")
    job = _Job(task, config_name, grid, os.getpid())
    app = hydra.main(f"pkg://{CONFIG_PACKAGE}", config_name, HYDRA_VERSION)(job.run)
    job.exit_on_fault(partial(_launch, app))
    job.exit_on_fault(job.end_grid)


@dataclass(frozen=True)
class _Job:
    """What Hydra calls: once, or for each trial of a grid, in whichever process."""

    task: Task
    config_name: str
    grid: Grid
    main_pid: int

    def run(self, config: DictConfig) -> None:
        if HydraConfig.get().mode == RunMode.MULTIRUN:
            self._run_trial(config)
        else:  # exit from in here, or Hydra adds a line of its own to ours
            self.exit_on_fault(lambda: _call(self.task, *self._arguments(config, None)))

    def end_grid(self) -> None:
        if summary := self.grid.summary():
            show(summary)
        failures = self.grid.failures()
        for line in failures:
            print(f"topline: {line}", file=sys.stderr)
        if failures:
            raise ToplineError(f"{len(failures)} of the sweep's trials failed, as listed above")
        if summary:
            self.grid.journal.close()

    def exit_on_fault(self, action: Callable[[], object]) -> None:
        def command() -> int:
            with config_faults(self.config_name, sys.argv[1:]):
                action()
            return 0

        if status := exit_status(command):
            sys.exit(status)

    def _arguments(self, config: DictConfig, journal: Journal | None) -> tuple[Config, Invocation]:
        state = HydraConfig.get()
        overrides, choices = list(state.overrides.task), state.runtime.choices
        sources = (each for each in state.runtime.config_sources if each.schema == "file")
        folders = [each.path for each in sources if "command-line" in each.provider]
        plain = resolved(config, choices, self.config_name, overrides)
        return plain, Invocation(overrides, choices.get("experiment"), folders, journal)

    def _run_trial(self, config: DictConfig) -> None:
        """Run one trial and record how it ended. Raising would abort the whole grid."""
        state = HydraConfig.get()
        note = partial(self.grid.report, int(state.job.num), state.overrides.task)
        try:
            with config_faults(self.config_name, state.overrides.task), one_line_warnings():
                arguments = self._arguments(config, self.grid.journal)
                outcome = self._call_as_launched(*arguments)
        except Exception as error:
            report(f"trial #{state.job.num} failed; the others go on")
            note(failure=describe_failure(error))
        else:
            if outcome:
                note(run_id=outcome[0], scores=outcome[1])

    def _call_as_launched(self, config: Config, invocation: Invocation) -> Outcome:
        state = HydraConfig.get()
        launcher = state.launcher._target_
        if launcher.endswith("BasicLauncher"):
            return _call(self.task, config, invocation)
        task = partial(_on_one_core, partial(_call, self.task, invocation=invocation))
        if not launcher.endswith("JoblibLauncher") or os.getpid() == self.main_pid:
            return task(config)

        def if_killed(config: Config, cause: str) -> Outcome:
            if "tracking" in config:
                end_dead_runs(config["tracking"], cause=cause)
            self.grid.report(int(state.job.num), state.overrides.task, failure=cause)
            return None

        # joblib aborts the whole grid if a worker dies, so run the trial in a child of the worker.
        return call_in_child(task, config, parent_pid=self.main_pid, if_killed=if_killed)


def _call(task: Task, config: Config, invocation: Invocation) -> Outcome:
    with using_config_folders(invocation.config_folders), one_line_warnings():
        return task(config, invocation)


def _launch(app: Callable[[], object]) -> None:
    try:
        app()
    except RuntimeError as error:  # submitit is optional, so its exceptions cannot be imported
        if '"srun"' in str(error):
            raise UsageError(
                "Slurm is not here; run on a cluster, or choose launcher=joblib"
            ) from error
        if type(error).__module__.startswith("submitit"):
            cause = str(error).strip().splitlines()[0]
            raise ToplineError(f"submitit: {cause}; see the logs under runs/hydra") from error
        if type(error).__module__.startswith("joblib"):
            raise ToplineError("a worker was killed; run the same command to resume") from error
        raise
    finally:
        if any(word.endswith("launcher=joblib") for word in sys.argv):
            from joblib.externals.loky import get_reusable_executor

            # Stop the workers, or a later grid would reuse them with a stale working directory.
            get_reusable_executor(reuse=True).shutdown()


def _on_one_core(task: Callable[[Config], Outcome], config: Config) -> Outcome:
    # Environment variables limit libraries loaded later, and threadpoolctl those already loaded.
    use_one_thread()
    with threadpool_limits(1):
        return task({**config, "jobs": config.get("jobs") or 1})

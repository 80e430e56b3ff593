"""What runs a sweep with `launcher=joblib`."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.core.utils import JobReturn, JobStatus
from hydra_plugins.hydra_joblib_launcher.joblib_launcher import JoblibLauncher
from omegaconf import OmegaConf

from topline.cores import available_cores
from topline.lab.sweeps.workers import map_trials
from topline.lab.tracking import end_runs_of_dead_process

_Trial = tuple[int, Sequence[str]]  # its number and its overrides


def install_local_launcher(note_failure: Callable[[int, Sequence[str], str], None]) -> None:
    """Stand in for Hydra's joblib launcher, which loses the whole sweep with one killed process.

    Args:
        note_failure: Called with the number, the overrides and the cause of a killed trial.
    """
    _LocalLauncher.note_failure = staticmethod(note_failure)
    # Hydra accepts only launchers from its `hydra_plugins` package, so ours takes that one's name.
    name = f"{JoblibLauncher.__module__}.{JoblibLauncher.__name__}"
    Plugins.instance().class_name_to_class[name] = _LocalLauncher


class _LocalLauncher(JoblibLauncher):
    note_failure: Callable[[int, Sequence[str], str], None]

    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> list[Any]:
        state = (self.hydra_context, self.config, self.task_function, Singleton.get_state())
        jobs = self.joblib["n_jobs"]
        if isinstance(jobs, int) and jobs < 0:  # to joblib, -2 is all cores but one
            jobs = max(available_cores() + 1 + jobs, 1)
        trials = list(enumerate(job_overrides, start=initial_job_idx))
        return map_trials(partial(_execute, state), trials, jobs=jobs, if_killed=self._killed)

    def _killed(self, trial: _Trial, pid: int, cause: str) -> JobReturn:
        assert self.hydra_context and self.config
        number, overrides = trial
        self.note_failure(number, overrides, cause)
        config = self.hydra_context.config_loader.load_sweep_config(self.config, list(overrides))
        if "tracking" in config:
            tracking: Any = OmegaConf.to_container(config.tracking, resolve=True)
            end_runs_of_dead_process(tracking, pid, cause=cause)
        return JobReturn(status=JobStatus.COMPLETED)  # any other status would end the sweep


def _execute(state: tuple[Any, ...], trial: _Trial) -> JobReturn:
    from hydra_plugins.hydra_joblib_launcher._core import execute_job

    return execute_job(*trial, *state)

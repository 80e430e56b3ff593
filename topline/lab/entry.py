"""The border with Hydra: plain configs go in, and faults come out as one line and a status."""

import difflib
import inspect
import os
import pkgutil
import re
import sys
import traceback
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, cast

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException
from threadpoolctl import threadpool_limits

from topline.cli.console import exit_status, one_line_warnings, report
from topline.errors import ToplineError, UsageError
from topline.files.atomic import atomic_path
from topline.lab.tracking import RUNS_DIR

Config = dict[str, Any]

_CONFIG_PACKAGE = "topline.conf"
_HYDRA_VERSION = "1.3"
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def run_app(task: Callable[[Config], object], *, config_name: str) -> None:
    """Run `task` on the config that `sys.argv` asks for, or on each config of a sweep.

    Exits with status 1 if an input or a trial failed and 2 for wrong usage.
    """
    # Hydra prints faults itself, as tracebacks, unless told to pass them on.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    job = _Job(task, RUNS_DIR.resolve() / "hydra" / f"failures-{uuid.uuid4().hex}")
    app = hydra.main(f"pkg://{_CONFIG_PACKAGE}", config_name, _HYDRA_VERSION)(job.run)
    _exit_on_fault(partial(_launch, app))
    _exit_on_fault(job.report_failed_trials)


def compose(config_name: str, overrides: Sequence[str] = ()) -> Config:
    """The resolved config that a command with these overrides would get."""
    with _config_faults():
        if GlobalHydra.instance().is_initialized():  # keeps the running app's --config-dir
            return _resolved(hydra.compose(config_name, list(overrides)))
        with hydra.initialize_config_module(_CONFIG_PACKAGE, version_base=_HYDRA_VERSION):
            return _resolved(hydra.compose(config_name, list(overrides)))


def parse_overrides(overrides: Sequence[str]) -> list[Override]:
    """Read overrides, some of which may be sweeps."""
    with _config_faults():
        return OverridesParser.create().parse_overrides([str(each) for each in overrides])


def instantiate(block: Mapping[str, Any]) -> Any:
    """Call a block's `_target_` with its other keys. Nested blocks stay plain dicts."""
    settings = dict(block)
    name = settings.pop("_target_")
    try:
        target = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise UsageError(f"cannot import {name}; check the _target_ and PYTHONPATH") from error
    try:
        inspect.signature(target).bind(**settings)
    except TypeError as error:
        raise UsageError(f"{name}: {error}; list the settings with --cfg job") from error
    return target(**settings)


def describe_failure(error: Exception) -> str:
    """One line for a fault the user can mend, and the traceback for any other."""
    if isinstance(error, ToplineError):
        return str(error)
    return "".join(traceback.format_exception(error)).rstrip()


@dataclass(frozen=True)
class _Job:
    """What Hydra calls: once, or for each trial of a sweep, in whichever process.

    A trial that raised would end the sweep with its batch, so it leaves its cause in
    `failures_dir` instead.
    """

    task: Callable[[Config], object]
    failures_dir: Path

    def run(self, config: DictConfig) -> None:
        if HydraConfig.get().mode == RunMode.MULTIRUN:
            self._run_trial(config)
        else:  # exit from in here, or Hydra adds a line of its own to ours
            _exit_on_fault(lambda: self.task(_resolved(config)))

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
            with _config_faults(), one_line_warnings():
                task = self.task if is_alone else partial(_on_one_core, self.task)
                task(_resolved(config))
        except Exception as error:
            trial = f"#{runtime.job.num} [{' '.join(runtime.overrides.task)}]"
            report(f"trial #{runtime.job.num} failed; the others go on")
            with atomic_path(self.failures_dir / f"{runtime.job.num:06}.txt") as path:
                path.write_text(f"topline: {trial}: {describe_failure(error)}", encoding="utf-8")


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
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    with threadpool_limits(1):
        task({**config, "jobs": config.get("jobs") or 1})


def _resolved(config: DictConfig) -> Config:
    return cast(Config, OmegaConf.to_container(config, resolve=True, throw_on_missing=True))


def _exit_on_fault(action: Callable[[], object]) -> None:
    def command() -> int:
        with _config_faults():
            action()
        return 0

    if status := exit_status(command):
        sys.exit(status)


@contextmanager
def _config_faults() -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise UsageError(_explain(error)) from error


def _explain(error: Exception) -> str:
    text = str(error).strip() or str(error.__cause__)
    cause = text.splitlines()[0].rstrip(".")
    if isinstance(error, MissingConfigException):
        missing = error.missing_cfg_file or ""
        if "submitit" in missing:
            return "submitit is not installed; in Topline's folder, run: pip install '.[slurm]'"
        if error.options:
            group, _, name = missing.rpartition("/")
            near = difflib.get_close_matches(name, error.options, n=1)
            hint = f"did you mean {near[0]}? Choose" if near else "choose"
            return f"there is no {group} '{name}'; {hint} from {', '.join(error.options)}"
    if variable := re.search(r"Environment variable '(\w+)' not found", text):
        return f"{variable[1]} is not set; export it, or override the setting that reads it"
    if cause.startswith("Could not override"):
        return f"{cause}: no such setting; list the settings with --cfg job, or add one with +"
    if cause.startswith("Multiple values for"):
        return f"{cause.partition('.')[0]}; give it once, and without a +"
    if cause.startswith("Ambiguous value"):
        return f"{cause}; add -m to sweep, write [a,b] for a list, or quote the value"
    if isinstance(error, MissingMandatoryValue):
        return f"{error.full_key} has no default; give {error.full_key}=VALUE"
    return f"{cause}; overrides are written name=value (quote special characters), see --help"

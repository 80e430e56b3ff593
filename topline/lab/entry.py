"""The border with Hydra: plain configs go in, and faults come out as one line and a status."""

import difflib
import inspect
import os
import re
import signal
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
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

from topline.cli.console import one_line_warnings, report
from topline.errors import ToplineError, UsageError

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
    app = hydra.main(f"pkg://{_CONFIG_PACKAGE}", config_name, _HYDRA_VERSION)(_as_job(task))
    with _exit_on_fault():
        app()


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
        target = hydra.utils.get_object(name)
    except (ImportError, ValueError) as error:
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


def _as_job(task: Callable[[Config], object]) -> Callable[[DictConfig], None]:
    def job(config: DictConfig) -> None:
        runtime = HydraConfig.get()
        with one_line_warnings():
            if runtime.mode == RunMode.MULTIRUN:
                shares_cores = not runtime.launcher._target_.endswith("BasicLauncher")
                _Trial(task, " ".join(runtime.overrides.task), shares_cores).run(config)
            else:
                with _exit_on_fault():  # from in here, or Hydra adds a line of its own to ours
                    task(_resolved(config))

    return job


@dataclass(frozen=True)
class _Trial:
    """One job of a sweep. Hydra runs them all, then raises only the first failure."""

    task: Callable[[Config], object]
    overrides: str
    shares_cores: bool

    def run(self, config: DictConfig) -> None:
        try:
            with _config_faults():
                self._run(_resolved(config))
        except Exception as error:
            print(f"topline: [{self.overrides}] {describe_failure(error)}", file=sys.stderr)
            raise ToplineError("the sweep ran to its end, but trials failed; see above") from None

    def _run(self, config: Config) -> None:
        if not self.shares_cores:
            self.task(config)
            return
        # The variables reach libraries loaded later; threadpoolctl, those already loaded.
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
        with threadpool_limits(1):
            self.task({**config, "jobs": config.get("jobs") or 1})


def _resolved(config: DictConfig) -> Config:
    return cast(Config, OmegaConf.to_container(config, resolve=True, throw_on_missing=True))


@contextmanager
def _exit_on_fault() -> Iterator[None]:
    try:
        with _config_faults():
            yield
    except ToplineError as error:
        report(f"error: {error}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except KeyboardInterrupt:
        report("interrupted")
        sys.exit(128 + signal.SIGINT)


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
    if cause.startswith("Ambiguous value"):
        return f"{cause}; add -m to sweep, write [a,b] for a list, or quote the value"
    if isinstance(error, MissingMandatoryValue):
        return f"{error.full_key} has no default; give {error.full_key}=VALUE"
    return f"{cause}; overrides are written name=value (quote special characters), see --help"

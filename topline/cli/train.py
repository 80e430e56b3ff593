"""The `topline train` command."""

import math

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode

from topline.cli.hydra_app import run_app
from topline.errors import UsageError
from topline.lab.configs import Config
from topline.lab.training.ranks import is_distributed, is_main_process


def main() -> None:
    """Train as `sys.argv` says."""
    run_app(_run, config_name="train")


# The runners are imported late so that --help and mistyped overrides need not wait for them.
def _run(config: Config) -> None:
    if is_distributed() and (config.get("experiment") or HydraConfig.get().mode != RunMode.RUN):
        raise UsageError("torchrun shares out one training; run sweeps and experiments without it")
    if config.get("experiment"):
        _experiment(config)
    elif is_main_process():
        _train(config)
    else:
        from topline.lab.training.run import assist_training

        assist_training(config)


def _train(config: Config) -> None:
    from topline.lab.training.run import run_training

    outcome = run_training(config)
    lines = [
        f"{name}: {value:.6g}" for name, value in outcome.metrics.items() if math.isfinite(value)
    ]
    lines += [f"run id: {outcome.run_id}", f"model file: {outcome.model_path}"]
    print("\n".join(lines) + "\n", end="", flush=True)  # in one piece: trials share the stream


def _experiment(config: Config) -> None:
    from topline.lab.sweeps.experiment import run_experiment

    runtime = HydraConfig.get()
    name, overrides = runtime.runtime.choices["experiment"], list(runtime.overrides.task)
    for text in run_experiment(config, name=name, overrides=overrides):
        print(text, flush=True)

"""The `topline train` command."""

import math

from topline.cli.hydra_app import Invocation, Outcome, run_app
from topline.errors import UsageError
from topline.lab.configs import Config
from topline.lab.sweeps import essentials
from topline.lab.sweeps.journal import Journal
from topline.lab.training import is_distributed, is_main_process, model_label


def main() -> None:
    """Train as `sys.argv` says."""
    run_app(_run, config_name="train")


# The runners are imported late so that --help and mistyped overrides need not wait for them.
def _run(config: Config, invocation: Invocation) -> Outcome:
    if is_distributed() and (config.get("experiment") or invocation.journal):
        raise UsageError("torchrun shares out one training; run sweeps and experiments without it")
    if config.get("experiment"):
        from topline.lab.sweeps.experiment import run_experiment

        name = str(invocation.experiment)
        for text in run_experiment(config, name=name, overrides=invocation.overrides):
            print(text, flush=True)
    elif is_main_process():
        return _train(config, invocation.journal)
    else:
        from topline.lab.training.run import assist_training

        assist_training(config)
    return None


def _train(config: Config, journal: Journal | None) -> Outcome:
    from topline.lab.sweeps.resuming import train_once
    from topline.lab.training.run import run_training

    outcome = (
        train_once(config, journal.at(essentials(config))) if journal else run_training(config)
    )
    lines = [
        f"{name}: {value:.6g}" for name, value in outcome.metrics.items() if math.isfinite(value)
    ]
    lines += [f"run id: {outcome.run_id}", f"model file: {outcome.model_path}"]
    print("\n".join(lines) + "\n", end="", flush=True)  # in one piece: trials share the stream
    return outcome.run_id, {model_label(config): outcome.metrics}

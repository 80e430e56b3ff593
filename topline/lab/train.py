"""The `topline train` command."""

import math

from topline.lab.entry import Config, run_app


def main() -> None:
    """Train as `sys.argv` says."""
    run_app(_train, config_name="train")


def _train(config: Config) -> None:
    from topline.lab.training_run import run_training  # --help need not wait for it

    outcome = run_training(config)
    lines = [
        f"{name}: {value:.4g}" for name, value in outcome.metrics.items() if math.isfinite(value)
    ]
    lines += [f"run id: {outcome.run_id}", f"model file: {outcome.model_path}"]
    print("\n".join(lines), flush=True)  # in one piece, since parallel trials share the stream

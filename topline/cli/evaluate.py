"""The `topline evaluate` command."""

import sys

from topline.cli.hydra_app import run_app
from topline.errors import ToplineError
from topline.lab.configs import Config


def main() -> None:
    """Evaluate as `sys.argv` says."""
    run_app(_evaluate, config_name="evaluate")


def _evaluate(config: Config) -> None:
    from topline.lab.evaluation.run import run_evaluation  # --help need not wait for it

    outcome = run_evaluation(config)
    lines = [outcome.leaderboard, "", f"run id: {outcome.run_id}", f"results: {outcome.folder}"]
    if outcome.report_path:
        lines.append(f"report: {outcome.report_path}")
    print("\n".join(lines), flush=True)  # in one piece, since parallel trials share the stream
    for failure in outcome.failures:
        print(f"topline: error: {failure}", file=sys.stderr)
    if outcome.failures:
        raise ToplineError("the scores leave out what failed above; mend it and run again")

"""The `topline evaluate` command."""

import sys

from topline.cli.hydra_app import Invocation, Outcome, run_app
from topline.errors import ToplineError
from topline.lab.configs import Config
from topline.lab.sweeps import essentials


def main() -> None:
    """Evaluate as `sys.argv` says."""
    run_app(_evaluate, config_name="evaluate")


def _evaluate(config: Config, invocation: Invocation) -> Outcome:
    from topline.lab.evaluation.run import run_evaluation  # --help need not wait for it
    from topline.lab.sweeps.resuming import evaluate_once

    if journal := invocation.journal:
        outcome = evaluate_once(config, journal.at(essentials(config)))
    else:
        outcome = run_evaluation(config)
    lines = [outcome.leaderboard, "", f"run id: {outcome.run_id}", f"results: {outcome.folder}"]
    if outcome.report_path:
        lines.append(f"report: {outcome.report_path}")
    print("\n".join(lines), flush=True)  # in one piece, since parallel trials share the stream
    for failure in outcome.failures:
        print(f"topline: error: {failure}", file=sys.stderr)
    if outcome.failures:
        raise ToplineError("the scores leave out what failed above; mend it and run again")
    return outcome.run_id, outcome.scores

"""Search the settings of a training or an evaluation with Optuna, and name the best run."""

import argparse
import math

from topline.cli.options import add_config_dir_argument, with_config_dirs

EXAMPLES = """\
topline search 'model.train.solver.c=tag(log,interval(0.1,100))' features=local_norm,cube_root
topline search --command evaluate systems=svm dataset=adc/ '+settings.svm.hmm_weight=interval(1,5)'
"""
_DEFAULT_OBJECTIVES = {"train": "validation_overall_accuracy", "evaluate": "overall_accuracy"}
_LOWER_IS_BETTER = ("error", "gap", "seconds", "cpu_s", "loss", "disagreement")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "overrides",
        nargs="+",
        metavar="NAME=VALUE",
        help="the command's overrides; a,b,c, range(1,9) and interval(0,1) span the search",
    )
    parser.add_argument(
        "--command",
        choices=_DEFAULT_OBJECTIVES,
        default="train",
        help="what a trial runs (default: train)",
    )
    parser.add_argument(
        "--objective",
        metavar="METRIC",
        help="default: overall accuracy, on the validation split for train",
    )
    parser.add_argument(
        "--direction",
        choices=("maximize", "minimize"),
        help="default: minimize errors, gaps, losses and times; maximize the rest",
    )
    parser.add_argument("--trials", type=int, default=20, metavar="N", help="default: 20")
    parser.add_argument(
        "--batch", type=int, default=4, metavar="N", help="trials proposed at a time (default: 4)"
    )
    parser.add_argument(
        "--jobs", type=int, metavar="N", help="trials run at a time (default: all cores)"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the search, not of its trials")
    add_config_dir_argument(parser)


@with_config_dirs
def run(args: argparse.Namespace) -> int:
    """Print each trial and then the best. The status is 1 if any trial failed."""
    from topline.lab.sweeps.search import Search, run_search
    from topline.lab.sweeps.trials import describe

    objective = args.objective or _DEFAULT_OBJECTIVES[args.command]
    maximize = args.direction == "maximize" if args.direction else _is_higher_better(objective)
    search = Search(
        args.command, args.overrides, objective, maximize, args.trials, args.batch, args.seed
    )
    outcome = run_search(search, jobs=args.jobs)
    for result, value in outcome.trials:
        print("failed" if math.isnan(value) else f"{value:.4f}", describe(result.varied))
    print(f"\nsearch run id: {outcome.run_id}")
    print(f"best {objective}: {outcome.best_value:.4f} with {describe(outcome.best.varied)}")
    if outcome.best.model_path:
        print(f"model file: {outcome.best.model_path}")
    print(f"best run id: {outcome.best.run_id}")
    return int(any(result.failures for result, _ in outcome.trials))


def _is_higher_better(objective: str) -> bool:
    """Judge by the metric's name.

    >>> [_is_higher_better(name) for name in ("note_f1", "test_error", "voicing_false_alarm")]
    [True, False, False]
    """
    from topline.metrics.display import MEASURES

    lower = [*_LOWER_IS_BETTER, *(name for name, each in MEASURES.items() if each.lower_is_better)]
    return not any(word in objective for word in lower)

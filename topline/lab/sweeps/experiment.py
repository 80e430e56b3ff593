"""Experiments: the steps of a file in `conf/experiment`, run as children of one MLflow run."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from topline.errors import ToplineError, UsageError
from topline.files.atomic import atomic_path
from topline.files.tables import Table, decimal, percent
from topline.lab.configs import Config, compose, parse_overrides
from topline.lab.sweeps.trials import Result, Trial, Variant, describe, run_trials
from topline.lab.tracking import RUNS_DIR, start_run
from topline.metrics.display import MEASURES

# Overrides of these keys are for the experiment as a whole; any other is for its trainings.
_OWN_KEYS = ("experiment", "tracking", "jobs", "cluster", "launcher", "hydra")
_STEP_KEYS = ("title", "train", "evaluate", "columns")
_TRAINING_COLUMNS = ("train_error", "test_error", "validation_error", "generalization_gap")


@dataclass(frozen=True)
class _Step:
    title: str
    trials: list[Trial]
    columns: Sequence[str]


def is_for_training(override: str) -> bool:
    """Whether a command-line override goes to the experiment's trainings."""
    key = override.lstrip("+~").partition("=")[0]
    return key.replace("/", ".").partition(".")[0] not in _OWN_KEYS


def run_experiment(config: Config, *, name: str, overrides: Sequence[str] = ()) -> Iterator[str]:
    """Run `config["experiment"]`, yielding the text to show as each step ends.

    `overrides` are the command line's. Every trial's config is composed before any runs.

    Raises:
        ToplineError: At the very end, if any trial failed.
    """
    experiment = config["experiment"]
    if not isinstance(experiment.get("steps"), list) or not experiment["steps"]:
        raise UsageError(f"experiment {name} has no steps; list them under `steps`")
    steps = [_plan(step, overrides, config["cluster"]) for step in experiment["steps"]]
    results: list[Result] = []
    with start_run(config["tracking"], name=name, kind="experiment") as run:
        run.log_config(
            {"experiment": experiment, "overrides": [*filter(is_for_training, overrides)]}
        )
        run.set_tags({"mlflow.note.content": experiment.get("description", "")})
        table_path = RUNS_DIR / "experiments" / f"{name}-{run.id[:8]}.csv"
        rows: list[dict[str, Any]] = []
        for number, step in enumerate(steps, start=1):
            finished = run_trials(step.trials, run, jobs=config["jobs"])
            results += finished
            rows += [{"step": step.title or number, **row} for row in _rows(finished)]
            _write_csv(rows, table_path)
            run.log_file(table_path)
            yield _show(step, finished)
        failed = [result for result in results if result.failures]
        run.set_tags({"topline.failed_trials": len(failed)})
    yield _pointers(run.id, table_path, results)
    if failed:
        raise ToplineError(f"{len(failed)} of {len(results)} trials failed; the causes are above")


def _plan(step: Any, overrides: Sequence[str], cluster: str | None) -> _Step:
    if (
        not isinstance(step, Mapping)
        or set(step) - set(_STEP_KEYS)
        or not {"train", "evaluate"} & set(step)
    ):
        raise UsageError(
            f"a step holds {', '.join(_STEP_KEYS)}, with train or evaluate; not {step}"
        )
    if not all(isinstance(step.get(key, []), list) for key in ("train", "evaluate", "columns")):
        raise UsageError(
            f"a step's train, evaluate and columns are lists, as in [a=1, b=2]: {step}"
        )
    common = [f"cluster='{cluster}'"] if cluster else []
    evaluations = _grid("evaluate", [*step["evaluate"], *common]) if "evaluate" in step else []
    if "train" in step:
        trainings = _grid("train", [*step["train"], *common, *filter(is_for_training, overrides)])
        trials = [Trial(training, tuple(evaluations)) for training in trainings]
    else:
        trials = [Trial(None, (evaluation,)) for evaluation in evaluations]
    columns = step.get("columns") or (() if evaluations else _TRAINING_COLUMNS)
    return _Step(step.get("title", ""), trials, columns)


def _grid(config_name: str, overrides: Sequence[str]) -> list[Variant]:
    """A config for each combination of swept values. Of two overrides of a key, the last wins."""
    latest = {each.key_or_group: each for each in parse_overrides(overrides)}.values()
    if any(each.is_interval_sweep() for each in latest):
        raise UsageError(
            "an experiment cannot sweep an interval; list values, or use topline search"
        )
    fixed = [str(each.input_line) for each in latest if not each.is_sweep_override()]
    swept = [each for each in latest if each.is_sweep_override()]
    variants = []
    for values in product(*(each.sweep_string_iterator() for each in swept)):
        chosen = list(zip(swept, values, strict=True))
        lines = [f"{each.get_key_element()}={value}" for each, value in chosen]
        varied = {each.key_or_group: value for each, value in chosen}
        variants.append(Variant(compose(config_name, [*fixed, *lines]), varied))
    return variants


def _rows(results: Sequence[Result]) -> list[dict[str, Any]]:
    return [
        {**result.varied, "system": system, "run_id": result.run_id, **metrics}
        for result in results
        for system, metrics in result.scores.items()
    ]


def _write_csv(rows: Sequence[Mapping[str, Any]], path: Path) -> None:
    with atomic_path(path) as partial, partial.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.DictWriter(stream, dict.fromkeys(key for row in rows for key in row))
        writer.writeheader()
        writer.writerows(rows)


def _show(step: _Step, results: Sequence[Result]) -> str:
    parts = [step.title]
    if step.columns:
        parts.append(_table(results, step.columns))
    else:
        parts += [
            text for result in results for text in (describe(result.varied), result.leaderboard)
        ]
    for result in results:
        parts += [f"failed [{describe(result.varied)}]: {line}" for line in result.failures]
    return "\n".join(filter(None, parts)) + "\n"


def _table(results: Sequence[Result], columns: Sequence[str]) -> str:
    labels = [*dict.fromkeys(key for result in results for key in result.varied), "system"]
    rows = [
        [*(row[label] for label in labels), *(_cell(name, row.get(name)) for name in columns)]
        for row in _rows(results)
    ]
    return Table("", [*labels, *columns], rows, text_columns=len(labels)).markdown()


def _cell(metric: str, value: float | None) -> str:
    measure = MEASURES.get(re.sub("^(validation|test|gap)_", "", metric))
    if measure:
        return measure.format(value)
    if metric in _TRAINING_COLUMNS:
        return percent(value)
    return decimal(value, 0 if isinstance(value, int) else 2)


def _pointers(run_id: str, table_path: Path, results: Sequence[Result]) -> str:
    lines = [f"run id: {run_id}", f"every metric: {table_path}"]
    models = {result.model_path for result in results if result.model_path}
    if len(models) == 1:
        lines.append(f"model file: {models.pop()}")
    lines += [f"report: {result.report_path}" for result in results if result.report_path]
    return "\n".join(lines)

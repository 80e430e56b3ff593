"""Experiments: the steps of a file in `conf/experiment`, run as children of one MLflow run."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from topline.errors import ToplineError, UsageError
from topline.lab.configs import Config
from topline.lab.named_files import named_files
from topline.lab.sweeps.journal import open_sweep
from topline.lab.sweeps.steps import Step, plan_step
from topline.lab.sweeps.tables import Row, mean_rows, run_rows, step_text, write_csv
from topline.lab.sweeps.trials import Result, run_trials
from topline.lab.tracking import RUNS_DIR

# Overrides of these keys are for the experiment as a whole; any other is for its trainings.
_OWN_KEYS = ("experiment", "tracking", "jobs", "cluster", "launcher", "hydra")


def is_for_training(override: str) -> bool:
    """Return whether a command-line override goes to the experiment's trainings.

    >>> is_for_training("model.train.frames=500"), is_for_training("tracking.experiment=mine")
    (True, False)
    """
    key = override.lstrip("+~").partition("=")[0]
    return key.replace("/", ".").partition(".")[0] not in _OWN_KEYS


def with_repeats(config: Config, *, seeds: int | None, folds: int | None) -> Config:
    """Return `config` with `seeds` and `folds`, where given, set in every step that trains."""
    given = {key: n for key, n in (("seeds", seeds), ("folds", folds)) if n is not None}
    if not given:
        return config
    steps = config["experiment"]["steps"]
    if not any("train" in step for step in steps):
        raise UsageError("this experiment trains nothing; leave out --seeds and --folds")
    steps = [{**step, **given} if "train" in step else step for step in steps]
    return {**config, "experiment": {**config["experiment"], "steps": steps}}


def run_experiment(config: Config, *, name: str, overrides: Sequence[str] = ()) -> Iterator[str]:
    """Run an experiment, and yield the text to show as each step ends.

    Every trial's config is composed before any runs, so a mistyped name fails early. An
    experiment that was stopped, or in which trials failed, resumes in the same run.

    Args:
        config: A resolved `conf/train.yaml` with an `experiment` block.
        name: Names the parent run and the CSV files.
        overrides: From the command line. Those that pass `is_for_training` go to every training.

    Raises:
        ToplineError: At the very end, if any trial failed.
    """
    experiment = config["experiment"]
    if not isinstance(experiment.get("steps"), list) or not experiment["steps"]:
        raise UsageError(f"experiment {name} has no steps; list them under `steps`")
    overrides = [each for each in overrides if is_for_training(each)]
    steps = [plan_step(step, overrides, config["cluster"]) for step in experiment["steps"]]
    results: list[Result] = []
    definition = {"experiment": experiment, "overrides": overrides}
    with open_sweep(name, "experiment", definition, config["tracking"]) as (run, journal):
        run.set_tags({"mlflow.note.content": experiment.get("description", "")})
        stem = RUNS_DIR / "experiments" / f"{name}-{run.id[:8]}"
        paths = {"every metric": Path(f"{stem}.csv")}
        if any(step.averaged_over for step in steps):
            paths["means"] = Path(f"{stem}-means.csv")
        tables: dict[str, list[Row]] = {"every metric": [], "means": []}
        for number, step in enumerate(steps, start=1):
            finished = run_trials(step.trials, run, journal.in_step(number), jobs=config["jobs"])
            results += finished
            rows = {"every metric": run_rows(finished), "means": mean_rows(step, finished)}
            for kind, path in paths.items():
                tables[kind] += [{"step": step.title or number, **row} for row in rows[kind]]
                write_csv(tables[kind], path)
            yield step_text(step, finished)  # before the upload, which may fail
            for path in paths.values():
                run.log_file(path)
            _check_outputs(number, steps, finished)
        failed = [result for result in results if result.failures]
        run.set_tags({"topline.failed_trials": len(failed)})
        if not failed:
            journal.close()
    yield _pointers({"run id": run.id, **paths}, results)
    if failed:
        raise ToplineError(f"{len(failed)} of {len(results)} trials failed; the causes are above")


def _check_outputs(number: int, steps: Sequence[Step], results: Sequence[Result]) -> None:
    """Stop before a later step reads an old file in place of a failed training's `output`."""
    failed = [result.varied for result in results if not result.model_path]
    trainings = [trial.training for trial in steps[number - 1].trials if trial.training]
    outputs = [each.config["output"] for each in trainings if each.varied in failed]
    later = [trial for step in steps[number:] for trial in step.trials]
    configs = [v.config for trial in later for v in (trial.training, *trial.evaluations) if v]
    for output in (Path(str(each)).expanduser() for each in outputs if each):
        if output.resolve() in (path.resolve() for _, path in named_files(configs)):
            raise ToplineError(
                f"step {number} did not write {output}, which a later step reads; "
                "mend the cause above, and run the same command to resume"
            )


def _pointers(places: Mapping[str, Any], results: Sequence[Result]) -> str:
    lines = [f"{label}: {place}" for label, place in places.items()]
    models = {result.model_path for result in results if result.model_path}
    if len(models) == 1:
        lines.append(f"model file: {models.pop()}")
    lines += [f"report: {result.report_path}" for result in results if result.report_path]
    return "\n".join(lines)

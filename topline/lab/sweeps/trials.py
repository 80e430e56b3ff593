"""Run trials as child runs. A trial is a training, evaluations, or both in that order."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from topline.errors import ToplineError, ToplineWarning
from topline.lab.configs import Config, corpus_for
from topline.lab.notices import each_warning_once
from topline.lab.sweeps import describe_failure, essentials
from topline.lab.sweeps.journal import Journal
from topline.lab.sweeps.workers import map_trials
from topline.lab.tracking import Run, end_dead_runs
from topline.lab.training import model_label, system_block
from topline.systems import built_in_names, load_system, ready_names

# In an evaluation's config, these stand for the model just trained and every runnable built-in.
TRAINED_MODEL = "@model"
INSTALLED_SYSTEMS = "@installed"


@dataclass(frozen=True)
class Variant:
    """A resolved config, and the overrides that set it apart from the others of its sweep."""

    config: Config
    varied: Mapping[str, str]


@dataclass(frozen=True)
class Trial:
    """One worker's task: an optional training, and then evaluations, which may use its model."""

    training: Variant | None
    evaluations: tuple[Variant, ...] = ()


@dataclass(frozen=True)
class Result:
    """A training, or an evaluation together with the training before it.

    Attributes:
        varied: The swept values, by key.
        scores: Metrics by system. Those of a training alone are under the model's name.
        run_id: The evaluation's run, or else the training's.
        failures: A line for each thing that went wrong.
    """

    varied: Mapping[str, str]
    scores: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    run_id: str = ""
    model_path: Path | None = None
    report_path: Path | None = None
    leaderboard: str = ""
    failures: tuple[str, ...] = ()


def run_trials(
    trials: Sequence[Trial], parent: Run, journal: Journal, *, jobs: int | None
) -> list[Result]:
    """Run trials as children of `parent`. A failure is recorded in its `Result`, not raised.

    Several trials get one core each; a single trial gets all `jobs`. Work that `journal` lists as
    finished is not run again.
    """
    shared: Config = {"tracking": parent.child_tracking(), "jobs": jobs}
    if len(trials) > 1:
        _prepare_corpora(trials, jobs)
        shared["jobs"] = 1
    run = partial(_run_trial, shared=shared, journal=journal)
    with each_warning_once():  # trials on one corpus all warn of the same skipped songs
        if len(trials) == 1:
            return run(trials[0])  # map_trials would limit it to one thread
        batches = map_trials(run, trials, jobs=jobs, if_killed=partial(_killed, parent))
    return [result for batch in batches for result in batch]


def describe(varied: Mapping[str, str]) -> str:
    """Format swept values as command-line overrides: `key=value key=value`."""
    return " ".join(f"{key}={value}" for key, value in varied.items())


def _killed(parent: Run, trial: Trial, cause: str) -> list[Result]:
    end_dead_runs(parent.tracking, cause=cause)
    return [Result((trial.training or trial.evaluations[0]).varied, failures=(cause,))]


def _prepare_corpora(trials: Sequence[Trial], jobs: int | None) -> None:
    """Prepare the corpora on all cores first; otherwise one trial would, while the rest wait."""
    configs = {repr(t.training.config["data"]): t.training.config for t in trials if t.training}
    for config in configs.values():
        # The trials that need this corpus will get the same errors and warnings, and report them.
        with suppress(ToplineError), warnings.catch_warnings(action="ignore"):
            corpus_for({**config, "jobs": jobs})


def _run_trial(trial: Trial, *, shared: Config, journal: Journal) -> list[Result]:
    trained, entry = Result({}), {}
    if trial.training:
        journal = journal.at(essentials(trial.training.config))
        try:
            trained = _train(trial.training, shared, journal)
        except Exception as error:
            return [Result(trial.training.varied, failures=(describe_failure(error),))]
        entry = _entry(trial.training.config, str(trained.model_path))
    results = []
    for evaluation in trial.evaluations:
        varied = {**trained.varied, **evaluation.varied}
        try:
            config = {**evaluation.config, "systems": _fill_in(evaluation.config["systems"], entry)}
            place = journal.at(essentials(evaluation.config))
            results.append(_evaluate(Variant(config, varied), trained, shared, place))
        except Exception as error:
            results.append(Result(varied, failures=(describe_failure(error),)))
    return results or [trained]


def _train(variant: Variant, shared: Config, journal: Journal) -> Result:
    from topline.lab.sweeps.resuming import train_once

    outcome = train_once(_child_config(variant, shared, kind="train"), journal)
    scores = {model_label(variant.config): outcome.metrics}
    return Result(variant.varied, scores, outcome.run_id, outcome.model_path)


def _evaluate(variant: Variant, trained: Result, shared: Config, journal: Journal) -> Result:
    from topline.lab.sweeps.resuming import evaluate_once

    outcome = evaluate_once(_child_config(variant, shared, kind="evaluate"), journal)
    scores = {label: dict(metrics) for label, metrics in outcome.scores.items()}
    for training_metrics in trained.scores.values():  # `@model` must be first in `systems`
        for first in list(scores)[:1]:
            scores[first] = {**training_metrics, **scores[first]}
    return Result(
        variant.varied,
        scores,
        outcome.run_id,
        trained.model_path,
        outcome.report_path,
        outcome.leaderboard,
        tuple(map(str, outcome.failures)),
    )


def _child_config(variant: Variant, shared: Config, *, kind: str) -> Config:
    name = f"{kind} {describe(variant.varied)}".strip()
    return {**variant.config, **shared, "tracking": {**shared["tracking"], "run_name": name}}


def _entry(config: Config, model_path: str) -> Config:
    """The item of an evaluation's `systems` that stands for a trained model."""
    model = config["model"]
    is_built_in = model["name"] in built_in_names()
    entry = {"system": model_path} if is_built_in else system_block(model, model_path)
    return {**entry, "name": model_label(config)}


def _fill_in(systems: Any, trained: Config) -> list[Any]:
    """Replace `@installed` in an evaluation's `systems`, and `@model` by the entry `trained`."""
    filled: list[Any] = []
    for entry in systems if isinstance(systems, list) else [systems]:
        block = entry if isinstance(entry, Mapping) else {"system": entry}
        if entry == INSTALLED_SYSTEMS:
            filled += _installed()
        elif trained and block.get("system") == TRAINED_MODEL:
            filled.append(trained | {key: block[key] for key in block if key != "system"})
        elif trained and block.get("model_file") == TRAINED_MODEL:
            filled.append({**block, "model_file": trained.get("system") or trained["model_file"]})
        elif entry is not None:
            filled.append(entry)
    return filled


def _installed() -> list[str]:
    names = []
    for name in ready_names():
        try:
            load_system(name)
        except ToplineError as error:
            warnings.warn(f"{name} is left out: {error}", ToplineWarning, stacklevel=2)
        else:
            names.append(name)
    return names

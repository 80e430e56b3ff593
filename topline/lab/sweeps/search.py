"""Hyperparameter search for a training or an evaluation, with Optuna's TPE sampler."""

import math
import threading
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import optuna
from hydra.core.override_parser.types import IntervalSweep, Override, RangeSweep
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend
from optuna.trial import FrozenTrial, TrialState

from topline.errors import ToplineError, ToplineWarning, UsageError
from topline.files.digests import stable_fraction
from topline.lab.configs import Config, compose, parse_overrides
from topline.lab.sweeps import without_placement
from topline.lab.sweeps.journal import Journal, open_sweep
from topline.lab.sweeps.trials import Result, Trial, Variant, describe, run_trials
from topline.lab.tracking import Run
from topline.lab.training import Seed
from topline.settings import Count, check_setting

_RANDOM_TRIALS = 8  # random start-up trials, before TPE takes over
_STUDY_FILE = "optuna.log"


@dataclass(frozen=True)
class Search:
    """What to search.

    Attributes:
        command: `train` or `evaluate`.
        overrides: The command's Hydra overrides. Those in sweep syntax define the search space.
        objective: A metric of the trained model, or of the first system evaluated.
        batch: Trials proposed at a time. It is independent of `jobs`, so that the same seed gives
            the same search on any number of cores.
        seed: Seeds the sampler, not the trials.
    """

    command: str
    overrides: Sequence[str]
    objective: str
    maximize: bool
    trials: int
    batch: int
    seed: int


@dataclass(frozen=True)
class SearchOutcome:
    """The parent run, each trial with its objective (NaN if it failed), and the best of them."""

    run_id: str
    trials: list[tuple[Result, float]]
    best: Result
    best_value: float


class _Space:
    """Converts swept overrides to Optuna distributions, and sampled parameters to configs."""

    def __init__(self, command: str, overrides: Sequence[str]) -> None:
        parsed = parse_overrides(overrides)
        self._command = command
        self._fixed = [str(each.input_line) for each in parsed if not each.is_sweep_override()]
        self.distributions = {
            each.get_key_element(): _distribution(each)
            for each in parsed
            if each.is_sweep_override()
        }
        if not self.distributions:
            raise UsageError("nothing to search; sweep a setting, as in 'name=interval(0.1,10)'")

    def variant(self, params: Mapping[str, Any]) -> Variant:
        values = {key: _text(value) for key, value in params.items()}
        lines = [f"{key}={value}" for key, value in values.items()]
        return Variant(compose(self._command, [*self._fixed, *lines]), values)

    def common_config(self) -> Config:
        """Any one trial's config, for the shared settings. Composing it catches mistyped keys."""
        return self.variant(optuna.create_study().ask(self.distributions).params).config


def run_search(search: Search, *, jobs: int | None) -> SearchOutcome:
    """Run the trials as children of one run, which is tagged with the best of them.

    A search that was stopped resumes in the same run.
    """
    for option, allowed in {"trials": Count, "batch": Count, "seed": Seed}.items():
        check_setting(f"--{option}", getattr(search, option), allowed)
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    space = _Space(search.command, search.overrides)
    config = space.common_config()
    name = f"search {search.objective}"
    definition = {"search": {**vars(search), "overrides": without_placement(search.overrides)}}
    with open_sweep(name, "search", definition, config["tracking"]) as (run, journal):
        trials = _optimise(search, space, run, journal, jobs or config["jobs"])
        journal.close()
        scored = [trial for trial in trials if not math.isnan(trial[1])]
        if not scored:
            raise ToplineError(f"none of the {len(trials)} trials gave a score; see the warnings")
        best, value = (max if search.maximize else min)(scored, key=lambda trial: trial[1])
        run.log_metrics({f"best_{search.objective}": value})
        run.set_tags({"best_run_id": best.run_id, "best_overrides": describe(best.varied)})
    return SearchOutcome(run.id, trials, best, value)


def _optimise(
    search: Search, space: _Space, run: Run, journal: Journal, jobs: int | None
) -> list[tuple[Result, float]]:
    # The sweep's lock already excludes other processes, and a kill would leave Optuna's lock file.
    storage = JournalFileBackend(str(journal.folder / _STUDY_FILE), cast(Any, threading.Lock()))
    study = optuna.create_study(
        storage=JournalStorage(storage),
        study_name="search",
        direction="maximize" if search.maximize else "minimize",
        load_if_exists=True,
    )
    done: list[tuple[Result, float]] = []
    while len(done) < search.trials:
        end = min(len(done) + search.batch, search.trials)
        proposals = _proposals(study, search, space, count=end)[len(done) : end]
        variants = (space.variant(proposal.params) for proposal in proposals)
        batch = [
            Trial(each) if search.command == "train" else Trial(None, (each,)) for each in variants
        ]
        results = run_trials(batch, run, journal.in_step(len(done)), jobs=jobs)
        for proposal, result in zip(proposals, results, strict=True):
            value = _objective(result, search.objective)
            if proposal.state == TrialState.RUNNING:
                told = {"state": TrialState.FAIL} if math.isnan(value) else {"values": value}
                study.tell(proposal.number, **told)  # type: ignore[arg-type]
            run.log_metrics({search.objective: value}, step=len(done))
            done.append((result, value))
    run.log_file(journal.folder / _STUDY_FILE)
    return done


def _proposals(
    study: optuna.Study, search: Search, space: _Space, *, count: int
) -> list[FrozenTrial]:
    """The study's trials, after asking for new ones until there are `count`."""
    while True:
        # Skip any trial that a killed process left with only some of its parameters sampled.
        whole = [each for each in study.trials if len(each.params) == len(space.distributions)]
        if len(whole) >= count:
            return whole
        # Seed each proposal, so that a resumed search matches an uninterrupted one.
        study.sampler = optuna.samplers.TPESampler(
            seed=int(stable_fraction(search.seed, len(whole)) * 2**32),
            n_startup_trials=min(_RANDOM_TRIALS, math.ceil(search.trials / 2)),
            constant_liar=True,  # spreads out the trials of a batch
        )
        study.ask(space.distributions)


def _objective(result: Result, name: str) -> float:
    if result.failures:  # a score over fewer clips would not be comparable
        message = f"trial [{describe(result.varied)}] failed: {result.failures[0]}"
        warnings.warn(message, ToplineWarning, stacklevel=2)
        return math.nan
    metrics = next(iter(result.scores.values()))
    if name not in metrics:
        raise UsageError(
            f"trials do not measure {name}; choose --objective from {', '.join(metrics)}"
        )
    return metrics[name]


def _distribution(override: Override) -> BaseDistribution:
    sweep = override.value()
    try:
        if isinstance(sweep, IntervalSweep):
            log = "log" in sweep.tags
            if isinstance(sweep.start, int) and isinstance(sweep.end, int):
                return IntDistribution(sweep.start, sweep.end, log=log)
            return FloatDistribution(cast(float, sweep.start), cast(float, sweep.end), log=log)
        if isinstance(sweep, RangeSweep) and isinstance(values := sweep.range(), range):
            return IntDistribution(min(values), max(values), step=abs(values.step))
        return CategoricalDistribution(list(override.sweep_string_iterator()))
    except ValueError as error:
        raise UsageError(f"{override.input_line}: {error}; mend the range") from error


def _text(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)

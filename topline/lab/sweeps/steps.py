"""Turn a step of an experiment file into trials: one for each swept value, seed and fold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from topline.errors import UsageError
from topline.lab.configs import compose, parse_overrides
from topline.lab.sweeps.trials import Trial, Variant

_KEYS = ("title", "train", "evaluate", "columns", "seeds", "folds")
_TRAINING_COLUMNS = ("train_error", "test_error", "validation_error", "generalization_gap")
_EVALUATION_COLUMNS = ("overall_accuracy", "raw_pitch_accuracy", "raw_chroma_accuracy")


@dataclass(frozen=True)
class Step:
    """A planned step.

    Attributes:
        title: Printed above its table.
        trials: All that it runs.
        columns: The metrics in its table. With none, each leaderboard is printed instead.
        averaged_over: `seed`, `fold`, both or neither: the keys of `Variant.varied` that only
            repeat a training.
    """

    title: str
    trials: list[Trial]
    columns: Sequence[str]
    averaged_over: tuple[str, ...] = ()


def plan_step(step: Any, training_overrides: Sequence[str], cluster: str | None) -> Step:
    """Check a step and compose the config of each of its trials.

    Args:
        step: An item of `steps` in a file of `conf/experiment`.
        training_overrides: Added to the step's own, for every training.
        cluster: The address of a Dask scheduler, for every training and evaluation.

    >>> step = plan_step({"train": ["features=stft,cepstrum"], "seeds": 2}, [], None)
    >>> len(step.trials), step.trials[1].training.varied
    (4, {'features': 'stft', 'seed': '1'})
    """
    _check(step)
    common = [f"cluster='{cluster}'"] if cluster else []
    evaluations = _grid("evaluate", [*step["evaluate"], *common]) if "evaluate" in step else []
    title, columns = step.get("title", ""), step.get("columns") or ()
    if "train" not in step:
        return Step(title, [Trial(None, (each,)) for each in evaluations], columns)

    overrides = [*step["train"], *common, *training_overrides]
    seeds, folds = _seeds(step.get("seeds"), overrides), _folds(step.get("folds"))
    trials = [
        Trial(
            _in_fold(_with_seed(training, seed), fold, len(folds)),
            tuple(_in_fold(each, fold, len(folds)) for each in evaluations),
        )
        for training, fold, seed in product(_grid("train", overrides), folds, seeds)
    ]
    averaged_over = ("seed",) * (seeds != [None]) + ("fold",) * (folds != [None])
    if not columns and (averaged_over or not evaluations):
        columns = _EVALUATION_COLUMNS if evaluations else _TRAINING_COLUMNS
    return Step(title, trials, columns, averaged_over)


def _check(step: Any) -> None:
    if not isinstance(step, Mapping) or not {"train", "evaluate"} & set(step):
        raise UsageError(f"the step {step} does nothing; give it train, evaluate or both")
    if unknown := [key for key in step if key not in _KEYS]:
        raise UsageError(f"a step has no key {unknown[0]}; choose from {', '.join(_KEYS)}")
    for key in ("train", "evaluate", "columns"):
        if not isinstance(step.get(key, []), list):
            raise UsageError(f"a step's {key} is {step[key]!r}; give a list, as in [{step[key]}]")
    if "train" not in step and (step.get("seeds") or step.get("folds")):
        raise UsageError("seeds and folds repeat a training; remove them, or give the step train")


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


def _seeds(seeds: Any, overrides: Sequence[str]) -> list[Any]:
    """The seeds to train with, or `[None]` to train once with the config's own."""
    if seeds is None:
        return [None]
    own = [each for each in parse_overrides(overrides) if each.key_or_group == "seed"][-1:]
    first = own[0].value() if own else 0
    if type(seeds) is int and seeds > 0 and type(first) is int:
        return list(range(first, first + seeds))
    if own:
        raise UsageError(f"{own[0].input_line} conflicts with seeds: {seeds}; give one of them")
    whole = isinstance(seeds, list) and all(type(seed) is int and seed >= 0 for seed in seeds)
    if not whole or not seeds or len(set(seeds)) < len(seeds):
        raise UsageError(f"seeds is {seeds!r}; give a count from 1, or a list of different seeds")
    return seeds


def _folds(folds: Any) -> list[Any]:
    """The folds to hold out, or `[None]` for the corpus's usual split."""
    if folds is None:
        return [None]
    if type(folds) is not int or folds < 2:
        raise UsageError(f"folds is {folds!r}; give a whole number from 2, or null for one split")
    return list(range(folds))


def _with_seed(variant: Variant, seed: int | None) -> Variant:
    if seed is None:
        return variant
    return Variant({**variant.config, "seed": seed}, {**variant.varied, "seed": str(seed)})


def _in_fold(variant: Variant, fold: int | None, folds: int) -> Variant:
    """Make `fold` the test split of the variant's corpus, if it has a corpus."""
    data = variant.config.get("data")
    if fold is None or not data:
        return variant
    splits = {**data.get("splits", {}), "folds": folds, "fold": fold}
    config = {**variant.config, "data": {**data, "splits": splits}}
    return Variant(config, {**variant.varied, "fold": str(fold)})

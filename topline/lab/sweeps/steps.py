"""Turn a step of an experiment file into trials: one for each swept value, seed and fold."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any

from topline.errors import UsageError
from topline.lab.configs import compose, parse_overrides
from topline.lab.sweeps.trials import TRAINED_MODEL, Trial, Variant
from topline.lab.training import Seed
from topline.settings import Count, Range, parse_settings, require

_TRAINING_COLUMNS = ("train_error", "test_error", "validation_error", "generalization_gap")
_EVALUATION_COLUMNS = ("overall_accuracy", "raw_pitch_accuracy", "raw_chroma_accuracy")


@dataclass(frozen=True)
class _Written:
    """A step as written in its YAML file; `docs/sweeps.md` explains the keys."""

    title: Any = ""
    train: list[str] | None = None
    evaluate: list[str] | None = None
    columns: list[str] | None = None
    seeds: Count | Annotated[list[Seed], Range(min_length=1)] | None = None
    folds: Annotated[int, Range(ge=2)] | None = None

    def __post_init__(self) -> None:
        trains = self.train is not None
        require(self, "train", trains or self.evaluate is not None, "train, evaluate or both")
        for key in ("seeds", "folds"):
            require(self, key, trains or not getattr(self, key), "it only to a step that trains")
        if isinstance(self.seeds, list):
            require(self, "seeds", len(set(self.seeds)) == len(self.seeds), "different seeds")


@dataclass(frozen=True)
class Step:
    """A planned step.

    Attributes:
        title: Printed above its table.
        trials: All that it runs.
        columns: The metrics in its table. With none, each leaderboard is printed instead.
        averaged_over: `seed`, `fold`, both or neither: the keys of `Variant.varied` that its
            table averages over.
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
    written = parse_settings(_Written, step, name="step")
    common = [f"cluster='{cluster}'"] if cluster else []
    evaluations = [] if written.evaluate is None else _grid("evaluate", written.evaluate + common)
    title, columns = str(written.title or ""), tuple(written.columns or ())
    if written.train is None:
        return Step(title, [Trial(None, (each,)) for each in evaluations], columns)

    for systems in (each.config["systems"] for each in evaluations):
        first = systems[:1] if isinstance(systems, list) else systems
        # The training's metrics go to the first system.
        if TRAINED_MODEL in str(systems) and TRAINED_MODEL not in str(first):
            raise UsageError(f"step.evaluate: list {TRAINED_MODEL} first among its systems")
    overrides = [*written.train, *common, *training_overrides]
    seeds = _seeds(written.seeds, overrides)
    folds: Sequence[int | None] = range(written.folds) if written.folds else [None]
    trials = [
        Trial(
            _in_fold(_with_seed(training, seed), fold, len(folds)),
            tuple(_in_fold(each, fold, len(folds)) for each in evaluations),
        )
        for training, fold, seed in product(_grid("train", overrides), folds, seeds)
    ]
    averaged_over = ("seed",) * bool(written.seeds) + ("fold",) * bool(written.folds)
    if not columns and (averaged_over or not evaluations):
        columns = _EVALUATION_COLUMNS if evaluations else _TRAINING_COLUMNS
    return Step(title, trials, columns, averaged_over)


def _grid(config_name: str, overrides: Sequence[str]) -> list[Variant]:
    """A config for each combination of swept values. The last override of a key wins."""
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


def _seeds(seeds: int | list[int] | None, overrides: Sequence[str]) -> Sequence[int | None]:
    """The seeds to train with, or `[None]` to train once with the config's own."""
    if seeds is None:
        return [None]
    own = [each for each in parse_overrides(overrides) if each.key_or_group == "seed"][-1:]
    first = own[0].value() if own else 0
    if isinstance(seeds, int) and isinstance(first, int):
        return range(first, first + seeds)
    if own or isinstance(seeds, int):
        raise UsageError(f"{own[0].input_line} conflicts with seeds: {seeds}; give one of them")
    return seeds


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

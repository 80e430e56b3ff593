"""Build the scikit-learn classifier that `model.train.estimator` describes, and fit it."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.exceptions import ConvergenceWarning

from topline.errors import ToplineError, ToplineWarning, UsageError
from topline.models.svm.classifier import Classes, NoteClassifier, class_notes
from topline.models.svm.estimator import EstimatorBank
from topline.models.svm.estimator_file import dump_estimator
from topline.models.svm.frame_store import FrameStore
from topline.settings import instantiate, resolve_target

_SETTING = "model.train.estimator"


def build_estimator(block: Mapping[str, Any]) -> Any:
    """Return the unfitted classifier of a `_target_` block, whose values may be such blocks too.

    What would fail after training is refused here, before any data is prepared.

    >>> build_estimator({"_target_": "sklearn.linear_model.RidgeClassifier", "alpha": 2})
    RidgeClassifier(alpha=2)
    """
    if "_target_" not in block:
        raise UsageError(f"{_SETTING} has no _target_; name a scikit-learn classifier in it")
    try:
        estimator = _build(block)
        if not is_classifier(estimator):
            raise TypeError("it is not a classifier")
        for part in (estimator, *clone(estimator).get_params().values()):
            if hasattr(part, "_parameter_constraints"):
                part._validate_params()
    except UsageError:
        raise
    except (AttributeError, TypeError, ValueError) as error:
        raise UsageError(f"{_SETTING}: {_first_line(error)}; change the block") from error
    dump_estimator(estimator)
    return estimator


def fit_estimator(
    store: FrameStore, estimator: Any, *, classes: Classes, seed: int
) -> NoteClassifier:
    """Fit a copy of `estimator` to all frames of a store, which are read into memory.

    Every `random_state` that is not set becomes `seed`.
    """
    estimator = clone(estimator)
    for name, value in estimator.get_params().items():
        if name.rpartition("__")[2] == "random_state" and value is None:
            estimator.set_params(**{name: seed})
        elif name.rpartition("__")[2] == "decision_function_shape":
            estimator.set_params(**{name: "ovr"})  # a score for each class; the fit is the same
    order = np.random.default_rng(seed).permutation(len(store))  # the store is sorted by note
    labels = class_notes(store.labels(), classes)[order]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        try:
            estimator.fit(store.read(store.counts)[order], labels)
        except ValueError as error:
            raise ToplineError(
                f"{_SETTING} cannot be fitted to {len(store):,} frames ({_first_line(error)}); "
                "change its settings, or raise model.train.frames"
            ) from error
    bank = EstimatorBank(estimator)
    for message in dict.fromkeys(_explain(each, bank.name, len(store)) for each in caught):
        warnings.warn(message, ToplineWarning, stacklevel=2)
    scale = np.array(store.scale, np.float32)
    return NoteClassifier(classes, np.asarray(estimator.classes_), store.centre, scale, bank)


def _build(value: Any) -> Any:
    if isinstance(value, list | tuple):
        items = [_build(item) for item in value]
        # YAML has no tuples, and scikit-learn wants its (name, estimator) pairs as such.
        is_pair = len(items) == 2 and isinstance(items[0], str) and hasattr(items[1], "fit")
        return tuple(items) if is_pair else items
    if not isinstance(value, Mapping):
        return value
    block = {key: _build(item) for key, item in value.items()}
    if positional := block.pop("_args_", None):  # Hydra's name, as for `make_pipeline`
        return resolve_target(block.pop("_target_", None))(*positional, **block)
    return instantiate(block) if "_target_" in block else block


def _explain(warning: warnings.WarningMessage, name: str, frames: int) -> str:
    if issubclass(warning.category, ConvergenceWarning):
        return f"{name} did not converge on {frames:,} frames; raise its max_iter or its tol"
    return f"{name}: {_first_line(warning.message)}"


def _first_line(problem: Exception | str) -> str:
    return str(problem).strip().partition("\n")[0].rstrip(".")

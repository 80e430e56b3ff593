"""Store a scikit-learn classifier with skops, and load it without running foreign code."""

import io
import json
import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from topline.errors import ToplineError, ToplineWarning

# The environment variable that lists more trusted types. It is not a setting, since a model file
# can carry settings and could then trust itself.
TRUST_VARIABLE = "TOPLINE_TRUSTED_TYPES"

# skops trusts scikit-learn's estimators, but not these parts of them.
_TRUSTED_PARTS = re.compile(
    r"""numpy\.dtype | builtins\.(dict|slice) | numpy\.ma(\.core)?\.MaskedArray
    | sklearn\.(
        tree\._tree\.Tree
        | ensemble\._hist_gradient_boosting\.predictor\.TreePredictor
        | neural_network\._stochastic_optimizers\.(Adam|SGD)Optimizer
        | calibration\._(CalibratedClassifier|SigmoidCalibration|TemperatureScaling)
        | neighbors\._(kd_tree\.KD|ball_tree\.Ball)Tree
        | metrics\._dist_metrics\.[A-Za-z]+Distance(32|64)
        | metrics\._scorer\._(Passthrough)?Scorer
        | metrics\._classification\.[a-z1_]+_score
        | model_selection\._split\.[A-Za-z]*(KFold|ShuffleSplit)
        | feature_selection\.(_univariate_selection\.f_classif | _mutual_info\.mutual_info_classif)
        | utils\._bunch\.Bunch
    )""",
    re.VERBOSE,
)
_SCHEMA = "schema.json"


def dump_estimator(estimator: Any) -> np.ndarray:
    """Serialise an estimator with skops, reproducibly, as uint8 of shape (bytes,).

    Raises:
        ToplineError: It cannot be stored, or holds a type that `load_estimator` would refuse.
    """
    skops = _skops()
    try:
        content = _without_addresses(skops.dumps(estimator))
    except (TypeError, RecursionError) as error:
        raise ToplineError(
            f"model.train.estimator: skops cannot store it ({error}); choose another"
        ) from error
    _trusted_types(content, source="model.train.estimator")
    return np.frombuffer(content, dtype=np.uint8)


def load_estimator(stored: np.ndarray, *, path: str | Path) -> Any:
    """Read what `dump_estimator` returned. `path` names the model file in messages.

    Raises:
        ToplineError: It holds an untrusted type.
        ValueError: It is damaged.
    """
    from sklearn.exceptions import InconsistentVersionWarning

    content = stored.tobytes()
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > len(content):
                raise ValueError("compressed twice, to get round the limit on a model's size")
    except zipfile.BadZipFile as error:
        raise ValueError("not a skops file") from error
    trusted = _trusted_types(content, source=path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InconsistentVersionWarning)
        estimator = _skops().loads(content, trusted=trusted)
    versions = {getattr(each.message, "original_sklearn_version", None) for each in caught}
    for version in versions - {None}:
        warnings.warn(
            f"{path}: trained with scikit-learn {version}, and another version may predict "
            "differently; install that one, or train the model again",
            ToplineWarning,
            stacklevel=2,
        )
    _check_trees(estimator)
    return estimator


def _skops() -> Any:
    try:
        import skops.io
    except ImportError as error:
        raise ToplineError("this model needs skops; run: pip install skops") from error
    return skops.io


def _trusted_types(content: bytes, *, source: str | Path) -> list[str]:
    """The types in a file that skops does not know, provided that all are trusted."""
    found: list[str] = _skops().get_untrusted_types(data=content)
    by_user = os.environ.get(TRUST_VARIABLE, "").replace(",", " ").split()
    if refused := [n for n in found if n not in by_user and not _TRUSTED_PARTS.fullmatch(n)]:
        raise ToplineError(
            f"{source}: loading the model would run code that Topline does not know to be safe; "
            f"if you trust it, set {TRUST_VARIABLE}={','.join(refused)}"
        )
    return found


def _without_addresses(content: bytes) -> bytes:
    """Number a skops file's objects from 1, in place of their addresses in memory."""
    numbers: dict[Any, int] = {}
    files: dict[str, str] = {}

    def renumber(node: dict[str, Any]) -> dict[str, Any]:
        if "__loader__" in node and "__id__" in node:
            node["__id__"] = numbers.setdefault(node["__id__"], len(numbers) + 1)
        if "__loader__" in node and isinstance(name := node.get("file"), str):
            node["file"] = files.setdefault(name, f"{len(files)}{Path(name).suffix}")
        return node

    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer, "w") as new:
        schema = json.loads(old.read(_SCHEMA), object_hook=renumber)
        new.writestr(zipfile.ZipInfo(_SCHEMA), json.dumps(schema))
        for old_name, new_name in files.items():
            new.writestr(zipfile.ZipInfo(new_name), old.read(old_name))
    return buffer.getvalue()


def _check_trees(estimator: Any) -> None:
    """scikit-learn follows a tree's indices unchecked, so a bad one would crash or hang it."""
    for part, features in _parts(estimator, 0, set()):
        kind = type(part).__name__
        if kind == "Tree":
            left, right, feature = part.children_left, part.children_right, part.feature
            is_split = left != -1
        elif kind == "TreePredictor":
            left, right, feature = (part.nodes[name] for name in ("left", "right", "feature_idx"))
            is_split = part.nodes["is_leaf"] == 0
        else:
            continue
        (parents,) = np.nonzero(is_split)
        children, feature = np.stack([left, right])[:, parents], feature[parents]
        lead_on = len(left) and ((children > parents) & (children < len(left))).all()
        if not (lead_on and ((feature >= 0) & (feature < features)).all()):
            raise ValueError("a tree points outside itself")


def _parts(value: Any, features: int, seen: set[int]) -> Iterator[tuple[Any, int]]:
    """Every object in an estimator, with the number of features that its owner takes."""
    if id(value) in seen:
        return
    seen.add(id(value))
    features = getattr(value, "__dict__", {}).get("n_features_in_", features)
    yield value, features
    inside: Iterable[Any]
    if isinstance(value, np.ndarray):
        inside = value.flat if value.dtype == object else ()
    elif isinstance(value, list | tuple):
        inside = value
    else:
        inside = (value if isinstance(value, dict) else getattr(value, "__dict__", {})).values()
    for item in inside:
        yield from _parts(item, features, seen)

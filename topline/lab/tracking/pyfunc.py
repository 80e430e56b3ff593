"""What `mlflow.pyfunc.load_model` and `mlflow models serve` run.

Logged models name this module and its `_load_pyfunc`, so neither may be renamed.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, Schema

from topline.api import extract
from topline.errors import ToplineError
from topline.files.model_file import SUFFIX
from topline.models.system import System
from topline.settings import instantiate
from topline.systems import load_system

_COLUMNS = {
    "file": "string",
    "time": "double",
    "frequency": "double",
    "confidence": "double",
    "voiced": "boolean",
}
# The input column has no name, so that a plain list of paths fits it.
SIGNATURE = ModelSignature(
    inputs=Schema([ColSpec("string")]),
    outputs=Schema([ColSpec(kind, name) for name, kind in _COLUMNS.items()]),
)


@dataclass(frozen=True)
class MelodyModel:
    """A system, with the interface of an MLflow model."""

    system: System

    def predict(self, recordings: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        """Return a row for each frame: file, time (s), frequency (Hz), confidence and voiced.

        Args:
            recordings: Paths of audio files, in one column. MLflow makes it from a list.
            params: Not used.
        """
        tables = [self._frames(str(path)) for path in np.ravel(recordings)]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=[*_COLUMNS])

    def _frames(self, path: str) -> pd.DataFrame:
        try:
            melody = extract(path, system=self.system)
        except ToplineError as error:  # MLflow's server returns this as HTTP 400 with the message
            raise MlflowException.invalid_parameter_value(str(error)) from error
        numbers = np.array([melody.times, melody.frequencies, melody.confidence], dtype=float)
        return pd.DataFrame(dict(zip(_COLUMNS, (path, *numbers, melody.voiced), strict=True)))


def _load_pyfunc(folder: str, model_config: Mapping[str, Any] | None = None) -> MelodyModel:
    """`model_config` has the `_target_` and the settings of a system that is not built in."""
    path = next(Path(folder).glob(f"*{SUFFIX}"))
    if model_config:
        return MelodyModel(instantiate({**model_config, "model_file": str(path)}))
    return MelodyModel(load_system(path))

"""The interface between a learned system and whatever runs and logs its training."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from topline.data_prep.corpus import Corpus
from topline.models.model_file import ModelFile

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class LearningPoint:
    """Frame error rates, from 0 to 1, after training on `size` frames. NaN for an empty split."""

    size: int
    train_error: float
    test_error: float
    validation_error: float


@dataclass(frozen=True)
class TrainingResult:
    """A model and what is worth logging about it. The curve's last point is the model's."""

    model: ModelFile
    curve: list[LearningPoint]
    metrics: dict[str, float] = field(default_factory=dict)
    figures: dict[str, "Figure"] = field(default_factory=dict)
    tables: dict[str, Any] = field(default_factory=dict)


class Trainer(Protocol):
    """Built from the `train` block of a file in `conf/model`."""

    def fit(self, corpus: Corpus, *, seed: int, work_dir: Path) -> TrainingResult:
        """Train on the `train` split. The same corpus, settings and seed give the same model.

        `work_dir` is the same for the same corpus, settings and seed, so checkpoints go there.
        """
        ...

"""The interface between a learned system and whatever runs and logs its training."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from topline.data_prep.corpus import Corpus
from topline.files.model_file import ModelFile

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class LearningPoint:
    """One point of a learning curve.

    Attributes:
        size: How many frames the model had been trained on.
        train_error, test_error, validation_error: The share of each split's frames that it gets
            wrong, from 0 to 1; NaN for an empty split.

    >>> point = LearningPoint(1000, train_error=0.25, test_error=0.5, validation_error=0.5)
    >>> point.test_error - point.train_error  # logged as the generalization gap
    0.25
    """

    size: int
    train_error: float
    test_error: float
    validation_error: float


@dataclass(frozen=True)
class TrainingResult:
    """A trained model, and what the run should log about it.

    Attributes:
        model: What is saved as the `.topline` file.
        curve: The learning curve. Its last point is that of `model`.
        metrics: Further numbers, by name.
        figures: Matplotlib figures, each logged as NAME.png.
        tables: JSON values, each logged as NAME.json.

    >>> TrainingResult(ModelFile("svm", {}, {}), curve=[], metrics={"classes": 60}).metrics
    {'classes': 60}
    """

    model: ModelFile
    curve: list[LearningPoint]
    metrics: dict[str, float] = field(default_factory=dict)
    figures: dict[str, "Figure"] = field(default_factory=dict)
    tables: dict[str, Any] = field(default_factory=dict)


class Trainer(Protocol):
    """What the `train` block of a file in `conf/model` builds.

    >>> class Lazy(Trainer):
    ...     def fit(self, corpus, *, seed, work_dir):
    ...         return TrainingResult(ModelFile("constant", {}, {}), curve=[])
    >>> Lazy().fit(Corpus((), "empty"), seed=0, work_dir=Path()).model.system
    'constant'
    """

    def fit(self, corpus: Corpus, *, seed: int, work_dir: Path) -> TrainingResult:
        """Train on the corpus's `train` split. The other two splits are only scored.

        Args:
            corpus: The labelled clips.
            seed: Of all random choices: the same corpus, settings and seed give the same model.
            work_dir: A folder for checkpoints. It is the same whenever those three are.
        """
        ...

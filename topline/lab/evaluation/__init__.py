"""Score systems on recordings, without Hydra or MLflow."""

from topline.lab.evaluation.results import Evaluation
from topline.lab.evaluation.runner import evaluate

__all__ = ["Evaluation", "evaluate"]

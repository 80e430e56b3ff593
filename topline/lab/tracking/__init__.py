"""The interface to MLflow: runs, their models, and the store that holds them.

No other package imports MLflow. It takes seconds to import, so each function here imports what it
needs, after `store.connect` has switched its telemetry off.
"""

from topline.lab.tracking.models import MODEL_ARTIFACT_DIR, fetch_model, log_model, model_dir
from topline.lab.tracking.runs import Run, end_dead_runs, has_finished, start_run
from topline.lab.tracking.store import RUNS_DIR

__all__ = [
    "MODEL_ARTIFACT_DIR",
    "RUNS_DIR",
    "Run",
    "end_dead_runs",
    "fetch_model",
    "has_finished",
    "log_model",
    "model_dir",
    "start_run",
]

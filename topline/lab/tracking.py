"""MLflow runs, in an embedded SQLite store or on a server. No other module imports MLflow."""

import json
import logging
import math
import os
import sqlite3
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml
from filelock import FileLock

from topline import __version__
from topline.errors import ToplineError, UsageError
from topline.files.atomic import atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from mlflow import MlflowClient

RUNS_DIR = Path("runs")
MODEL_ARTIFACT_DIR = "model"

_SQLITE_PREFIX = "sqlite:///"
_MAX_PARAM_LENGTH = 6000
_BUSY_TIMEOUT_S = 60


@dataclass(frozen=True)
class Run:
    """An open run. `tracking` is the config block that reaches its store."""

    client: "MlflowClient"
    id: str
    tracking: Mapping[str, Any]

    def child_tracking(self) -> dict[str, Any]:
        """The `tracking` block of a run nested under this one."""
        return {**self.tracking, "parent_run_id": self.id}

    def log_config(self, config: Mapping[str, Any]) -> None:
        """Log a config as dotted parameters and as `config.yaml`."""
        # A tracking address may hold a password.
        public = {key: value for key, value in config.items() if key != "tracking"}
        self.log_params(_flatten(public))
        self.client.log_text(self.id, yaml.safe_dump(public, sort_keys=False), "config.yaml")

    def log_params(self, params: Mapping[str, Any]) -> None:
        """Log values that runs can be filtered by."""
        from mlflow.entities import Param

        batch = [Param(key, str(value)[:_MAX_PARAM_LENGTH]) for key, value in params.items()]
        self.client.log_batch(self.id, params=batch)

    def log_metrics(self, metrics: Mapping[str, float], *, step: int = 0) -> None:
        """Log one point of each series, leaving out those that are NaN."""
        from mlflow.entities import Metric

        now_ms = int(time.time() * 1000)
        batch = [
            Metric(key, float(value), now_ms, step)
            for key, value in metrics.items()
            if not math.isnan(value)
        ]
        self.client.log_batch(self.id, metrics=batch)

    def set_tags(self, tags: Mapping[str, Any]) -> None:
        """Label the run."""
        for key, value in tags.items():
            self.client.set_tag(self.id, key, value)

    def log_file(self, path: str | Path, *, folder: str | None = None) -> None:
        """Copy a file into the run's artifacts."""
        self.client.log_artifact(self.id, str(path), folder)

    def log_figure(self, figure: "Figure", name: str) -> None:
        """Log a plot as `<name>.png`."""
        self.client.log_figure(self.id, figure, f"{name}.png", save_kwargs={"dpi": 110})

    def log_json(self, content: Any, name: str) -> None:
        """Log lists, dicts and arrays as `<name>.json`."""
        text = json.dumps(content, indent=1, default=lambda array: array.tolist())
        self.client.log_text(self.id, text, f"{name}.json")


@contextmanager
def start_run(tracking: Mapping[str, Any], *, name: str, kind: str) -> Iterator[Run]:
    """Open a run that ends as FINISHED, FAILED or KILLED, as the block does."""
    tracking = {**tracking, "uri": store_uri(tracking)}
    tags = {"topline.kind": kind, "topline.version": __version__}
    if tracking.get("parent_run_id"):
        tags["mlflow.parentRunId"] = tracking["parent_run_id"]
    with _store_faults():
        client, experiment_id = _connect(tracking)
        run_name = tracking.get("run_name") or name
        run_id = client.create_run(experiment_id, tags=tags, run_name=run_name).info.run_id
        try:
            yield Run(client, run_id, {**tracking, "run_name": None})
        except BaseException as error:
            client.set_tag(run_id, "topline.error", repr(error)[:1000])
            client.set_terminated(run_id, "FAILED" if isinstance(error, Exception) else "KILLED")
            raise
        client.set_terminated(run_id)


def fetch_model(tracking: Mapping[str, Any], run_id: str) -> Path:
    """The model file that a training run logged, copied under `runs/models` if it is not there."""
    with _store_faults():
        client, _ = _connect(tracking)
        logged = client.list_artifacts(run_id, MODEL_ARTIFACT_DIR)
        if not logged:
            raise ToplineError(f"run {run_id} logged no model; name a finished training run")
        path = model_dir(run_id) / Path(logged[0].path).name
        if not path.exists():
            with tempfile.TemporaryDirectory() as folder, atomic_path(path) as partial:
                download = client.download_artifacts(run_id, logged[0].path, folder)
                partial.write_bytes(Path(download).read_bytes())
    return path


def model_dir(run_id: str) -> Path:
    """Where a run's model file is kept."""
    return RUNS_DIR / "models" / run_id


def store_uri(tracking: Mapping[str, Any]) -> str:
    """The store's address, with an SQLite path made absolute so that every worker finds it."""
    uri = str(tracking.get("uri") or f"{_SQLITE_PREFIX}{RUNS_DIR / 'mlflow.db'}")
    if uri.startswith(_SQLITE_PREFIX):
        return _SQLITE_PREFIX + Path(uri.removeprefix(_SQLITE_PREFIX)).resolve().as_posix()
    if "://" not in uri or uri.startswith("file:"):
        raise UsageError(
            f"tracking.uri={uri} is not a store; give http://HOST:PORT or sqlite:///FILE"
        )
    return uri


def _connect(tracking: Mapping[str, Any]) -> tuple["MlflowClient", str]:
    from mlflow import MlflowClient

    uri = store_uri(tracking)
    name = str(tracking.get("experiment") or "topline")
    if not uri.startswith(_SQLITE_PREFIX):
        client = MlflowClient(uri)
        return client, _experiment_id(client, name, artifact_location=None)
    database = Path(uri.removeprefix(_SQLITE_PREFIX))
    try:
        database.parent.mkdir(parents=True, exist_ok=True)
        # Processes that open a new store together would each build its schema.
        with FileLock(f"{database}.lock"):
            _ensure_database(database)
            client = MlflowClient(uri)
            artifacts = (database.parent / "artifacts").as_uri()
            return client, _experiment_id(client, name, artifact_location=artifacts)
    except OSError as error:
        raise ToplineError(
            f"{database}: cannot open the store ({error.strerror}); set tracking.uri"
        ) from error


def _ensure_database(database: Path) -> None:
    from mlflow import MlflowClient

    if not database.exists():
        # The schema takes seconds to build, and MLflow refuses a half-built one for good.
        with atomic_path(database) as partial:
            MlflowClient(_SQLITE_PREFIX + partial.as_posix()).search_experiments()
    try:
        with closing(sqlite3.connect(database, timeout=_BUSY_TIMEOUT_S)) as connection:
            connection.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        raise ToplineError(f"{database}: {error}; move it away, or set tracking.uri") from error


def _experiment_id(client: "MlflowClient", name: str, *, artifact_location: str | None) -> str:
    from mlflow.exceptions import MlflowException

    if experiment := client.get_experiment_by_name(name):
        return experiment.experiment_id
    try:
        return client.create_experiment(name, artifact_location)
    except MlflowException:
        if experiment := client.get_experiment_by_name(name):  # another trial made it meanwhile
            return experiment.experiment_id
        raise


@contextmanager
def _store_faults() -> Iterator[None]:
    # MLflow reads these on import, which takes seconds and so waits until a run needs it.
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "WARNING")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "3")
    logging.getLogger("alembic").setLevel(logging.WARNING)
    logging.getLogger("urllib3").setLevel(logging.ERROR)
    from mlflow.exceptions import MlflowException

    try:
        yield
    except MlflowException as error:
        cause = str(error).splitlines()[0].split(" with exception ")[0][:200]
        raise ToplineError(
            f"MLflow: {cause}; check tracking.uri, and that its server is running"
        ) from error


def _flatten(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for key, value in config.items():
        if isinstance(value, Mapping):
            flat.update(_flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat

"""Open a run, log to it, and end it with the right status."""

import json
import math
import os
import socket
import threading
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from topline import __version__
from topline.data_prep.corpus import SPLITS, Corpus
from topline.errors import ToplineError, ToplineWarning
from topline.lab.tracking.embedded import artifact_root
from topline.lab.tracking.git import git_tags
from topline.lab.tracking.liveness import dead_runs, mark_alive
from topline.lab.tracking.store import connect, database_path, store_faults, store_uri

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from mlflow import MlflowClient

_MAX_PARAM_LENGTH = 6000
_MAX_DIGEST_LENGTH = 32
_MAX_CAUSE_LENGTH = 1000
_PATIENCE_WHEN_INTERRUPTED_S = 5


@dataclass(frozen=True)
class Run:
    """An open MLflow run. `tracking` is the config block that names its store.

    A resumed run skips the parameters and the metric points that it has already logged. Each method
    raises a `ToplineError` if the store rejects the call.
    """

    client: "MlflowClient"
    id: str
    tracking: Mapping[str, Any]
    is_resumed: bool = False

    def child_tracking(self) -> dict[str, Any]:
        """Return the `tracking` block of a run nested under this one."""
        return {**self.tracking, "parent_run_id": self.id}

    def log_config(self, config: Mapping[str, Any]) -> None:
        """Log a config as dotted parameters and as `config.yaml`."""
        # A tracking address may hold a password.
        public = {key: value for key, value in config.items() if key != "tracking"}
        self.log_params(_flatten(public))
        self._log_text(yaml.safe_dump(public, sort_keys=False), "config.yaml")

    def log_params(self, params: Mapping[str, Any]) -> None:
        """Log values that runs can be filtered by."""
        from mlflow.entities import Param

        with store_faults("log the settings"):
            known = self.client.get_run(self.id).data.params if self.is_resumed else {}
            batch = [Param(key, _param_text(params[key])) for key in params if key not in known]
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
        with store_faults("log the metrics"):
            if self.is_resumed:
                batch = [each for each in batch if not self._has_point(each.key, each.value, step)]
            self.client.log_batch(self.id, metrics=batch)

    def log_corpus(self, corpus: Corpus, *, context: str) -> None:
        """Log a corpus as a dataset input, and its fingerprint as the parameter `data_fingerprint`.

        Args:
            corpus: The dataset is named after its kinds of source, and points to its manifest.
            context: What it is used for: `training` or `evaluation`.
        """
        from mlflow.entities import Dataset, DatasetInput, InputTag

        splits = {name: corpus.split(name) for name in SPLITS}
        sizes = {f"{name}_clips": len(clips) for name, clips in splits.items()}
        sizes |= {f"{name}_songs": len({c.song for c in clips}) for name, clips in splits.items()}
        dataset = Dataset(
            name="+".join(sorted({clip.source for clip in corpus.clips})),
            digest=corpus.fingerprint[:_MAX_DIGEST_LENGTH],
            source_type="local",
            source=json.dumps({"uri": str(corpus.manifest or "")}),
            profile=json.dumps({"num_rows": len(corpus.clips), **sizes}),
        )
        self.log_params({"data_fingerprint": corpus.fingerprint})
        with store_faults("log the corpus"):
            tags = [InputTag("mlflow.data.context", context)]
            self.client.log_inputs(self.id, [DatasetInput(dataset, tags)])

    def set_tags(self, tags: Mapping[str, Any]) -> None:
        """Set tags, which unlike parameters may be overwritten."""
        with store_faults("tag the run"):
            for key, value in tags.items():
                self.client.set_tag(self.id, key, value)

    def log_file(self, path: str | Path, *, folder: str | None = None) -> None:
        """Copy a file into the run's artifacts, or into their subfolder `folder`."""
        with store_faults(f"store {path}"):
            self.client.log_artifact(self.id, str(path), folder)

    def log_figure(self, figure: "Figure", name: str) -> None:
        """Log a plot as `<name>.png`."""
        with store_faults(f"store {name}.png"):
            self.client.log_figure(self.id, figure, f"{name}.png", save_kwargs={"dpi": 110})

    def log_json(self, content: Any, name: str) -> None:
        """Log lists, dicts and arrays as `<name>.json`."""
        text = json.dumps(content, indent=1, default=lambda array: array.tolist())
        self._log_text(text, f"{name}.json")

    def end(self, status: str, *, cause: str = "") -> None:
        """Mark the run FINISHED, FAILED or KILLED. A `cause` goes in the tag `topline.error`."""
        if cause:
            self.set_tags({"topline.error": cause[:_MAX_CAUSE_LENGTH]})
        with store_faults("end the run"):
            self.client.set_terminated(self.id, status)

    def first_start_s(self, params: Mapping[str, Any]) -> float | None:
        """Return the Unix time at which the first other run with these parameters began, if any.

        Args:
            params: Nested, as in a config. It must include `data_fingerprint`.
        """
        from mlflow.entities import ViewType

        wanted = {key: _param_text(value) for key, value in _flatten(params).items()}
        query = f"params.data_fingerprint = '{wanted['data_fingerprint']}'"
        with store_faults("search the runs"):
            experiments = self.client.search_experiments(ViewType.ALL)
            ids = [experiment.experiment_id for experiment in experiments]
            runs = self.client.search_runs(ids, query, ViewType.ALL, order_by=["start_time"])
        same = (run.info for run in runs if wanted.items() <= run.data.params.items())
        return next((info.start_time / 1000 for info in same if info.run_id != self.id), None)

    def _has_point(self, key: str, value: float, step: int) -> bool:
        history = self.client.get_metric_history(self.id, key)
        return any((point.step, point.value) == (step, value) for point in history)

    def _log_text(self, text: str, name: str) -> None:
        with store_faults(f"store {name}"):
            self.client.log_text(self.id, text, name)


@contextmanager
def start_run(tracking: Mapping[str, Any], *, name: str, kind: str) -> Iterator[Run]:
    """Open a run. It ends as FINISHED, as FAILED if the block raises, or as KILLED by Ctrl-C.

    Args:
        tracking: A block like `conf/tracking/default.yaml`; `{}` is the embedded store. If it
            has a `run_key`, the run that was opened with that key is resumed.
        name: The run's name, unless `tracking` has a `run_name`.
        kind: The tag `topline.kind`: `train`, `evaluate`, `experiment`, `search` or `agreement`.
    """
    tracking = {**tracking, "uri": store_uri(tracking)}
    tags = {
        "topline.kind": kind,
        "topline.version": __version__,
        "topline.process": f"{socket.gethostname()}:{os.getpid()}",
        **git_tags(),
    }
    if tracking.get("parent_run_id"):
        tags["mlflow.parentRunId"] = tracking["parent_run_id"]
    if run_key := tracking.pop("run_key", None):
        tags["topline.run_key"] = run_key
    run = _open_run(tracking, tracking.get("run_name") or name, tags)
    with mark_alive(tracking, run.id) as marker:
        try:
            yield run
        except BaseException as error:
            if _end_after(error, run):
                marker.unlink(missing_ok=True)
            raise
        run.end("FINISHED")
        marker.unlink(missing_ok=True)


def has_finished(tracking: Mapping[str, Any], run_id: str) -> bool:
    """Return whether the store has this run, as FINISHED and not deleted."""
    client = connect(tracking)
    with store_faults("search the runs"):
        return _status(client, run_id) == "FINISHED"


def end_dead_runs(tracking: Mapping[str, Any], *, cause: str = "its process was killed") -> None:
    """Mark as KILLED the runs that dead processes left open. Store errors are ignored."""
    with suppress(ToplineError):
        for run_id in dead_runs(tracking):
            client = connect(tracking)
            with store_faults("end a run"):
                # It may have been deleted since, or have ended just before its process did.
                if _status(client, run_id) == "RUNNING":
                    Run(client, run_id, tracking).end("KILLED", cause=cause)


def _status(client: "MlflowClient", run_id: str) -> str | None:
    """None for a run that the store lacks, or that is deleted."""
    from mlflow.exceptions import MlflowException

    try:
        info = client.get_run(run_id).info
    except MlflowException as error:
        if error.error_code == "RESOURCE_DOES_NOT_EXIST":
            return None
        raise
    return info.status if info.lifecycle_stage == "active" else None


def _open_run(tracking: Mapping[str, Any], name: str, tags: dict[str, str]) -> Run:
    client, own = connect(tracking), {**tracking, "run_name": None}
    with store_faults("start the run"):
        experiment_id = _experiment_id(client, tracking)
        end_dead_runs(tracking)
        query = f"tags.`topline.run_key` = '{tags.get('topline.run_key')}'"
        earlier = client.search_runs([experiment_id], query) if "topline.run_key" in tags else []
        if not earlier:
            return Run(client, client.create_run(experiment_id, None, tags, name).info.run_id, own)
        run, known = Run(client, earlier[0].info.run_id, own, True), earlier[0].data.tags
        client.update_run(run.id, "RUNNING")
        if "topline.error" in known:
            client.delete_tag(run.id, "topline.error")
    # The run keeps the commit and the version that it began with; others are noted beside them.
    changed = {key: value for key, value in tags.items() if known.get(key) != value}
    run.set_tags({"topline.process": changed.pop("topline.process", tags["topline.process"])})
    run.set_tags({f"topline.resumed_with.{key}": value for key, value in changed.items()})
    return run


def _param_text(value: Any) -> str:
    return str(value)[:_MAX_PARAM_LENGTH]


def _end_after(error: BaseException, run: Run) -> bool:
    """End a run that `error` stopped, and return whether the store recorded that.

    An unreachable store must neither mask `error` nor block Ctrl-C, hence the thread.
    """
    status = "FAILED" if isinstance(error, Exception) else "KILLED"
    ended = threading.Event()

    def end() -> None:
        with suppress(ToplineError):
            run.end(status, cause=repr(error))
            ended.set()

    thread = threading.Thread(target=end, daemon=True)
    thread.start()
    thread.join(None if status == "FAILED" else _PATIENCE_WHEN_INTERRUPTED_S)
    if not ended.is_set():
        message = f"run {run.id} could not be marked {status}, so MLflow may show it as running"
        warnings.warn(message, ToplineWarning, stacklevel=1)
    return ended.is_set()


def _experiment_id(client: "MlflowClient", tracking: Mapping[str, Any]) -> str:
    from mlflow.exceptions import MlflowException

    name = str(tracking.get("experiment") or "topline")
    if not (experiment := client.get_experiment_by_name(name)):
        database = database_path(tracking)
        location = artifact_root(database).as_uri() if database else None
        try:
            return client.create_experiment(name, location)
        except MlflowException:
            if not (
                experiment := client.get_experiment_by_name(name)
            ):  # a parallel trial may create it
                raise
    if experiment.lifecycle_stage == "deleted":
        raise ToplineError(
            f"the MLflow experiment {name} was deleted; give tracking.experiment another name, or "
            f"set MLFLOW_TRACKING_URI and run: mlflow experiments restore -x "
            f"{experiment.experiment_id}"
        )
    return experiment.experiment_id


def _flatten(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for key, value in config.items():
        if isinstance(value, Mapping):
            flat.update(_flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat

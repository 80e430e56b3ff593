"""Log a model so that MLflow's own tools can run it, and fetch it again."""

import json
import platform
import re
import shutil
import tempfile
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from topline import __version__
from topline.errors import ToplineError, UsageError
from topline.files.atomic import atomic_path
from topline.files.digests import file_sha256
from topline.files.model_file import SUFFIX
from topline.lab.tracking.runs import Run
from topline.lab.tracking.store import RUNS_DIR, connect, store_faults

if TYPE_CHECKING:
    from mlflow import MlflowClient

MODEL_ARTIFACT_DIR = "model"

_REGISTERED = re.compile(r"models:/+(?P<name>[^/@]+)(?:/(?P<version>\d+|latest)|@(?P<alias>.+))/?")


def model_dir(run_id: str) -> Path:
    """Return the folder in which a run's model file is kept, outside the store."""
    return RUNS_DIR / "models" / run_id


def log_model(run: Run, path: Path, *, own_system: dict[str, Any] | None = None) -> None:
    """Log a melody system's model file as the pyfunc model `runs:/RUN_ID/model`.

    Args:
        run: The training run.
        path: The model file.
        own_system: The `_target_` and the settings of a system that is not built in.
    """
    from mlflow.models import Model
    from mlflow.pyfunc import add_to_model

    from topline.lab.tracking import pyfunc

    # MLflow's `save_model` does the same, but spends seconds looking at installed packages.
    model = Model(MODEL_ARTIFACT_DIR, run.id, signature=pyfunc.SIGNATURE)
    environments = {"conda_env": "conda.yaml", "python_env": "python_env.yaml"}
    add_to_model(model, pyfunc.__name__, model_config=own_system, **environments)
    with store_faults(f"store {path}"), tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder, "MLmodel"))
        for name, text in _environment_files().items():
            Path(folder, name).write_text(text, encoding="utf-8")
        shutil.copy(path, folder)
        run.client.log_artifacts(run.id, folder, MODEL_ARTIFACT_DIR)


def fetch_model(tracking: Mapping[str, Any], name: str) -> Path:
    """Return the path of a logged model's file, copied under `runs/models` if it is not there.

    Args:
        tracking: A block like `conf/tracking/default.yaml`; `{}` is the embedded store.
        name: A training run's id, or a registered model: `models:/NAME/VERSION`,
            `models:/NAME/latest` or `models:/NAME@ALIAS`.
    """
    is_registered = name.startswith("models:")
    if not is_registered and (kept := sorted(model_dir(name).glob(f"*{SUFFIX}"))):
        return kept[0]
    client = connect(tracking)
    with store_faults(f"fetch {name}"), tempfile.TemporaryDirectory() as folder:
        if is_registered:
            location = _registered_location(client, name)
        else:
            location = f"{client.get_run(name).info.artifact_uri}/{MODEL_ARTIFACT_DIR}"
        download = _download(client, location, folder)
        if not download:
            raise ToplineError(
                f"{name} has no Topline model in {location}; name a finished training run"
            )
        # An alias may be reassigned, so a registered model's copy is filed under its digest.
        path = model_dir(file_sha256(download)[:16] if is_registered else name) / download.name
        with atomic_path(path) as partial:
            shutil.copyfile(download, partial)
    return path


def _registered_location(client: "MlflowClient", uri: str) -> str:
    # MLflow would resolve a `models:/` URI against its global store, not the client's.
    if not (parts := _REGISTERED.fullmatch(uri)):
        raise UsageError(f"{uri} names no version; give models:/NAME/VERSION or models:/NAME@ALIAS")
    name, version = parts["name"], parts["version"]
    if parts["alias"]:
        version = client.get_model_version_by_alias(name, parts["alias"]).version
    elif version == "latest":
        versions = client.get_registered_model(name).latest_versions
        version = max((int(each.version) for each in versions), default=1)
    return client.get_model_version_download_uri(name, str(version))


def _download(client: "MlflowClient", location: str, folder: str) -> Path | None:
    from mlflow.artifacts import download_artifacts, list_artifacts

    for entry in list_artifacts(location, tracking_uri=client.tracking_uri):
        if entry.path.endswith(SUFFIX):
            uri = f"{location}/{Path(entry.path).name}"
            return Path(download_artifacts(uri, dst_path=folder, tracking_uri=client.tracking_uri))
    return None


def _environment_files() -> dict[str, str]:
    """What MLflow reads to build a new environment for a model, by file name."""
    python = platform.python_version()
    requirements = [f"mlflow=={metadata.version('mlflow')}", _requirement()]
    conda = {
        "channels": ["conda-forge"],
        "dependencies": [f"python={python}", "pip", {"pip": requirements}],
    }
    virtualenv = {
        "python": python,
        "build_dependencies": ["pip"],
        "dependencies": ["-r requirements.txt"],
    }
    return {
        "requirements.txt": "".join(f"{line}\n" for line in requirements),
        "conda.yaml": yaml.safe_dump(conda),
        "python_env.yaml": yaml.safe_dump(virtualenv),
    }


def _requirement() -> str:
    """A pip requirement for this Topline, from where it was installed (PEP 610) or by version."""
    found = (each.read_text("direct_url.json") for each in metadata.distributions(name="topline"))
    origin = json.loads(next(filter(None, found), "{}"))
    if vcs := origin.get("vcs_info"):
        return f"topline @ {vcs['vcs']}+{origin['url']}@{vcs['commit_id']}"
    return f"topline @ {origin['url']}" if origin else f"topline=={__version__}"

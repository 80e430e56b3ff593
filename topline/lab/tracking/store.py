"""Connect to an MLflow store, an SQLite file or a server, and explain its errors in one line."""

import logging
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from topline.errors import ToplineError, UsageError
from topline.lab.tracking import embedded

if TYPE_CHECKING:
    from mlflow import MlflowClient

RUNS_DIR = Path("runs")

_MAX_CAUSE_LENGTH = 300


def store_uri(tracking: Mapping[str, Any]) -> str:
    """Return the store's address, with an SQLite path made absolute so that every worker finds it.

    >>> store_uri({"uri": "http://127.0.0.1:5000"})
    'http://127.0.0.1:5000'
    """
    uri = str(tracking.get("uri") or f"{embedded.SCHEME}{RUNS_DIR / 'mlflow.db'}")
    if uri.startswith(embedded.SCHEME):
        path = uri.removeprefix(embedded.SCHEME)
        if not Path(path).exists() and Path(unquote(path)).exists():  # percent-encoded by MLflow
            path = unquote(path)
        return embedded.SCHEME + Path(path).resolve().as_posix()
    if "://" not in uri or uri.startswith("file:"):
        raise UsageError(
            f"tracking.uri={uri} is not a store; give http://HOST:PORT or sqlite:///FILE"
        )
    return uri


def database_path(tracking: Mapping[str, Any]) -> Path | None:
    """Return the SQLite file of an embedded store, or None for a server."""
    uri = store_uri(tracking)
    return Path(uri.removeprefix(embedded.SCHEME)) if uri.startswith(embedded.SCHEME) else None


def connect(tracking: Mapping[str, Any]) -> "MlflowClient":
    """Return a client of the store that `tracking` names. A missing SQLite store is created."""
    database, uri = database_path(tracking), store_uri(tracking)
    with store_faults("open the store"):
        from mlflow import MlflowClient

        return embedded.open_database(database) if database else MlflowClient(uri, uri)


@contextmanager
def store_faults(action: str) -> Iterator[None]:
    """Turn what MLflow raises in the block into a `ToplineError` with the cause and the remedy.

    Only calls to MLflow belong in the block, or it would be blamed for other code's errors.

    Args:
        action: Completes the words "MLflow could not", as in "store config.yaml".
    """
    _quieten_mlflow()
    from mlflow.exceptions import MlflowException

    try:
        yield
    except (MlflowException, OSError) as error:  # the errors of `requests` are OSErrors
        kind, explanation = _explain(error)
        without_password = re.sub(r"://[^/\s]*@", "://", explanation)
        raise kind(f"MLflow could not {action}: {without_password}") from error


def _explain(error: Exception) -> tuple[type[ToplineError], str]:
    """The class of error to raise, and the cause with its remedy."""
    text = " ".join(str(error).split())
    cause = re.sub(r"^[A-Z_]+: ", "", text)[:_MAX_CAUSE_LENGTH].rstrip(".")
    code = getattr(error, "error_code", "")
    if answer := _http_refusal(error):
        return ToplineError, (
            f"the server refused with HTTP {answer}; "
            "check your credentials, and the server's limits, free space and log"
        )
    if request := re.match(r"API request to (\w+://[^/\s]+)", text):
        return ToplineError, (
            f"no answer from {request[1]}; check tracking.uri, and that the server is running"
        )
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return ToplineError, f"{place}{error.strerror or cause}; check the rights and free space"
    if "must be in the 'active' state" in text:
        return ToplineError, "the run or its experiment was deleted; restore it, or start again"
    if code == "INVALID_PARAMETER_VALUE":
        return UsageError, f"{cause}; change that name or value"
    if code == "RESOURCE_DOES_NOT_EXIST":
        return ToplineError, f"{cause}; check the name, and that tracking.uri is the right store"
    return ToplineError, f"{cause}; check the store that tracking.uri names"


def _http_refusal(error: Exception) -> str:
    """The HTTP status in an error, such as `403 Forbidden`; empty if it has none."""
    if (response := getattr(error, "response", None)) is not None:
        return f"{response.status_code} {response.reason}"
    status = re.search(r"(?:too many|failed with error code) (\d{3}) ", str(error))
    return status[1] if status else ""


def _quieten_mlflow() -> None:
    """Turn off MLflow's telemetry and verbose output. It reads most of these only on import."""
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "WARNING")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "3")
    logging.getLogger("alembic").setLevel(logging.WARNING)
    logging.getLogger("urllib3").setLevel(logging.ERROR)

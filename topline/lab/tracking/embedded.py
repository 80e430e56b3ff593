"""The embedded store: an SQLite file, with the runs' files in a folder `artifacts` beside it."""

import shutil
import sqlite3
import subprocess
import sys
import warnings
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlparse
from urllib.request import url2pathname

from filelock import FileLock

from topline.errors import ToplineError, ToplineWarning
from topline.files.digests import file_sha256

if TYPE_CHECKING:
    from mlflow import MlflowClient

SCHEME = "sqlite:///"

_BUSY_TIMEOUT_S = 60
# Where MLflow keeps paths. Runs and logged models each have a folder; model versions point to one.
_OWN_FOLDERS = (("runs", "artifact_uri"), ("logged_models", "artifact_location"))
_PATHS = (*_OWN_FOLDERS, ("model_versions", "source"), ("model_versions", "storage_location"))


def artifact_root(database: Path) -> Path:
    """Return the folder that holds a folder of files for each run."""
    return database.parent / "artifacts"


def open_database(database: Path) -> "MlflowClient":
    """Return a client of the store at an absolute path, creating or repairing it as needed."""
    # In a URL, SQLAlchemy takes ? for the start of options and % for an escape.
    uri = SCHEME + database.as_posix().replace("%", "%25").replace("?", "%3F")
    # MLflow takes seconds to create its tables, and can never open a half-built database. Windows
    # cannot rename an open file, so it is built in place, and this file marks it as incomplete.
    unfinished = Path(f"{database}.unfinished")
    try:
        database.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{database}.lock"):
            if unfinished.exists() and not _holds_runs(database):
                database.unlink(missing_ok=True)
            if not database.exists():
                unfinished.touch()
            with closing(sqlite3.connect(database, timeout=_BUSY_TIMEOUT_S)) as connection:
                if _columns(connection, "runs"):
                    _follow_move(connection, artifact_root(database))
            client = _client(database, uri)
            unfinished.unlink(missing_ok=True)
    except sqlite3.Error as error:
        raise ToplineError(f"{database}: {error}; move it away, or set tracking.uri") from error
    except OSError as error:
        raise ToplineError(
            f"{database}: cannot open the store ({error.strerror}); set tracking.uri"
        ) from error
    return client


def _client(database: Path, uri: str) -> "MlflowClient":
    """Open the store. If its schema is out of date, back it up and run `mlflow db upgrade`."""
    from mlflow import MlflowClient, __version__
    from mlflow.exceptions import MlflowException

    try:
        return MlflowClient(uri, uri)
    except MlflowException as error:
        if "out-of-date database schema" not in str(error):
            raise
    copy = shutil.copy(database, f"{database}.before-upgrade-{file_sha256(database)[:8]}")
    upgrade = [sys.executable, "-P", "-m", "mlflow", "db", "upgrade", uri]
    if subprocess.run(upgrade, capture_output=True, check=False).returncode:
        raise ToplineError(
            f"{database}: MLflow {__version__} cannot upgrade this store, which a newer one may "
            f"have written (a copy is {copy}); run: pip install --upgrade mlflow"
        )
    message = f"{database}: upgraded for MLflow {__version__}; the store as it was is {copy}"
    warnings.warn(message, ToplineWarning, stacklevel=2)
    return MlflowClient(uri, uri)


def _holds_runs(database: Path) -> bool:
    """Whether the store has any run. Uses SQL, since MLflow cannot open a half-built store."""
    with closing(sqlite3.connect(database, timeout=_BUSY_TIMEOUT_S)) as connection:
        return bool(_columns(connection, "runs") and [*connection.execute("SELECT 1 FROM runs")])


def _columns(connection: sqlite3.Connection, table: str) -> set[str]:
    return {row[1] for row in connection.execute(f"PRAGMA table_info({table})")}


def _follow_move(connection: sqlite3.Connection, root: Path) -> None:
    """Rewrite the artifact paths to `root`, if the store was moved or copied with that folder.

    MLflow keeps absolute paths and has no call to change them, so this is SQL on its tables, and
    pyproject.toml bounds its version. A run whose files are not under `root` keeps its path, and
    so does an experiment that was given a folder of its own.
    """
    query = (
        "SELECT DISTINCT artifact_location FROM experiments "
        "WHERE artifact_location LIKE 'file:%/artifacts' AND artifact_location != ?"
    )
    with connection:
        for (old,) in connection.execute(query, [root.as_uri()]).fetchall():
            moved = _folders_that_moved(connection, old, root)
            for folder in moved:
                _replace_prefix(connection, f"{old}/{folder}/", f"{root.as_uri()}/{folder}/")
            if moved or not Path(url2pathname(urlparse(old).path)).parent.exists():
                connection.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE artifact_location = ?",
                    [root.as_uri(), old],
                )


def _folders_that_moved(connection: sqlite3.Connection, old: str, root: Path) -> list[str]:
    """The folders of runs and models that the store places under `old`, but are under `root`."""
    folders = [
        uri.removeprefix(f"{old}/").removesuffix("/artifacts")
        for table, column in _OWN_FOLDERS
        if column in _columns(connection, table)
        for (uri,) in connection.execute(f"SELECT {column} FROM {table}")
        if uri and uri.startswith(f"{old}/")
    ]
    return [folder for folder in folders if (root / folder).is_dir()]


def _replace_prefix(connection: sqlite3.Connection, old: str, new: str) -> None:
    for table, column in _PATHS:
        if column in _columns(connection, table):
            connection.execute(
                f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                f"WHERE substr({column}, 1, length(:old)) = :old",
                {"old": old, "new": new},
            )

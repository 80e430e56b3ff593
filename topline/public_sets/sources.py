"""Download a data set's files: by HTTP, by git or through mirdata."""

import http.client
import os
import socket
import subprocess
import tarfile
import urllib.request
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple
from urllib.parse import urlsplit

from topline.errors import ToplineError, import_extra
from topline.files.digests import file_sha256
from topline.progress import progress
from topline.public_sets.catalogue import PublicSet

_TIMEOUT_S = 60
_MEGABYTE = 1 << 20
_ARCHIVE_ENDINGS = (".zip", ".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
_ELSEWHERE = "try again, or give --from a copy"


class Contents(NamedTuple):
    """A source's regular files, each with a function that opens it; and its digest or commit."""

    files: dict[PurePosixPath, Callable[[], Any]]
    version: str = ""


@contextmanager
def opened_source(dataset: PublicSet, copy: str | None, scratch: Path) -> Iterator[Contents]:
    """Download or open a data set's source, and list its files.

    Args:
        dataset: Its catalogue entry.
        copy: Where to take it from instead of its own source: the URL or path of an archive or of
            a git repository, or a folder.
        scratch: A temporary folder for downloads.
    """
    source = copy or dataset.source
    local = Path(source).expanduser()
    is_url = "://" in source or source.startswith("git@")
    is_archive = urlsplit(source).path.lower().endswith(_ARCHIVE_ENDINGS)
    with ExitStack() as stack:
        if not copy and dataset.mirdata:
            yield _through_mirdata(dataset.mirdata, scratch / "mirdata")
        elif is_url and (is_archive or not (dataset.git or source.endswith(".git"))):
            _download(source, scratch / "archive")
            yield _archive(scratch / "archive", source, stack)
        elif is_url or (local / "HEAD").is_file():
            yield _clone(source if is_url else str(local), scratch / "clone")
        elif local.is_dir():
            yield _folder(local)
        elif local.is_file():
            yield _archive(local, source, stack)
        else:
            raise ToplineError(f"{source}: no such file or folder; check --from")


def _download(url: str, path: Path) -> None:
    try:
        request = urllib.request.Request(url, headers={"User-Agent": "topline"})
        with urllib.request.urlopen(request, timeout=_TIMEOUT_S) as reply, path.open("wb") as file:
            size = int(reply.headers.get("Content-Length") or 0)
            chunks = iter(partial(reply.read, _MEGABYTE), b"")
            file.writelines(progress(chunks, "Fetching MB", total=-(-size // _MEGABYTE) or None))
            received = file.tell()
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise ToplineError(f"{url}: cannot be fetched ({error}); {_ELSEWHERE}") from error
    if received < size:
        raise ToplineError(f"{url}: broke off after {received:,} of {size:,} bytes; {_ELSEWHERE}")


def _archive(path: Path, source: str, stack: ExitStack) -> Contents:
    files: dict[PurePosixPath, Callable[[], IO[bytes] | None]]
    if zipfile.is_zipfile(path):
        zipped = stack.enter_context(zipfile.ZipFile(path))
        files = {
            PurePosixPath(member.filename.replace("\\", "/")): partial(zipped.open, member)
            for member in zipped.infolist()
            if not member.is_dir()
        }
    elif tarfile.is_tarfile(path):
        tarred = stack.enter_context(tarfile.open(path))  # noqa: SIM115
        files = {
            PurePosixPath(member.name): partial(tarred.extractfile, member)
            for member in tarred
            if member.isfile()
        }
    else:
        raise ToplineError(f"{source}: not a whole zip or tar archive; {_ELSEWHERE}")
    return Contents(files, f"SHA-256 {file_sha256(path)}")


def _folder(root: Path, version: str = "") -> Contents:
    paths = (path for path in sorted(root.rglob("*")) if path.is_file() and not path.is_symlink())
    files = {PurePosixPath(*p.relative_to(root).parts): partial(p.open, "rb") for p in paths}
    return Contents(dict(files), version)


def _clone(url: str, folder: Path) -> Contents:
    def git(*arguments: str) -> str:
        # Without these, a missing repository asks for a password, and a stalled one hangs.
        environment = os.environ | {
            "GIT_TERMINAL_PROMPT": "0",
            "GIT_HTTP_LOW_SPEED_LIMIT": "1",
            "GIT_HTTP_LOW_SPEED_TIME": str(_TIMEOUT_S),
        }
        try:
            done = subprocess.run(
                ["git", *arguments],
                env=environment,
                capture_output=True,
                text=True,
                errors="replace",
            )
        except FileNotFoundError as error:
            raise ToplineError(
                f"{url}: git is not installed; install it, or give --from the repository's zip file"
            ) from error
        if done.returncode:
            said = " ".join(done.stderr.split())[-300:]
            raise ToplineError(f"{url}: cannot be cloned ({said}); {_ELSEWHERE}")
        return done.stdout.strip()

    git("clone", "--quiet", "--depth", "1", "--", url, str(folder))
    return _folder(folder, f"commit {git('-C', str(folder), 'rev-parse', 'HEAD')}")


def _through_mirdata(name: str, folder: Path) -> Contents:
    """mirdata knows the URLs, and verifies their checksums."""
    dataset = import_extra("mirdata", extra="mirdata").initialize(name, data_home=str(folder))
    usual_timeout_s = socket.getdefaulttimeout()
    socket.setdefaulttimeout(_TIMEOUT_S)  # mirdata sets none
    try:
        dataset.download(cleanup=True)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise ToplineError(f"mirdata:{name}: cannot be fetched ({error}); {_ELSEWHERE}") from error
    finally:
        socket.setdefaulttimeout(usual_timeout_s)
    return _folder(folder, f"version {dataset.version}")

"""Identify a file by its content."""

import hashlib
from pathlib import Path

from topline.errors import ToplineError


def file_sha256(path: str | Path) -> str:
    """Return the SHA-256 of a file's bytes, in hexadecimal."""
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise ToplineError(f"{path}: cannot read ({error.strerror}); check the path") from error

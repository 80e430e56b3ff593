"""Identify files and settings by their content."""

import hashlib
import json
from pathlib import Path
from typing import Any

from topline.errors import ToplineError


def file_sha256(path: str | Path) -> str:
    """Return the SHA-256 of a file's bytes, in hexadecimal."""
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise ToplineError(f"{path}: cannot read ({error.strerror}); check the path") from error


def stable_digest(*values: Any) -> str:
    """The SHA-256 of JSON values, in hexadecimal."""
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=str).encode()).hexdigest()


def stable_fraction(*values: Any) -> float:
    """Hash JSON values to a uniform number in [0, 1), the same on every run and machine."""
    return int(stable_digest(*values)[:13], 16) / 16**13

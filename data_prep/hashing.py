"""Choices and names that depend on their inputs alone, on any machine and in any order."""

import hashlib
import json
from typing import Any


def stable_digest(*values: Any) -> str:
    """The SHA-256 of JSON values, in hexadecimal."""
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=str).encode()).hexdigest()


def stable_fraction(*values: Any) -> float:
    """A number from [0, 1), uniform over different values."""
    return int(stable_digest(*values)[:13], 16) / 16**13

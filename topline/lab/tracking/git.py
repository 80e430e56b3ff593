"""Which commit a run's code came from."""

import re
import subprocess
from pathlib import Path

import topline


def git_tags() -> dict[str, str]:
    """Return a run's tags for the working folder's repository, and for a checkout of Topline."""
    tags = _commit_tags(Path.cwd(), "mlflow.source.git")
    checkout = Path(topline.__file__).resolve().parents[1]
    return tags | (_commit_tags(checkout, "topline.git") if (checkout / ".git").exists() else {})


def _commit_tags(folder: Path, prefix: str) -> dict[str, str]:
    """The tags `<prefix>.commit` and `<prefix>.dirty`, which ignores untracked files."""
    command = ["git", "--no-optional-locks", "status", "--porcelain=v2", "--branch", "-uno"]
    try:
        status = subprocess.run(command, cwd=folder, capture_output=True, check=True, timeout=30)
    except (OSError, subprocess.SubprocessError):  # no git, or no repository
        return {}
    if not (commit := re.search(rb"^# branch\.oid ([0-9a-f]+)$", status.stdout, re.MULTILINE)):
        return {}
    is_dirty = any(not line.startswith(b"#") for line in status.stdout.splitlines())
    return {f"{prefix}.commit": commit[1].decode(), f"{prefix}.dirty": str(is_dirty).lower()}

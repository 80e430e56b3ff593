"""Where Topline keeps what it could compute again."""

import os
from pathlib import Path

import platformdirs


def cache_root(cache_dir: str | Path | None = None) -> Path:
    """The folder of all caches: `cache_dir`, or `TOPLINE_CACHE`, or the user's cache folder."""
    root = cache_dir or os.environ.get("TOPLINE_CACHE") or platformdirs.user_cache_dir("topline")
    return Path(root).expanduser().resolve()

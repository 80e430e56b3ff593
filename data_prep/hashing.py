"""Moved to `topline.files.digests`."""

from topline.files.digests import stable_digest, stable_fraction

__all__ = ["stable_digest", "stable_fraction"]

"""Files on disk: atomic writes, digests, folders and text tables."""

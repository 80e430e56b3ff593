"""Batch extraction: `plan` names the output files and `run` writes them."""

"""Many recordings in, their files out: `plan` names the outputs and `run` writes them."""

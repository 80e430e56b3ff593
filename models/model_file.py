"""Re-exports `ModelFile`, beside the `Trainer` that returns one."""

from topline.files.model_file import ModelFile

__all__ = ["ModelFile"]

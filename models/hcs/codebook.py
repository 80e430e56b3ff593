"""The codebook as a model file stores it: k codewords of harmonic amplitudes."""

from pathlib import Path

import numpy as np

from topline.errors import ToplineError
from topline.files.model_file import ModelFile

SYSTEM = "hcs"
# Raise it whenever the array changes its meaning.
LAYOUT_VERSION = 1


def codebook_file(
    codebook: np.ndarray, trained_on: dict[str, object], system: str = SYSTEM
) -> ModelFile:
    """Wrap a codebook of shape (codewords, harmonics), and the settings of its spectra."""
    settings = {"layout": LAYOUT_VERSION, "spectra": trained_on}
    return ModelFile(system, settings, {"codebook": codebook.astype(np.float32)})


def load_codebook(path: str | Path, system: str = SYSTEM) -> np.ndarray:
    """Read a codebook of shape (codewords, harmonics), refusing a newer or an invalid one."""
    stored = ModelFile.load(path, system=system)
    layout, codebook = stored.settings.get("layout"), stored.arrays.get("codebook", np.empty(0))
    if isinstance(layout, int) and layout > LAYOUT_VERSION:
        raise ToplineError(f"{path}: made by a newer Topline; upgrade Topline")
    is_table = codebook.dtype.kind == "f" and codebook.ndim == 2 and codebook.size > 0
    if layout != LAYOUT_VERSION or not is_table or not _holds_amplitudes(codebook):
        raise ToplineError(
            f"{path}: the file holds no valid codebook of amplitudes; train the model again"
        )
    return codebook


def _holds_amplitudes(codebook: np.ndarray) -> bool:
    return bool(np.isfinite(codebook).all() and codebook.min() >= 0 and codebook.any(axis=1).all())

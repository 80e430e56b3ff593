"""What a salience model file holds."""

from pathlib import Path

from topline.errors import ToplineError
from topline.models.model_file import ModelFile, shipped_model_path
from topline.models.salience import spectra

GRAPH = "onnx"
PARAMETER_PREFIX = "parameter."


def load_model(model_file: str | Path | None) -> ModelFile:
    """Read a salience model, or with None the one that ships."""
    path = model_file or shipped_model_path("salience")
    model = ModelFile.load(path, system="salience")
    if model.settings.get("features") != spectra.SETTINGS or GRAPH not in model.arrays:
        raise ToplineError(f"{path}: made for other features than these; upgrade Topline")
    return model

"""Run the rhythm network over a recording of any length."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from topline.errors import ToplineError
from topline.files.model_file import ModelFile, shipped_model_path
from topline.models.rhythm import spectra
from topline.models.rhythm.spectra import SLOW_HOP, Spectra
from topline.onnx_graph import Graph

GRAPH = "onnx"
INPUT_NAMES = ["bands", "semitones"]
OUTPUT_NAMES = ["flags", "keys"]
# In slow frames. The margin covers the network's receptive field on each side.
_CHUNK, _MARGIN = 1500, 100

# From bands (1, frames, 40) and semitones (1, frames / 4, 72) to the logits of the flags (1,
# frames, 4) and of the keys (1, frames / 4, 24).
Forward = Callable[[np.ndarray, np.ndarray], Sequence[np.ndarray]]


class Activations(NamedTuple):
    """The network's outputs, with a frame every 20 ms. The first four have shape (frames,).

    Attributes:
        beat: The log odds of a beat on each frame.
        downbeat: The log odds that a beat there is a downbeat.
        compound: The log odds that the metre there is 6/8. The shipped weights never predict it.
        alone: The log odds that the tune there has no accompaniment.
        keys: The log probability of each key, up to a constant, shape (24,), as `Key.index`.
        key_frames: The same for each slow frame, shape (frames / 4, 24).
    """

    beat: np.ndarray
    downbeat: np.ndarray
    compound: np.ndarray
    alone: np.ndarray
    keys: np.ndarray
    key_frames: np.ndarray


def load_model(model_file: str | Path | None) -> ModelFile:
    """Read a rhythm model, or with None the one that ships."""
    path = model_file or shipped_model_path("rhythm")
    model = ModelFile.load(path, system="rhythm")
    if model.settings.get("features") != spectra.SETTINGS:
        raise ToplineError(f"{path}: made for another version of the features; train it again")
    return model


def load_network(model_file: str | Path | None) -> Forward:
    """The network of `load_model`, ready to run."""
    return Graph(load_model(model_file).arrays[GRAPH].tobytes())


def listen(forward: Forward, magnitudes: Spectra) -> Activations:
    """Run the network over the result of `spectra.analyse`, two minutes at a time."""
    bands, semitones = spectra.compressed(magnitudes)
    flags, keys = [], []
    for start in range(0, len(semitones), _CHUNK):
        first, last = max(start - _MARGIN, 0), start + _CHUNK + _MARGIN
        fast, slow = forward(
            bands[None, first * SLOW_HOP : last * SLOW_HOP], semitones[None, first:last]
        )
        flags.append(fast[0, (start - first) * SLOW_HOP :][: _CHUNK * SLOW_HOP])
        keys.append(slow[0, start - first :][:_CHUNK])
    loudness = semitones.mean(axis=1) + 1e-9  # silence has no key
    beat, downbeat, compound, alone = np.concatenate(flags).T
    key_frames = np.concatenate(keys)
    overall = np.average(key_frames, 0, loudness)
    return Activations(beat, downbeat, compound, alone, overall, key_frames)

"""A layer of a pretrained audio encoder, in place of the paper's features."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from topline.audio.frames import standardise
from topline.errors import ToplineError
from topline.files.atomic import atomic_path
from topline.files.digests import file_sha256, stable_digest
from topline.models.pretrained.encoder import AudioEncoder, model_folder
from topline.models.svm.features import HOP_S, RATE_HZ, FrameReader, FrontEnd, Spectrogram
from topline.settings import Whole, parse_settings

# The spectrogram only says which frames are silent.
_WINDOW_SAMPLES = 1024


@dataclass(frozen=True)
class PretrainedFeatures:
    """The settings of `conf/features/pretrained.yaml`.

    The encoder gets the same 8 kHz audio as the paper's features do, resampled to its own rate.

    Attributes:
        model: The encoder's name on Hugging Face, or a folder that holds it.
        layer: The transformer layer to read, counting from 1; 0 is their input.
        sha256: The digest of the encoder's weights, once it is `pinned`.
    """

    model: str
    layer: Whole
    sha256: str | None = None

    def pinned(self, folder: str | Path | None = None) -> "PretrainedFeatures":
        """Load the encoder, from `folder` if given, and return a copy with its `sha256` set.

        Raises:
            ToplineError: The encoder cannot be loaded, or is not the one that `sha256` states.
        """
        name = str(folder or self.model)
        AudioEncoder(name, [self.layer])
        weights = sorted(model_folder(name).glob("*.safetensors"))
        digest = stable_digest([file_sha256(file) for file in weights])
        if self.sha256 not in (None, digest):
            raise ToplineError(
                f"{name}: not the encoder that the model was trained on; set encoder to a folder "
                f"that holds {self.model} as it was, or train the model again"
            )
        return replace(self, model=name, sha256=digest)

    def reader(
        self, audio: np.ndarray, sample_rate: int, *, cache: Path | None = None
    ) -> tuple[Spectrogram, FrameReader]:
        """As `FrontEnd.reader`. The encoder's frames are kept in the folder `cache`, if given."""
        audio = standardise(audio, sample_rate, to_rate=RATE_HZ)
        encoder = AudioEncoder(self.model, [self.layer])
        rows = self._encoded(encoder, audio, cache)
        spectrogram = Spectrogram(audio, RATE_HZ, window_samples=_WINDOW_SAMPLES)
        times_s = np.arange(len(spectrogram)) * HOP_S
        places = ((times_s - encoder.first_frame_s) / encoder.hop_s).clip(0, len(rows) - 1)

        def read(frames: slice | np.ndarray, _magnitudes: np.ndarray | None) -> np.ndarray:
            share, before = np.modf(places[frames])
            first, second = (rows[(before + n).clip(max=len(rows) - 1).astype(int)] for n in (0, 1))
            return (first + share[:, None] * (second.astype(np.float32) - first)).astype(np.float32)

        return spectrogram, read

    def _encoded(self, encoder: AudioEncoder, audio: np.ndarray, cache: Path | None) -> np.ndarray:
        """Half precision, shape (the encoder's frames, width), whether it is cached or not."""
        key = stable_digest(self.sha256, self.layer, hashlib.sha256(audio.tobytes()).hexdigest())
        path = cache and cache / "encoder" / f"{key[:32]}.npy"
        if path and path.exists():
            return np.load(path)
        blocks = encoder.blocks(encoder.at_its_rate(audio, RATE_HZ))
        rows = np.concatenate([block.clip(-6e4, 6e4).astype(np.float16) for block in blocks])
        if path:
            with atomic_path(path) as partial, partial.open("wb") as stream:
                np.save(stream, rows)
        return rows


Features = FrontEnd | PretrainedFeatures


def features_of(block: Any, *, name: str, encoder: str | Path | None = None) -> Features:
    """The features that a config's or a model file's block describes, ready to use.

    Args:
        name: What errors call the block.
        encoder: A folder from which to load a pretrained encoder, in place of its name.
    """
    if isinstance(block, Mapping) and "model" in block:
        return parse_settings(PretrainedFeatures, block, name=name).pinned(encoder)
    return block if isinstance(block, Features) else parse_settings(FrontEnd, block, name=name)

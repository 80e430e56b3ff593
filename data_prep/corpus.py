"""A corpus: labelled clips, each in one split."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

SAMPLE_RATE_HZ = 8000
LABEL_HOP_S = 0.01

Split = Literal["train", "validation", "test"]


@dataclass(frozen=True)
class Clip:
    """One labelled recording in the cache.

    Attributes:
        path: Its `.npz` file.
        song: The song it comes from; all clips of a song are in one split.
        source: The kind of material, such as `midi`, `multitrack`, `solo` or `annotated`.
        shift_semitones: How far it was resampled; 0 for the original.
        source_sha256: The digest of the file it was made from (of the mix, for a pair).
    """

    path: Path
    song: str
    split: Split
    source: str
    shift_semitones: int = 0
    source_sha256: str = ""

    def audio(self) -> np.ndarray:
        """The mix: mono float32 at `SAMPLE_RATE_HZ`."""
        with np.load(self.path) as stored:
            return stored["audio"].astype(np.float32)

    def lead_audio(self) -> np.ndarray | None:
        """The melody alone, in the mix's time, where the source has it."""
        with np.load(self.path) as stored:
            return stored["lead"].astype(np.float32) if "lead" in stored else None

    def f0_hz(self) -> np.ndarray:
        """Labels, frame i at i × `LABEL_HOP_S`: Hz, 0 for no melody, NaN for unknown."""
        with np.load(self.path) as stored:
            return stored["f0_hz"].astype(np.float64)


@dataclass(frozen=True)
class Corpus:
    """Clips, and a fingerprint of the content and settings that made them."""

    clips: tuple[Clip, ...]
    fingerprint: str

    def split(self, name: Split) -> list[Clip]:
        """The clips of one split."""
        return [clip for clip in self.clips if clip.split == name]

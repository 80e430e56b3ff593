"""A corpus: labelled clips, each in one split."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from topline.data_prep.labelling.resampling import shift_audio, shift_labels, speed_ratio
from topline.data_prep.mapped_arrays import map_arrays

SAMPLE_RATE_HZ = 8000
WIDE_RATE_HZ = 16_000  # of the copies that the networks learn from
LABEL_HOP_S = 0.01
# Beside the clips in the cache. Raise the number when the features change their meaning.
FEATURES_FOLDER = "features-v1"
EXTRA_PREFIX = "extra."

Split = Literal["train", "validation", "test"]
SPLITS: tuple[Split, ...] = ("train", "validation", "test")


@dataclass(frozen=True)
class Clip:
    """One labelled recording in the cache.

    Attributes:
        path: Its `.npz` file. Resampled clips share their original's, and are resampled on reading.
        song: The song it comes from; all clips of a song are in one split.
        source: The kind of material, such as `midi`, `multitrack`, `solo` or `annotated`.
        shift_semitones: How far it was resampled; 0 for the original.
        source_sha256: The digest of the file it was made from (of the mix, for a pair).

    >>> np.savez("clip.npz", audio=np.zeros(8000), f0_hz=np.full(101, 220.0))
    >>> octave_up = Clip(Path("clip.npz"), "song", "train", "solo", shift_semitones=12)
    >>> octave_up.audio().shape, round(float(octave_up.f0_hz()[0]))
    ((4000,), 440)
    """

    path: Path
    song: str
    split: Split
    source: str
    shift_semitones: int = 0
    source_sha256: str = ""

    @property
    def key(self) -> str:
        """A name for the clip's content, under which to cache what is computed from it."""
        return f"{self.path.stem}{self.shift_semitones:+d}"

    def audio(self) -> np.ndarray:
        """The mix: mono float32 at `SAMPLE_RATE_HZ`, shape (samples,)."""
        with np.load(self.path) as stored:
            return shift_audio(stored["audio"], self.shift_semitones)

    def lead_audio(self) -> np.ndarray | None:
        """The melody alone, aligned with `audio` and like it in shape; None if there is none."""
        with np.load(self.path) as stored:
            return shift_audio(stored["lead"], self.shift_semitones) if "lead" in stored else None

    def f0_hz(self) -> np.ndarray:
        """Labels every `LABEL_HOP_S` from 0, shape (frames,): Hz, 0 for no melody, NaN unknown."""
        with np.load(self.path) as stored:
            return shift_labels(stored["f0_hz"], self.shift_semitones)

    def onsets_s(self) -> np.ndarray | None:
        """The melody's note onsets in seconds, shape (notes,); None if they are unknown."""
        with np.load(self.path) as stored:
            if "onsets_s" not in stored:
                return None
            return stored["onsets_s"] / speed_ratio(self.shift_semitones)

    def mapped(self) -> dict[str, np.ndarray]:
        """Its file's arrays by name, memory-mapped and not resampled; see `Example` for shapes."""
        return map_arrays(self.path)

    def extra(self, name: str) -> np.ndarray | None:
        """One of the source's `Example.extras`, as stored and never resampled; None if absent."""
        with np.load(self.path) as stored:
            return stored.get(EXTRA_PREFIX + name)


class Skipped(NamedTuple):
    """A song that was left out: `failed` if it could not be read, else found unsuitable."""

    name: str
    reason: str
    failed: bool


@dataclass(frozen=True)
class Corpus:
    """Clips, and a fingerprint of the content and settings that made them.

    `manifest` is the JSON file that lists each clip with its details, and each skipped song.

    >>> clips = tuple(Clip(Path("clip.npz"), f"{split} song", split, "midi") for split in SPLITS)
    >>> [clip.song for clip in Corpus(clips, fingerprint="0").split("test")]
    ['test song']
    """

    clips: tuple[Clip, ...]
    fingerprint: str
    skipped: tuple[Skipped, ...] = ()
    manifest: Path | None = None

    def split(self, name: Split) -> list[Clip]:
        """The clips of one split."""
        return [clip for clip in self.clips if clip.split == name]

    def summary(self) -> str:
        """A few lines for the terminal: the size of each split, and what was skipped and why."""
        lines = [f"Corpus {self.fingerprint[:12]}"]
        for name in SPLITS:
            clips = self.split(name)
            songs = len({clip.song for clip in clips})
            kinds = Counter(clip.source for clip in clips)
            counts = ", ".join(f"{count} {kind}" for kind, count in kinds.items())
            lines.append(f"  {name:<10} {songs:>5} songs; clips: {counts or 'none'}")
        lines += [f"  skipped {song.name}: {song.reason}" for song in self.skipped]
        if self.manifest:
            lines.append(f"Details: {self.manifest}")
        return "\n".join(lines)


def label_times_s(sample_count: int) -> np.ndarray:
    """The label times in seconds, shape (frames,), for so many samples at `SAMPLE_RATE_HZ`."""
    return np.arange(sample_count // round(LABEL_HOP_S * SAMPLE_RATE_HZ) + 1) * LABEL_HOP_S

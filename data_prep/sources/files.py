"""What the sources that read a user's folder share."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated

import numpy as np

from topline.data_prep.corpus import LABEL_HOP_S, SAMPLE_RATE_HZ, WIDE_RATE_HZ
from topline.data_prep.sources.base import SELECTS, Example, Recipe, Source, UnsuitableError
from topline.data_prep.sources.wideband import WIDE_LEAD, WIDE_MIX
from topline.datasets import dataset_folder
from topline.errors import ToplineError
from topline.files.digests import stable_fraction
from topline.settings import Count, Range

NamedFiles = tuple[str, tuple[Path, ...]]


@dataclass(frozen=True, kw_only=True)
class FolderSource(Source):
    """Songs below a folder.

    Attributes:
        max_songs: Take a seeded sample of so many. A larger sample includes any smaller one.
        excerpt_s: Keep only so much of each song, from somewhere that has melody.
        singer_pattern: A regular expression. Its first group, found in a song's path below
            `folder`, names the singer; None if the paths do not tell.
    """

    folder: str | Path = field(metadata=SELECTS)
    max_songs: Count | None = field(default=None, metadata=SELECTS)
    singer_pattern: str | None = field(default=None, metadata=SELECTS)
    excerpt_s: Annotated[float, Range(ge=2)] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            has_group = self.singer_pattern is None or re.compile(self.singer_pattern).groups > 0
        except re.error:
            has_group = False
        self.require("singer_pattern", has_group, "a regular expression with a group, or null")

    @property
    def root(self) -> Path:
        """The folder's absolute path. It is an error if there is no such folder."""
        root = dataset_folder(self.folder)
        if not root.is_dir():
            raise ToplineError(
                f"{self.folder}: no such folder; set TOPLINE_DATA, or the {self.kind} source's "
                f"folder, as in data.{self.kind}.folder=FOLDER"
            )
        return root

    def names_of(self, paths: Sequence[Path]) -> list[str]:
        """Each file's path below the folder, without its suffix.

        Where the files are all called the same, such as `mix.wav`, their folders name the songs.
        """
        root = self.root
        relative = [path.relative_to(root).with_suffix("") for path in paths]
        all_alike = len({path.name for path in relative}) == 1 < len(set(relative))
        return [(path.parent if all_alike else path).as_posix() for path in relative]

    def sample(self, songs: Iterable[NamedFiles], *, seed: int, wanted: str) -> list[Recipe]:
        """One recipe for each song, or for a seeded sample of `max_songs` of them.

        Args:
            songs: Each song's name and files.
            wanted: What the folder should hold, for the error message if there are no songs.
        """
        shuffled = sorted(songs, key=lambda song: stable_fraction("sample", seed, song[0]))
        if not shuffled:
            raise ToplineError(f"{self.folder}: holds no {wanted}; choose another folder")
        return [self._recipe(name, files) for name, files in sorted(shuffled[: self.max_songs])]

    def sample_files(self, paths: Sequence[Path], *, seed: int, wanted: str) -> list[Recipe]:
        """Like `sample`, where each song is one file."""
        songs = zip(self.names_of(paths), ((path,) for path in paths), strict=True)
        return self.sample(songs, seed=seed, wanted=wanted)

    def _recipe(self, name: str, files: tuple[Path, ...]) -> Recipe:
        found = re.search(self.singer_pattern, name) if self.singer_pattern else None
        # Versions of one song differ in their folder and punctuation, and must share a split.
        song = " ".join(re.split(r"[\W_]+", name.rpartition("/")[2])).strip() or name
        return Recipe(name, song, singer=(found and found[1]) or "", files=files)

    def excerpt(self, example: Example, rng: np.random.Generator) -> Example:
        """Cut a recording down to `excerpt_s`, around a random voiced frame.

        Raises:
            UnsuitableError: No frame is voiced, even if `excerpt_s` is None.
        """
        voiced = np.flatnonzero(example.f0_hz > 0)
        if not len(voiced):
            raise UnsuitableError("no frame has a confident pitch")
        if self.excerpt_s is None:
            return example
        whole_s = (len(example.f0_hz) - 1) * LABEL_HOP_S
        start_s = excerpt_start_s(voiced * LABEL_HOP_S, self.excerpt_s, whole_s, rng)
        first, count = round(start_s / LABEL_HOP_S), round(self.excerpt_s / LABEL_HOP_S)
        hops = (round(LABEL_HOP_S * rate_hz) for rate_hz in (SAMPLE_RATE_HZ, WIDE_RATE_HZ))
        samples, wide = (slice(first * hop, (first + count) * hop) for hop in hops)
        extras = example.extras.items()
        return replace(
            example,
            audio=example.audio[samples],
            lead=None if example.lead is None else example.lead[samples],
            f0_hz=example.f0_hz[first : first + count + 1],
            extras={n: each[wide] if n in (WIDE_MIX, WIDE_LEAD) else each for n, each in extras},
            details=example.details | {"start_s": round(first * LABEL_HOP_S, 2)},
        )


def excerpt_start_s(
    melody_times_s: np.ndarray, length_s: float, whole_s: float, rng: np.random.Generator
) -> float:
    """Draw the start in seconds of an excerpt that contains one of `melody_times_s`.

    Args:
        melody_times_s: Times at which there is melody, shape (times,).
        length_s, whole_s: The durations of the excerpt and of the recording.
    """
    start_s = rng.choice(melody_times_s) - rng.uniform(0.2, 0.6) * length_s
    return float(max(min(start_s, whole_s - length_s), 0.0))

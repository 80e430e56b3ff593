"""The interface of a corpus source."""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from topline.data_prep.corpus import SPLITS, Split
from topline.errors import ToplineError
from topline.settings import require

# In a field's metadata: the setting chooses or groups songs, but changes no clip.
SELECTS = {"selects": True}


@dataclass(frozen=True)
class Recipe:
    """The plan for one clip. It is cheap to list and to send to a worker.

    Attributes:
        name: What messages and the manifest call it.
        song: Recipes with the same song, or the same singer, share a split.
        files: The files that it is made from, the song's own first.
        aids: Files that shape it but are shared by many songs, such as soundfonts.
        settings: Whatever else distinguishes it from the source's other clips, as JSON values.
        split: Fixes its split.
        kind: Overrides the source's `kind`.

    >>> Recipe(name="take 2", song="Amen", files=(Path("amen.wav"),), settings={"take": 2}).song
    'Amen'
    """

    name: str
    song: str
    singer: str = ""
    files: tuple[Path, ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)
    split: Split | None = None
    kind: str = ""
    aids: tuple[Path, ...] = ()


@dataclass(frozen=True)
class Example:
    """A clip as a source makes it.

    Attributes:
        audio: The mix, mono at 8 kHz, shape (samples,).
        f0_hz: A label every 10 ms, shape (frames,): Hz, 0 for no melody, NaN for unknown.
        lead: The melody alone, like `audio`, if the source has it.
        onsets_s: The melody's note onsets, shape (notes,), if they are known.
        details: JSON values for the manifest.
        attachments: Files to keep beside the clip, by suffix.
        extras: Further arrays for one trainer's use; `Clip.extra` reads them.

    >>> Example(audio=np.zeros(8000), f0_hz=np.zeros(101)).lead is None
    True
    """

    audio: np.ndarray
    f0_hz: np.ndarray
    lead: np.ndarray | None = None
    onsets_s: np.ndarray | None = None
    details: dict[str, Any] = field(default_factory=dict)
    attachments: dict[str, bytes] = field(default_factory=dict)
    extras: dict[str, np.ndarray] = field(default_factory=dict)


class UnsuitableError(ToplineError):
    """A song was read, but would give bad labels. The rejection is cached like a clip.

    `details` and `attachments` are kept as those of an `Example` are.

    >>> UnsuitableError("two lines are equally like a tune", details={"margin": 0.1}).details
    {'margin': 0.1}
    """

    def __init__(
        self,
        reason: str,
        *,
        details: dict[str, Any] | None = None,
        attachments: dict[str, bytes] | None = None,
    ) -> None:
        super().__init__(reason)
        self.details = details or {}
        self.attachments = attachments or {}


@dataclass(frozen=True, kw_only=True)
class Source(ABC):
    """A frozen dataclass whose fields are its settings; `_target_` in a data config names it.

    Every field is part of each clip's cache key, unless its metadata is `SELECTS`. Raise
    `version` whenever the code makes different clips from the same settings.

    Attributes:
        split: Put all its clips in this split.

    >>> class Tone(Source):
    ...     kind = "tone"
    ...
    ...     def recipes(self, *, seed):
    ...         return [Recipe(name="A3", song="A3", settings={"hz": 220})]
    ...
    ...     def make(self, recipe, *, rng):
    ...         hz = recipe.settings["hz"]
    ...         return Example(np.sin(2 * np.pi * hz * np.arange(8000) / 8000), np.full(101, hz))
    >>> Tone().make(Tone().recipes(seed=0)[0], rng=None).audio.shape
    (8000,)
    """

    kind: ClassVar[str]
    version: ClassVar[int] = 1

    split: Split | None = field(default=None, metadata=SELECTS)

    def __post_init__(self) -> None:
        self.require("split", self.split in (None, *SPLITS), f"null or one of {', '.join(SPLITS)}")

    @abstractmethod
    def recipes(self, *, seed: int) -> list[Recipe]:
        """List the clips. Raise here for an error that would affect them all."""

    @abstractmethod
    def make(self, recipe: Recipe, *, rng: np.random.Generator) -> Example:
        """Make one clip, perhaps in another process, taking all randomness from `rng`.

        Raise `UnsuitableError` or another `ToplineError` to skip the song.
        """

    def identity(self) -> dict[str, Any]:
        """Return what the source adds to each clip's cache key."""
        settings = {
            name: value
            for name, value in asdict(self).items()
            if self.__dataclass_fields__[name].metadata != SELECTS
        }
        return {"class": type(self).__qualname__, "version": self.version, "settings": settings}

    def require(self, name: str, holds: bool, expected: str) -> None:
        """Refuse the setting `name` unless the condition holds."""
        require(self, name, holds, expected)

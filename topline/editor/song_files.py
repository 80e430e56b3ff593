"""A recording to annotate, and the paths of one annotator's files for it."""

import glob
import re
import unicodedata
import zlib
from dataclasses import dataclass
from pathlib import Path

from topline.errors import UsageError

_MAX_NAME_LETTERS = 40


def check_annotator(name: str) -> None:
    """Refuse a name that cannot be shown, or used in file names."""
    if not name.strip() or not name.isprintable() or len(name) > _MAX_NAME_LETTERS:
        raise UsageError(
            f"the annotator is {name!r}; give a name of 1 to {_MAX_NAME_LETTERS} letters"
        )


@dataclass(frozen=True)
class SongFiles:
    """The input and output files of one recording, for one annotator.

    Attributes:
        title: Its name in the song list.
        stem: The folder of its outputs, and the start of their names.
        references: The annotations that were found beside it or given with it.
        start_from: The one of `references` that new work starts from, in place of the tracker.
        compared: The one of `references` that is overlaid when the page opens.
        blind: Whether new work starts empty, with other melodies hidden.
    """

    audio: Path
    title: str
    stem: Path
    annotator: str
    references: tuple[Path, ...] = ()
    start_from: Path | None = None
    compared: Path | None = None
    blind: bool = False

    def __post_init__(self) -> None:
        check_annotator(self.annotator)

    @property
    def work_path(self) -> Path:
        """Where every edit is saved."""
        return self._named(f".{self._tag}.edit.json")

    @property
    def bookmark_path(self) -> Path:
        """Where the view and the cursor are saved."""
        return self.stem.with_name(f".{self.stem.name}.{self._tag}.view.json")

    @property
    def reference_paths(self) -> dict[str, Path]:
        """The contour and the notes by format, named so that `find_clips` pairs them."""
        tag = self._tag
        return {"mirex": self._named(f"_REF_{tag}.txt"), "notes": self._named(f"_notes_{tag}.csv")}

    @property
    def audio_link(self) -> Path:
        """Where the recording must be found for the references to pair with it."""
        return self._named(self.audio.suffix)

    def export_path(self, suffix: str) -> Path:
        """The path for a format of `topline extract`, named so that `find_clips` ignores it."""
        return self._named(f".edited-{self._tag}{suffix}")

    def other_annotations(self) -> dict[str, Path]:
        """`references`, and those that other annotators exported, each by a distinct name."""
        stem, own = glob.escape(self.stem.name), self.reference_paths.values()
        exported = (self.stem.parent.glob(stem + tag) for tag in ("_REF_*.txt", "_notes_*.csv"))
        others = [path for paths in exported for path in sorted(paths) if path not in own]
        named: dict[str, Path] = {}
        for path in {path.resolve(): path for path in (*self.references, *others)}.values():
            named[str(path) if path.name in named else path.name] = path
        return named

    @property
    def _tag(self) -> str:
        """The annotator's name as it stands in file names: letters, digits and underscores."""
        words = re.findall(r"\w+", unicodedata.normalize("NFC", self.annotator))
        return "_".join(words) or f"{zlib.crc32(self.annotator.encode()):08x}"

    def _named(self, ending: str) -> Path:
        return self.stem.with_name(self.stem.name + ending)

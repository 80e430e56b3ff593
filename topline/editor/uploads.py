"""Keep the recordings that are dropped on the page, in the output folder."""

import glob
import re
import tempfile
import threading
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from topline.audio.reader import open_recording
from topline.editor.editing.work import Heading, read_work
from topline.editor.song_files import SongFiles
from topline.errors import ToplineError, UsageError
from topline.files.digests import file_sha256
from topline.files.folders import AUDIO_SUFFIXES, find_files

MAX_UPLOAD_BYTES = 500_000_000
# Leaves room for the annotator's name and an ending within the usual limit of 255 bytes.
_MAX_STEM_BYTES = 100
_WINDOWS_DEVICES = r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\..*)?"


class Uploads:
    """Stores uploaded recordings in `folder`, for `annotator` to work on."""

    def __init__(self, folder: Path, annotator: str, *, blind: bool = False) -> None:
        self._folder, self._annotator, self._blind = folder, annotator, blind
        self._lock = threading.Lock()

    @contextmanager
    def receiving(self, name: str) -> Iterator[Path]:
        """Yield a temporary path to write an upload to. It is deleted unless passed to `keep`."""
        file_name = safe_name(name)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self._folder, prefix=".", suffix=".part") as part:
                yield Path(part, file_name)
        except OSError as error:
            raise ToplineError(
                f"{self._folder}: cannot store {file_name} ({error.strerror or error}); "
                "check the folder's space and rights"
            ) from error

    def keep(self, received: Path) -> SongFiles:
        """Move a complete upload into the folder, under a name that no other recording has.

        A recording that is already there under its name is reused, with the work done on it.
        """
        try:
            with open_recording(received) as recording:
                recording.probe()
        except ToplineError as error:
            raise UsageError(str(error).replace(str(received), received.name)) from error
        sha256 = file_sha256(received)
        stems = (received.stem + f" ({number})" * (number > 1) for number in count(1))
        with self._lock:
            stem = next(stem for stem in stems if self._digests_named(stem) <= {sha256})
            audio = next(iter(self._recordings_named(stem)), None)
            audio = audio or received.replace(self._folder / f"{stem}{received.suffix}")
        outputs = audio.with_suffix("")
        return SongFiles(audio, audio.name, outputs, self._annotator, blind=self._blind)

    def _recordings_named(self, stem: str) -> list[Path]:
        present = find_files(self._folder, AUDIO_SUFFIXES, recursive=False)
        return [path for path in present if _folded(path.stem) == _folded(stem) and path.exists()]

    def _digests_named(self, stem: str) -> set[str]:
        """The SHA-256 of each recording that has this stem, as a file or in someone's work."""
        work_paths = self._folder.glob(f"{glob.escape(stem)}.*.edit.json")
        headings = filter(None, (read_work(path, Heading) for path in work_paths))
        in_work = {heading.audio_sha256 for heading in headings}
        return in_work | set(map(file_sha256, self._recordings_named(stem)))


def safe_name(name: str) -> str:
    """Turn an upload's name into a file name that is valid on every platform, and has no folder.

    >>> safe_name("../../Café: take <2>.MP3")
    'Café_ take _2_.mp3'
    """
    stem, _, ending = re.split(r"[/\\]", unicodedata.normalize("NFC", name))[-1].rpartition(".")
    if f".{ending.lower()}" not in AUDIO_SUFFIXES:
        raise UsageError(
            f"{name[-_MAX_STEM_BYTES:]}: not an audio or video file; "
            "drop one that ends in .mp3, .wav, .flac, .m4a or the like"
        )
    stem = "".join(c if c.isprintable() and c not in '<>:"|?*' else "_" for c in stem)
    stem = stem.encode()[:_MAX_STEM_BYTES].decode(errors="ignore").strip(". ") or "song"
    return f"{'_' * bool(re.fullmatch(_WINDOWS_DEVICES, stem))}{stem}.{ending.lower()}"


def _folded(name: str) -> str:
    """Equal for names that macOS or Windows takes for the same."""
    return unicodedata.normalize("NFC", name).casefold()

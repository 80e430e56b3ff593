"""The song list. A song is analysed in the background when it is first asked for."""

import threading
import traceback
from collections.abc import Mapping, Sequence
from typing import Any

from topline.editor.analysis.cache import analyse
from topline.editor.editing.work import Heading, read_work
from topline.editor.notices import as_text, collected_warnings
from topline.editor.song import Song
from topline.editor.song_files import SongFiles
from topline.editor.uploads import Uploads
from topline.errors import ToplineError
from topline.models.neural.system import NetworkSystem

_MAX_OPEN_SONGS = 3


class Library:
    """The recordings that may be edited. The few most recently used are held open.

    Args:
        identity: The `system_identity`, under which analyses are cached.
        system_name: What work files call the system.
        reading: Keywords for `read_annotation`.
        uploads: Where dropped recordings are kept. None refuses them.
    """

    def __init__(
        self,
        recordings: Sequence[SongFiles],
        system: NetworkSystem,
        *,
        identity: str,
        system_name: str = "salience",
        reading: Mapping[str, Any] | None = None,
        uploads: Uploads | None = None,
    ) -> None:
        self.recordings, self.system, self.system_name = list(recordings), system, system_name
        self.identity, self.reading, self.uploads = identity, reading or {}, uploads
        self._open: dict[int, Opening] = {}
        self._lock = threading.Lock()

    def open(self, index: int) -> "Opening":
        """Begin to open a song, unless that has been done. A failure is reported once."""
        with self._lock:
            opening = self._open.pop(index, None)
            if opening is None or opening.failure_was_reported:
                opening = Opening(self, self.recordings[index])
            self._open[index] = opening
            for oldest in list(self._open)[:-_MAX_OPEN_SONGS]:
                self._open.pop(oldest).cancel()
            return opening

    def add(self, recording: SongFiles) -> int:
        """Add a recording unless it is listed already, and return its index."""
        with self._lock:
            if recording.audio not in (each.audio for each in self.recordings):
                self.recordings.append(recording)
            return [each.audio for each in self.recordings].index(recording.audio)

    def listing(self) -> list[dict[str, Any]]:
        """Each song's `title`, `status` (new, begun, done or unreadable) and time `saved`.

        `viewed` is when its bookmark was last written, in seconds since 1970, or else 0.
        """
        return [
            {"title": as_text(each.title), "viewed": _viewed(each), **_status(each)}
            for each in self.recordings
        ]

    def close(self) -> None:
        """Stop the analyses that are under way."""
        with self._lock:
            for opening in self._open.values():
                opening.cancel()
                opening.thread.join()
            self._open.clear()


class _CancelledError(Exception):
    pass


class Opening:
    """Opens a song in a background thread. `analysed_s` of its `length_s` are analysed so far."""

    def __init__(self, library: Library, recording: SongFiles) -> None:
        self.analysed_s = 0.0
        self.length_s: float | None = None
        self.failure_was_reported = False
        self._cancelled = False
        self._song: Song | None = None
        self._failure = ""
        self.thread = threading.Thread(target=self._run, args=(library, recording))
        self.thread.start()

    def wait(self, timeout_s: float | None = None) -> Song | None:
        """Return the song, or None if the time runs out first.

        Raises:
            ToplineError: The song cannot be opened.
        """
        self.thread.join(timeout_s)
        if self._failure:
            self.failure_was_reported = True
            raise ToplineError(self._failure)
        return self._song

    def cancel(self) -> None:
        """Stop at the next block of audio."""
        self._cancelled = True

    def _run(self, library: Library, recording: SongFiles) -> None:
        try:
            analysis = analyse(recording.audio, library.system, library.identity, self._progress)
            with collected_warnings() as warnings:
                song = Song(recording, analysis, library.system_name, library.reading)
            song.notices += warnings
            self._song = song
        except _CancelledError:
            self._failure = "too many songs were opened at once; reload the page"
        except ToplineError as error:
            self._failure = str(error)
        except Exception as error:  # or the page would wait for ever
            traceback.print_exc()
            self._failure = f"{recording.audio}: cannot be opened ({error!r}); see the terminal"

    def _progress(self, analysed_s: float, length_s: float | None) -> None:
        if self._cancelled:
            raise _CancelledError
        self.analysed_s, self.length_s = analysed_s, length_s


def _viewed(recording: SongFiles) -> float:
    try:
        return recording.bookmark_path.stat().st_mtime
    except OSError:
        return 0


def _status(recording: SongFiles) -> dict[str, str]:
    try:
        heading = read_work(recording.work_path, Heading)
    except ToplineError:
        return {"status": "unreadable", "saved": ""}
    if heading is None:
        return {"status": "new", "saved": ""}
    return {"status": "done" if heading.choices.done else "begun", "saved": heading.saved}

"""The song list. A song is analysed in the background when it is first asked for."""

import threading
import traceback
from collections.abc import Mapping, Sequence
from typing import Any

from topline.editor.analysis.cache import analyse
from topline.editor.editing.work import Heading, read_work
from topline.editor.notices import as_text, collected_warnings
from topline.editor.recordings import Recording
from topline.editor.song import Song
from topline.errors import ToplineError
from topline.models.salience.system import SalienceSystem

_MAX_OPEN_SONGS = 3


class Library:
    """The recordings that may be edited, of which the few used last are held open.

    Args:
        identity: Any text that changes with the system's weights and settings.
        reading: Keywords for `read_annotation`.
    """

    def __init__(
        self,
        recordings: Sequence[Recording],
        system: SalienceSystem,
        *,
        identity: str,
        reading: Mapping[str, Any] | None = None,
    ) -> None:
        self.recordings, self.system = recordings, system
        self.identity, self.reading = identity, reading or {}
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

    def listing(self) -> list[dict[str, str]]:
        """Each song's `title`, `status` (new, begun, done or unreadable) and time `saved`."""
        return [{"title": as_text(each.title), **_status(each)} for each in self.recordings]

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
    """A song on its way to being open. `heard_s` of its `length_s` have been analysed."""

    def __init__(self, library: Library, recording: Recording) -> None:
        self.heard_s = 0.0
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

    def _run(self, library: Library, recording: Recording) -> None:
        try:
            analysis = analyse(recording.audio, library.system, library.identity, self._progress)
            with collected_warnings() as warnings:
                song = Song(recording, analysis, library.reading)
            song.notices += warnings
            self._song = song
        except _CancelledError:
            self._failure = "too many songs were opened at once; reload the page"
        except ToplineError as error:
            self._failure = str(error)
        except Exception as error:  # or the page would wait for ever
            traceback.print_exc()
            self._failure = f"{recording.audio}: cannot be opened ({error!r}); see the terminal"

    def _progress(self, heard_s: float, length_s: float | None) -> None:
        if self._cancelled:
            raise _CancelledError
        self.heard_s, self.length_s = heard_s, length_s


def _status(recording: Recording) -> dict[str, str]:
    try:
        heading = read_work(recording.work_path, Heading)
    except ToplineError:
        return {"status": "unreadable", "saved": ""}
    if heading is None:
        return {"status": "new", "saved": ""}
    return {"status": "done" if heading.choices.done else "begun", "saved": heading.saved}

"""Online melody extraction from audio that arrives in blocks."""

from collections import deque
from pathlib import Path
from typing import Annotated, Any

from numpy.typing import ArrayLike

from topline.audio.live import LiveInput
from topline.errors import UsageError
from topline.melody import Melody
from topline.models.salience.live import LiveTracker
from topline.models.salience.system import SalienceSystem
from topline.notes.live import LiveNotes, NoteEvent
from topline.settings import Range, check_setting
from topline.systems import DEFAULT_SYSTEM, load_system

DEFAULT_LATENCY_S = 0.25
_Latency = Annotated[float, Range(ge=0.06, le=5)]
# The oldest unread events are dropped, so that memory stays constant.
_KEPT_EVENTS = 10_000


class Stream:
    """Takes audio a block at a time, and returns the melody's frames as they become final.

    A frame that was returned never changes, and the sizes of the blocks make no difference.

    Args:
        sample_rate: The input's rate in Hz.
        latency_s: A frame is returned at most this long after its time; 0.06 to 5. Longer is more
            accurate and takes less CPU time.
        system: `salience`, or a salience model file.
        **settings: That system's settings, such as `lead`, `fmin_hz` and `voicing_threshold`.

    Raises:
        UsageError: An argument or a setting is wrong.

    Example:
        >>> import numpy as np
        >>> stream = Stream(44100)
        >>> settled = stream.push(np.zeros((44100, 2)))
        >>> len(settled.times) + len(stream.finish().times)
        101
    """

    def __init__(
        self,
        sample_rate: float,
        *,
        latency_s: float = DEFAULT_LATENCY_S,
        system: str | Path = DEFAULT_SYSTEM,
        **settings: Any,
    ) -> None:
        check_setting("latency_s", latency_s, _Latency)
        tracker = load_system(system, **settings)
        if not isinstance(tracker, SalienceSystem):
            raise UsageError(f"{system} needs the whole recording; stream with a salience model")
        tracker.threads = 1  # A window is a single chunk.
        self._input = LiveInput(sample_rate, tracker.analysis_rate_hz)
        self._tracker = LiveTracker(tracker, latency_s - self._input.delay_s)
        self._notes = LiveNotes()
        self._events: deque[NoteEvent] = deque(maxlen=_KEPT_EVENTS)
        self._is_finished = False

    def push(self, samples: ArrayLike) -> Melody:
        """Take the next block, and return the frames that are now final, perhaps none.

        Args:
            samples: Shape (samples,) or (samples, channels). Floats have full scale at ±1, and
                integers at the limits of their type.
        """
        return self._take(samples, listen=True)

    def skip(self, samples: ArrayLike) -> Melody:
        """Like `push`, but without running the network, to catch up. The frames are unvoiced.

        Args:
            samples: Shape (samples,) or (samples, channels), as for `push`.
        """
        return self._take(samples, listen=False)

    def finish(self) -> Melody:
        """End the stream, and return its last frames."""
        self._require_open()
        self._is_finished = True
        melody = self._tracker.finish(self._input.finish())
        self._events.extend(self._notes.push(melody) + self._notes.finish())
        return melody

    def note_events(self) -> list[NoteEvent]:
        """The notes that have started or ended since the last call, in order.

        A note-on carries the onset time, but is reported 0.1 to 0.2 s after the note's first frame.
        """
        return [self._events.popleft() for _ in range(len(self._events))]

    def _take(self, samples: ArrayLike, *, listen: bool) -> Melody:
        self._require_open()
        melody = self._tracker.push(self._input.push(samples), listen=listen)
        self._events.extend(self._notes.push(melody))
        return melody

    def _require_open(self) -> None:
        if self._is_finished:
            raise UsageError("this stream is finished; make a new Stream for more audio")

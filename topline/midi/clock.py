"""Convert ticks to seconds, and find the beats and bars."""

from bisect import bisect_right

from topline.midi.events import TEMPO, TIME_SIGNATURE, Event, EventFile

_DEFAULT_QUARTER_S = 0.5
# An absurd tempo can put billions of beats in a minute.
_MAX_BEATS = 200_000


class Clock:
    """A file's tempo map and metre, gathered from all its tracks."""

    def __init__(self, file: EventFile) -> None:
        self._ticks, self._seconds = [0], [0.0]
        self._signatures = _meta_events(file, TIME_SIGNATURE, size=2)
        if file.division < 0:
            frames_per_s = -(file.division >> 8)
            ticks_per_s = (29.97 if frames_per_s == 29 else frames_per_s) * (file.division & 0xFF)
            self._ticks_per_quarter = ticks_per_s * _DEFAULT_QUARTER_S
            self._tick_s = [1 / ticks_per_s]
            return
        self._ticks_per_quarter = file.division
        self._tick_s = [_DEFAULT_QUARTER_S / file.division]
        for event in _meta_events(file, TEMPO, size=3):
            if quarter_us := int.from_bytes(event.data[1:4]):
                self._seconds.append(self.seconds(event.tick))
                self._ticks.append(event.tick)
                self._tick_s.append(quarter_us / 1e6 / file.division)

    def seconds(self, tick: float) -> float:
        """The time of a tick, in seconds."""
        span = bisect_right(self._ticks, tick) - 1
        return self._seconds[span] + (tick - self._ticks[span]) * self._tick_s[span]

    def beats(self, end_s: float) -> tuple[list[float], list[float]]:
        """The beat and downbeat times in seconds, up to `end_s`. 6/8 has two beats a bar."""
        metres = {0: (4, 4)} | {
            event.tick: (event.data[1], 2 ** event.data[2])
            for event in self._signatures
            if event.data[1] and event.data[2] <= 6
        }
        beats_s: list[float] = []
        downbeats_s: list[float] = []
        for start, stop in zip(metres, [*list(metres)[1:], float("inf")], strict=True):
            count, unit = metres[start]
            grouping = 3 if count % 3 == 0 and count > 3 and unit >= 8 else 1
            step = self._ticks_per_quarter * 4 * grouping / unit
            for beat in range(_MAX_BEATS - len(beats_s)):
                tick = start + beat * step
                time_s = self.seconds(tick)
                if tick >= stop or time_s > end_s:
                    break
                beats_s.append(time_s)
                if beat % (count // grouping) == 0:
                    downbeats_s.append(time_s)
        return beats_s, downbeats_s


def _meta_events(file: EventFile, kind: int, *, size: int) -> list[Event]:
    found = (e for track in file.tracks for e in track if e.is_meta(kind) and len(e.data) > size)
    return sorted(found, key=lambda event: event.tick)

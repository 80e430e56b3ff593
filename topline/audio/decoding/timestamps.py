"""Keep decoded frames at the times that their container gives them.

Screen recordings, calls and broadcasts lose packets, or repeat them. Playing what is left back to
back would move every later note.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import av

from topline.audio.decoding.blocks import Findings, check_duration

# A frame, or a jump in seconds: silence to insert if positive, and sound to drop if negative.
Piece = av.AudioFrame | float

# Timestamps are rounded and jitter. This is less than a lost packet of any common codec.
TOLERANCE_S = 0.015
# A jump counts only if this many frames in a row agree; at the very end, fewer will do.
_WITNESSES, _FEWEST_WITNESSES = 8, 3
# A longer step back is a clock that was reset, as in recordings that were joined.
_LONGEST_OVERLAP_S = 10.0
_RESTART_S = 0.05
_NOTICEABLE_S = 0.1


def follow_timestamps(
    pieces: Iterable[Piece], findings: Findings, *, tolerance_s: float = TOLERANCE_S
) -> Iterator[Piece]:
    """Yield the pieces, with a jump wherever the timestamps show a gap or an overlap."""
    line = _TimeLine(tolerance_s)
    played_s = lag_s = 0.0
    origin_s = None
    for piece in pieces:
        if isinstance(piece, float):
            duration_s = piece
        else:
            duration_s = piece.samples / piece.sample_rate
            if (stamp_s := piece.time) is not None:
                origin_s = stamp_s - played_s if origin_s is None else origin_s
                lag_s = stamp_s - origin_s - played_s
        if line.held or abs(lag_s - line.corrected_s) > tolerance_s:
            line.held.append(_Held(piece, played_s, lag_s))
            yield from line.release(witnesses=_WITNESSES)
        else:
            yield piece
        played_s += duration_s
    yield from line.release(witnesses=_FEWEST_WITNESSES)
    yield from (held.piece for held in line.held)
    findings.remarks += _remarks(line.jumps)


class _Held(NamedTuple):
    """A piece, the seconds of audio before it, and its timestamp's excess over that time."""

    piece: Piece
    played_s: float
    lag_s: float


class _TimeLine:
    """Buffers pieces with unexpected timestamps until later ones confirm or refute a jump."""

    def __init__(self, tolerance_s: float) -> None:
        self.held: deque[_Held] = deque()
        self.corrected_s = 0.0
        self.jumps: list[tuple[float, float]] = []
        self._tolerance_s = tolerance_s
        self._reset_s = 0.0

    def release(self, *, witnesses: int) -> Iterator[Piece]:
        while self.held:
            lags_s = [held.lag_s - self.corrected_s for held in self.held]
            # The lag of least magnitude if all have one sign, and otherwise 0.
            jump_s = max(min(lags_s), 0.0) + min(max(lags_s), 0.0)
            if abs(jump_s) > self._tolerance_s:
                if len(self.held) < witnesses:
                    return
                yield from self._jump(jump_s, self.held[0])
            yield self.held.popleft().piece

    def _jump(self, jump_s: float, held: _Held) -> Iterator[float]:
        at_s = held.played_s + self.corrected_s - self._reset_s
        self.corrected_s += jump_s
        is_restart = jump_s < 0 and held.played_s + held.lag_s < _RESTART_S
        if is_restart or jump_s < -_LONGEST_OVERLAP_S:
            self._reset_s += jump_s
        else:
            check_duration(at_s + jump_s)
            self.jumps.append((at_s, jump_s))
            yield jump_s


def _remarks(jumps: list[tuple[float, float]]) -> Iterator[str]:
    for sign, fault, action in ((1, "is missing", "read as silence"), (-1, "overlaps", "left out")):
        own = [(at_s, abs(jump_s)) for at_s, jump_s in jumps if sign * jump_s > 0]
        if (total_s := sum(length_s for _, length_s in own)) >= _NOTICEABLE_S:
            place = f"at {own[0][0]:.2f} s"
            if len(own) > 1:
                place = f"in {len(own)} places, the first {place}"
            yield f"{total_s:.2f} s of sound {fault} {place}; {action}, so later times are right"

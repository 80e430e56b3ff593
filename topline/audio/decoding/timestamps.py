"""Keep decoded frames at the times that their container gives them.

Screen recordings, calls and broadcasts lose packets, or repeat them. Playing what is left back to
back would move every later note.
"""

from collections import deque
from collections.abc import Iterable, Iterator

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
    """Pass the pieces on, with a jump before each frame that its timestamp puts elsewhere."""
    corrected_s = reset_s = 0.0
    jumps: list[tuple[float, float]] = []
    for window in _windows(_lags(pieces)):
        piece, played_s, lag_s = window[0]
        if abs(lag_s - corrected_s) > tolerance_s and len(window) >= _FEWEST_WITNESSES:
            lags_s = [lag - corrected_s for _, _, lag in window]
            # The smallest of them, if all point the same way.
            jump_s = max(min(lags_s), 0.0) + min(max(lags_s), 0.0)
            if abs(jump_s) > tolerance_s:
                at_s = played_s + corrected_s - reset_s
                corrected_s += jump_s
                is_restart = jump_s < 0 and played_s + lag_s < _RESTART_S
                if is_restart or jump_s < -_LONGEST_OVERLAP_S:
                    reset_s += jump_s
                else:
                    check_duration(at_s + jump_s)
                    jumps.append((at_s, jump_s))
                    yield jump_s
        yield piece
    findings.remarks += _remarks(jumps)


def _lags(pieces: Iterable[Piece]) -> Iterator[tuple[Piece, float, float]]:
    """Each piece, the seconds of sound before it, and how much later than that it is stamped."""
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
        yield piece, played_s, lag_s
        played_s += duration_s


def _windows(
    items: Iterable[tuple[Piece, float, float]],
) -> Iterator[deque[tuple[Piece, float, float]]]:
    """Each item with those that follow it."""
    window: deque[tuple[Piece, float, float]] = deque()
    for item in items:
        window.append(item)
        if len(window) == _WITNESSES:
            yield window
            window.popleft()
    while window:
        yield window
        window.popleft()


def _remarks(jumps: list[tuple[float, float]]) -> Iterator[str]:
    for sign, fault, action in ((1, "is missing", "read as silence"), (-1, "overlaps", "left out")):
        own = [(at_s, abs(jump_s)) for at_s, jump_s in jumps if sign * jump_s > 0]
        if (total_s := sum(length_s for _, length_s in own)) >= _NOTICEABLE_S:
            place = f"at {own[0][0]:.2f} s"
            if len(own) > 1:
                place = f"in {len(own)} places, the first {place}"
            yield f"{total_s:.2f} s of sound {fault} {place}; {action}, so later times are right"

"""Pair the note-on (strike) and note-off (release) messages of a channel into notes."""

import math
from bisect import bisect_right
from collections import defaultdict, deque
from typing import NamedTuple

from topline.midi.song import CHORD_SPREAD_S, SongNote

# A note that is never released ends with the next note or its track, and no later than this.
MAX_UNRELEASED_S = 10.0
_LAST_NOTE_S = 0.5


class Voice(NamedTuple):
    """The track, program and drum flag, which tell the parts on one channel apart."""

    track: int
    program: int
    is_drum: bool


class _Strike(NamedTuple):
    time_s: float
    velocity: int
    voice: Voice
    shift: int


class _Release(NamedTuple):
    time_s: float
    of_all: bool = False


class Keyboard:
    """Records what happens to each key of each track, in order of time."""

    def __init__(self) -> None:
        self._histories: dict[tuple[int, int], list[_Strike | _Release]] = defaultdict(list)
        self._struck: set[tuple[int, int]] = set()

    def strike(self, time_s: float, midi: int, velocity: int, voice: Voice, *, shift: int) -> None:
        """Note on. The note sounds `shift` semitones from its key."""
        self._histories[voice.track, midi].append(_Strike(time_s, velocity, voice, shift))
        self._struck.add((voice.track, midi))

    def release(self, time_s: float, midi: int, track: int) -> None:
        """Note off."""
        self._histories[track, midi].append(_Release(time_s))

    def release_all(self, time_s: float) -> None:
        """All notes off."""
        while self._struck:
            self._histories[self._struck.pop()].append(_Release(time_s, of_all=True))

    def notes(self, track_ends_s: list[float]) -> dict[Voice, list[SongNote]]:
        """Each voice's notes, sorted. Some may have zero length.

        Args:
            track_ends_s: When each track ends, which limits the notes that have no note-off.
        """
        notes = defaultdict(list)
        for (_, key), history in self._histories.items():
            pairs = _first_in_first_out(history)
            if any(math.isinf(offset_s) for _, offset_s in pairs):
                pairs = _latest_first(history)
            for strike, offset_s in pairs:
                if 0 <= (midi := key + strike.shift) < 128:
                    note = SongNote(strike.time_s, offset_s, midi, strike.velocity)
                    notes[strike.voice].append(note)
        return {
            voice: _end_unreleased(sorted(own), track_ends_s[voice.track])
            for voice, own in notes.items()
        }


def _first_in_first_out(history: list[_Strike | _Release]) -> list[tuple[_Strike, float]]:
    """End the oldest held note at each release. This suits repeated notes that overlap."""
    pairs = []
    held: deque[_Strike] = deque()
    for event in history:
        if isinstance(event, _Strike):
            held.append(event)
        else:
            count = len(held) if event.of_all else min(len(held), 1)
            pairs += [(held.popleft(), event.time_s) for _ in range(count)]
    return pairs + [(strike, math.inf) for strike in held]


def _latest_first(history: list[_Strike | _Release]) -> list[tuple[_Strike, float]]:
    """End the newest held note at each release, so that a missing release affects one note."""
    pairs = []
    held: list[_Strike] = []
    for event in history:
        if isinstance(event, _Strike):
            held.append(event)
        elif event.of_all:
            pairs += [(held.pop(), event.time_s) for _ in range(len(held))]
        elif held:
            # A note-off on the tick of a note-on ends the previous note, if one is held.
            is_early = len(held) > 1 and held[-1].time_s == event.time_s
            pairs.append((held.pop(-2 if is_early else -1), event.time_s))
    return pairs + [(strike, math.inf) for strike in held]


def _end_unreleased(notes: list[SongNote], track_end_s: float) -> list[SongNote]:
    onsets_s = [*(note.onset_s for note in notes), math.inf]

    def end_s(onset_s: float) -> float:
        next_s = onsets_s[bisect_right(onsets_s, onset_s + CHORD_SPREAD_S)]
        # A track that ends on its last note-on would give that note zero length.
        last_s = track_end_s if track_end_s > onset_s else onset_s + _LAST_NOTE_S
        return min(next_s, last_s, onset_s + MAX_UNRELEASED_S)

    return [n._replace(offset_s=end_s(n.onset_s)) if math.isinf(n.offset_s) else n for n in notes]

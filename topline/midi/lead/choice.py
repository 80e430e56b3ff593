"""Score a song's lines, and choose its lead or say why it has none."""

import math
from dataclasses import dataclass

from topline.errors import ToplineError
from topline.midi.lead.evidence import doubles, lyric_points, musical_points, name_points
from topline.midi.lead.lines import Line, pitched_lines
from topline.midi.lead.measures import Measures, measure
from topline.midi.song import Song

_MIN_SCORE = -5.3
# A line that beats its runner-up by this margin need only reach the lower minimum score.
_UNRIVALLED_MARGIN = 3.0
_MIN_UNRIVALLED_SCORE = -6.8
_HIGHEST_BASS_MIDI = 50

_FAULTS = {
    "monophony": "plays chords",
    "pitch": "is out of a melody's register",
    "span_semitones": "spans too little or too much",
    "pitch_variety": "has few pitches",
    "coverage": "plays in little of the song",
    "entry_s": "plays from the start",
    "notes_per_s": "is too slow or too fast",
    "steps": "seldom moves by step",
    "leaps": "leaps about",
    "repeats": "repeats one note",
    "rhythm_changes": "has an even rhythm",
    "off_centre": "is panned aside",
    "level": "is quiet",
    "instrument": "is on a backing instrument",
    "name": "is named as backing",
}


class NoClearLeadError(ToplineError):
    """No line stands out as the lead. The message gives the reason, but not the file."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A line, its measurements, and its points by kind of evidence."""

    line: Line
    measures: Measures
    points: dict[str, float]

    @property
    def score(self) -> float:
        """The sum of the points: about 0 for a typical tune, and higher with a name or lyrics."""
        return sum(self.points.values())

    def faults(self) -> str:
        """The two measurements that cost it the most points, in words."""
        worst = sorted(_FAULTS, key=self.points.__getitem__)[:2]
        return " and ".join(_FAULTS[name] for name in worst if self.points[name] <= -0.5)


def rank_lines(song: Song) -> list[Candidate]:
    """Every pitched line of the song, the likeliest lead first."""
    lines = [line for line in pitched_lines(song) if line.melody.notes]
    if not lines:
        return []
    end_s = song.duration_s
    start_s = min(part.notes[0].onset_s for part in song.parts if part.notes)
    measured = [measure(line, start_s=start_s, end_s=end_s) for line in lines]
    loudest_db = max(measures.level_db for measures in measured)
    # In a type-0 file every line bears the song's title, which tells nothing.
    names_differ = len(lines) == 1 or len({line.whole.name for line in lines}) > 1
    candidates = [
        Candidate(
            line,
            measures,
            musical_points(measures, line.whole, loudest_db=loudest_db)
            | {"name": name_points(line.whole.name) if names_differ else 0.0}
            | {"lyrics": lyric_points(line.melody, song.lyrics_s)},
        )
        for line, measures in zip(lines, measured, strict=True)
    ]
    return sorted(candidates, key=lambda c: (c.score, c.measures.pitch), reverse=True)


def choose_lead(
    song: Song,
    *,
    track: int | str | None = None,
    channel: int | None = None,
    min_margin: float = 0.0,
) -> tuple[Candidate, Candidate | None]:
    """Return the lead, and the runner-up among the lines that do not double it.

    The runner-up is None if there is no such line, or if `track` or `channel` is given.

    Args:
        track: Take the lead from this track: its number from 1, or its name.
        channel: Take the lead from this channel, from 1 to 16.
        min_margin: By how many points the lead must beat the runner-up.

    Raises:
        NoClearLeadError: No line is like a melody, two are tied, or none matches the override.
    """
    candidates = rank_lines(song)
    if not candidates:
        raise NoClearLeadError("no lead: it has no pitched notes")
    if track is not None or channel is not None:
        return _overridden(candidates, track, channel), None

    best, *others = candidates
    rival = next((c for c in others if not doubles(best.line.melody, c.line.melody)), None)
    margin = best.score - rival.score if rival else math.inf
    min_score = _MIN_UNRIVALLED_SCORE if margin >= _UNRIVALLED_MARGIN else _MIN_SCORE
    if best.score < min_score and not (len(candidates) == 1 and _is_solo(best, song)):
        raise NoClearLeadError(f"no clear lead: the likeliest ({best.line}) {best.faults()}")
    if rival and margin < min_margin:
        raise NoClearLeadError(f"no clear lead: {best.line} and {rival.line} are about as likely")
    return best, rival


def _is_solo(only: Candidate, song: Song) -> bool:
    """Whether a song's only pitched line is mostly monophonic, and not a bass line with drums."""
    has_drums = any(part.is_drum for part in song.parts)
    is_bass = has_drums and only.measures.pitch <= _HIGHEST_BASS_MIDI
    return only.measures.monophony > 0.5 and not is_bass


def _overridden(
    candidates: list[Candidate], track: int | str | None, channel: int | None
) -> Candidate:
    wanted = str(track).casefold()
    for candidate in candidates:
        part = candidate.line.whole
        on_track = track is None or wanted in (str(part.track), part.name.casefold())
        if on_track and channel in (None, part.channel):
            return candidate
    asked = {"track": track, "channel": channel}
    place = ", ".join(f"{name} {value}" for name, value in asked.items() if value is not None)
    likeliest = "; ".join(str(candidate.line) for candidate in candidates[:3])
    raise NoClearLeadError(f"no pitched notes on {place} (the likeliest lines: {likeliest})")

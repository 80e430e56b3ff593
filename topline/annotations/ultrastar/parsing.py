"""Parse the text of an UltraStar chart: `#KEY:value` headers, then one note a line."""

import codecs
import math
import re
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

from topline.annotations.ultrastar.chart import Chart
from topline.annotations.ultrastar.voices import merge_voices
from topline.errors import ToplineError, ToplineWarning
from topline.files.text import read_text

_HEAD_BYTES = 16_384
_KNOWN_HEADER = re.compile(rb"(?i)#\s*(title|artist|bpm|mp3|audio)\s*:")
_ANY_NOTE = re.compile(rb"[\r\n]\s*[:*FRG]\s*-?\d+\s+-?\d+\s+[-+]?\d+")

_HEADER = re.compile(r"#\s*(\w+)\s*:(.*)")
_BEAT = r"([-+]?\d{1,9}(?:[.,]\d+)?)"
_NOTE = re.compile(rf"([^\s\d#-])\s*{_BEAT}\s+{_BEAT}\s+([-+]?\d{{1,3}})(?!\d).*")
_LINE_BREAK = re.compile(rf"-\s*(?:{_BEAT}(?:\s+{_BEAT})?(?:\s.*)?)?")
_TEMPO_CHANGE = re.compile(rf"[Bb]\s*{_BEAT}\s+{_BEAT}")
_VOICE_CHANGE = re.compile(r"[Pp]\s*(\d)")
_BROKEN_NOTE = re.compile(r"[:*].*|[FRG]\s+-?\d.*")
_PITCHED_KINDS = ":*"

_MIDI_OF_PITCH_ZERO = 60
_SINGABLE_MIDI = (40, 84)
_NEWEST_VERSION = 2
_LONGEST_S = 6 * 3600
_MAX_BACKWARD_SHARE = 0.05


def is_chart(path: Path) -> bool:
    """Whether a file starts as an UltraStar chart does: with its headers and some notes."""
    try:
        if not path.is_file():  # reading from a pipe would consume it
            return False
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES).replace(b"\0", b"")  # UTF-16 and UTF-32 become ASCII
    except OSError:
        return False
    head = head.replace(b"\xc2\xa0", b" ").replace(b"\xa0", b" ")
    return bool(_KNOWN_HEADER.search(head) and _ANY_NOTE.search(head))


def read_headers(path: Path) -> dict[str, str]:
    """A chart's headers that have a value, by their keys in capitals."""
    return _headers(_chart_lines(path))


def read_chart(path: Path) -> Chart:
    r"""Read a chart, with its times as they are written.

    >>> _ = Path("song.txt").write_text("#BPM:150\n#GAP:1000\n: 0 5 9 La\nR 10 5 0 yo\nE")
    >>> read_chart(Path("song.txt")).notes.tolist()
    [[1.0, 1.5, 69.0], [2.0, 2.5, nan]]
    """
    lines = _chart_lines(path)
    headers = _headers(lines)
    version = int(_number(path, {"VERSION": headers.get("VERSION", "0").split(".")[0]}, "VERSION"))
    if version > _NEWEST_VERSION:
        raise ToplineError(
            f"{path}: version {headers['VERSION']} of the UltraStar format is not known; "
            "save it as version 1"
        )
    if "BPM" not in headers:
        raise ToplineError(f"{path}: the chart has no tempo; add a line such as #BPM:300")
    is_relative = headers.get("RELATIVE", "").lower() in ("yes", "true", "1")
    voices, tempo_changes = _body(path, lines, is_relative=is_relative)
    tempos = np.array([(0, _number(path, headers, "BPM")), *sorted(tempo_changes)])
    if (tempos[:, 1] <= 0).any():
        raise ToplineError(f"{path}: a tempo is {tempos[:, 1].min():g}; give a #BPM above 0")
    # Before version 2, a chart's beat is a quarter of the beat that #BPM counts.
    tempos[:, 1] *= 4 if version < 2 else 1
    for notes in voices:
        notes[:, :2] = _seconds(notes[:, :2], tempos) + _number(path, headers, "GAP") / 1000
    if (end_s := max(notes[:, 1].max() for notes in voices)) > _LONGEST_S:
        raise ToplineError(f"{path}: its last note ends at {end_s:.0f} s; check #BPM and #GAP")
    notes, conflicts_s = merge_voices(voices)
    notes[:, 2] += _octave_shift(notes[:, 2])
    start_s = _number(path, headers, "START") / (1 if version < 2 else 1000)
    stop_s = _number(path, headers, "END") / 1000 or np.inf
    spans_s = np.vstack([[-np.inf, start_s or -np.inf], conflicts_s, [stop_s, np.inf]])
    return Chart(path, notes, spans_s[spans_s[:, 0] < spans_s[:, 1]])


def _chart_lines(path: Path) -> list[str]:
    """The trimmed lines. What is not Unicode is decoded by `#ENCODING`, or as Windows-1252."""
    text = read_text(path)
    if "\ufffd" in text and b"\0" not in (content := path.read_bytes()):
        try:
            encoding = _headers(text.split("\n")).get("ENCODING", "cp1252")
            text = content.removeprefix(codecs.BOM_UTF8).decode(encoding, errors="replace")
        except (LookupError, ValueError):
            text = content.decode("cp1252", errors="replace")
    return [line.strip() for line in re.split(r"\r\n?|\n", text)]


def _headers(lines: list[str]) -> dict[str, str]:
    matches = filter(None, map(_HEADER.match, reversed(lines)))  # the first of repeats counts
    return {match[1].upper(): match[2].strip() for match in matches if match[2].strip()}


def _number(path: Path, headers: dict[str, str], key: str) -> float:
    """A header's value, with a decimal point or comma; 0 if it is absent."""
    try:
        value = _decimal(headers.get(key, "0"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ToplineError(f"{path}: #{key} is {headers[key][:40]!r}; give a number")
    return value


def _decimal(text: str) -> float:
    return float(text.replace(",", "."))


def _body(
    path: Path, lines: list[str], *, is_relative: bool
) -> tuple[list[np.ndarray], list[tuple[float, float]]]:
    """Each voice's rows of first beat, last beat and MIDI number; and each (beat, new BPM)."""
    voices: dict[int, list[tuple[float, float, float]]] = defaultdict(list)
    origins: dict[int, float] = defaultdict(float)
    voice, tempo_changes, stray = 1, [], []
    for number, line in enumerate(lines, start=1):
        if line.upper() in ("E", "END"):
            break
        if match := _NOTE.fullmatch(line):
            start, length = origins[voice] + _decimal(match[2]), _decimal(match[3])
            # The games take a note of no length, or of an unknown kind, as freestyle.
            is_pitched = match[1] in _PITCHED_KINDS and length > 0
            midi = _MIDI_OF_PITCH_ZERO + int(match[4]) if is_pitched else math.nan
            voices[voice].append((start, start + (length if length > 0 else 1), midi))
        elif match := _LINE_BREAK.fullmatch(line):
            origins[voice] += _decimal(match[2] or match[1] or "0") if is_relative else 0
        elif match := _VOICE_CHANGE.fullmatch(line):
            voice = int(match[1])
        elif match := _TEMPO_CHANGE.fullmatch(line):
            tempo_changes.append((origins[voice] + _decimal(match[1]), _decimal(match[2])))
        elif _BROKEN_NOTE.fullmatch(line):
            raise ToplineError(
                f"{path}: line {number} is {line[:40]!r}; give a note's start, length and pitch"
            )
        elif line and line[0] != "#":
            stray.append(number)
    if not voices:
        raise ToplineError(f"{path}: the chart has no notes; add them, above its closing E")
    if stray:
        more = f" and {len(stray) - 1} more" if stray[1:] else ""
        message = f"{path}: no note or header on line {stray[0]}{more}; left out"
        warnings.warn(message, ToplineWarning, stacklevel=1)
    arrays = [np.array(voices[voice], dtype=float) for voice in sorted(voices)]
    if not is_relative and any(map(_restarts_often, arrays)):
        raise ToplineError(
            f"{path}: its beats start again in line after line; if they are relative, "
            "add the header #RELATIVE:yes"
        )
    return arrays, tempo_changes


def _restarts_often(notes: np.ndarray) -> bool:
    backward = int(np.count_nonzero(np.diff(notes[:, 0]) < 0))
    return backward > max(2, _MAX_BACKWARD_SHARE * len(notes))


def _seconds(beats: np.ndarray, tempos: np.ndarray) -> np.ndarray:
    """Convert beats of any shape, under rows of (first beat, beats a minute)."""
    starts, beat_s = tempos[:, 0].clip(0), 60 / tempos[:, 1]
    starts_s = np.append(0, np.cumsum(np.diff(starts) * beat_s[:-1]))
    row = (np.searchsorted(starts, beats, side="right") - 1).clip(0)
    return starts_s[row] + (beats - starts[row]) * beat_s[row]


def _octave_shift(midi: np.ndarray) -> int:
    """Semitones that bring a chart into a singer's range. Some count from MIDI 0, not from C4."""
    pitched = midi[~np.isnan(midi)]
    if not len(pitched) or _SINGABLE_MIDI[0] <= np.median(pitched) <= _SINGABLE_MIDI[1]:
        return 0
    return 12 * round((_MIDI_OF_PITCH_ZERO - float(np.median(pitched))) / 12)

"""Find a chart's recording, in a library that was moved between systems or converted."""

import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from topline.annotations.ultrastar.parsing import is_chart, read_headers
from topline.errors import ToplineError
from topline.files.folders import AUDIO_SUFFIXES, find_files

_MEDIA_HEADERS = ("AUDIO", "MP3", "VIDEO", "VOCALS", "INSTRUMENTAL")
# What libraries add to a title for another chart or another mix of one song: [DUET], (Live).
_VERSION_TAG = re.compile(r"\[[^\]]*\]|\([^)]*\)")
_WITHOUT_SINGER = re.compile(r"(?i)\[(instr\w*|karaoke)\]")


class KaraokeSong(NamedTuple):
    """A chart and the files that its headers name.

    Attributes:
        audio_path: The recording with the singer; None if it is missing.
        media_paths: All the audio and video that the chart names and that exists.
        song: The artist and title, the same for all versions of a song.
    """

    chart_path: Path
    audio_path: Path | None
    media_paths: tuple[Path, ...]
    song: str


def karaoke_song(chart_path: Path) -> KaraokeSong:
    """Find the recording and the other media of a chart.

    The recording is the first that exists of `#AUDIO`, `#MP3`, a file with the chart's own name,
    `#VIDEO`, and the only recording in a folder that has no other song.
    """
    headers = _readable_headers(chart_path)
    named = {
        key: _find_named(chart_path.parent, headers[key])
        for key in _MEDIA_HEADERS
        if key in headers
    }
    audio = named.get("AUDIO") or named.get("MP3")
    if audio is None:
        stems = (named.get("VOCALS"), named.get("INSTRUMENTAL"))
        guesses = [_find_named(chart_path.parent, chart_path.name), named.get("VIDEO")]
        guesses.append(_only_recording(chart_path, excluded=stems))
        audio = next((path for path in guesses if path and path not in stems), None)
    title = f"{headers.get('ARTIST', '')} {headers['TITLE']}" if "TITLE" in headers else ""
    words = re.findall(r"[^\W_]+", _VERSION_TAG.sub("", title))
    song = " ".join(words) or f"{chart_path.parent.name} {chart_path.stem}"
    return KaraokeSong(chart_path, audio, tuple(filter(None, named.values())), song)


def _readable_headers(chart_path: Path) -> dict[str, str]:
    try:
        return read_headers(chart_path)
    except ToplineError:  # reported when the chart's notes are read
        return {}


def _find_named(folder: Path, name: str) -> Path | None:
    """The file that a header names, though its case, code page or format may have changed."""
    wanted = folder / name.strip('"').replace("\\", "/")
    # os.path, since pathlib raises an error for a name that is too long.
    if ".." in name and os.path.exists(plain := os.path.normpath(wanted)):  # noqa: PTH110
        wanted = Path(plain)
    if wanted.suffix.lower() in AUDIO_SUFFIXES and os.path.isfile(wanted):  # noqa: PTH113
        return wanted
    home = wanted.parent if os.path.isdir(wanted.parent) else folder  # noqa: PTH112
    recordings = find_files(home, AUDIO_SUFFIXES, recursive=False)
    for spelling in (_folded, _ascii_outline):
        alike = [path for path in recordings if spelling(path.stem) == spelling(wanted.stem)]
        if len({path.stem for path in alike}) == 1:
            return min(alike, key=lambda path: (path.suffix.lower() != wanted.suffix.lower(), path))
    return None


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _ascii_outline(name: str) -> str:
    """The name with each non-ASCII run as `?`, to match names decoded with the wrong code page."""
    return re.sub(r"(?:[^ -~]|\?)+", "?", unicodedata.normalize("NFC", name)).lower()


def _only_recording(chart_path: Path, *, excluded: Iterable[Path | None]) -> Path | None:
    folder = chart_path.parent
    recordings = {
        path
        for path in find_files(folder, AUDIO_SUFFIXES, recursive=False)
        if not _WITHOUT_SINGER.search(path.name)
    } - {*excluded}
    if len(recordings) != 1 or len(_titles(folder)) > 1:
        return None
    return recordings.pop()


def _titles(folder: Path) -> set[str]:
    charts = filter(is_chart, find_files(folder, {".txt"}, recursive=False))
    titles = (_readable_headers(path).get("TITLE", path.stem) for path in charts)
    return {_folded(_VERSION_TAG.sub("", title)).strip() for title in titles}

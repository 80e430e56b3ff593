"""A recording's title and artist, from its tags or else from its file name."""

import os
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import av

from topline.audio.decoding.compressed import _OPTIONS

_MAX_CHARACTERS = 200
# Placeholder tags written by CD rippers and recorders.
_PLACEHOLDER = re.compile(
    r"<?(unknown|untitled|no|various)( (title|artists?))?>?|(audio ?)?track ?\d*", re.IGNORECASE
)
# "03 Song", "3. Song" and "1-03 Song", but not "99 Luftballons".
_TRACK_NUMBER = re.compile(r"^(\d-\d\d|0\d|\d{1,2}(?=\.| -|\)))[ .)-]+(?=[^\d\s.)-])")
_DOWNLOAD_NOISE = re.compile(
    r" ?\[[\w-]{11}\]$|[ _]?[(\[](official|lyrics?|audio|hd|hq|\d+ ?kbps)\b[^)\]]*[)\]]",
    re.IGNORECASE,
)
_LOST_APOSTROPHE = re.compile(r"(?<=[A-Za-z]n)_(?=t(_|$))|(?<=[A-Za-z])_(?=(s|ll|re|ve)_)")


class Heading(NamedTuple):
    """The title and artist of a score. Either may be empty."""

    title: str
    artist: str


def read_heading(path: str | os.PathLike[str]) -> Heading:
    """The title and artist in a file's tags. Without a title there, its name gives them.

    A file that cannot be read has no tags, so this never fails.

    >>> read_heading("music/03 - The_Band - Heaven_can_t_wait.mp3")
    Heading(title="Heaven can't wait", artist='The Band')
    """
    tags = _read_tags(path)
    artist = tags.get("artist") or tags.get("album_artist") or tags.get("author", "")
    if tags.get("title"):
        return Heading(tags["title"], artist)
    named = heading_from_name(Path(str(path)).stem)
    return Heading(named.title, artist or named.artist)


def heading_from_name(stem: str) -> Heading:
    """Tidy a file's name, given without its ending. `Artist - Title` is split.

    >>> heading_from_name("99_Luftballons (Official Video)")
    Heading(title='99 Luftballons', artist='')
    """
    name = _LOST_APOSTROPHE.sub("'", _DOWNLOAD_NOISE.sub("", stem))
    name = _TRACK_NUMBER.sub("", _plain(name.replace("_", " ").replace("%20", " ")))
    artist, *rest = re.split(r" [-–—] ", name, maxsplit=1)
    if rest:
        return Heading(_TRACK_NUMBER.sub("", rest[0]), artist)
    return Heading(name or _plain(stem), "")


def _read_tags(path: str | os.PathLike[str]) -> dict[str, str]:
    """The tags that are not placeholders, with their names in lower case."""
    try:
        if not Path(path).is_file():  # a pipe would block
            return {}
        with av.open(
            f"file:{os.fspath(path)}", options=_OPTIONS, metadata_errors="surrogateescape"
        ) as container:
            tags = dict(container.metadata)
            # Ogg keeps its tags in the stream. Elsewhere a stream's title names the track.
            if container.format.name == "ogg" and container.streams.audio:
                tags |= container.streams.audio[0].metadata
    except (av.FFmpegError, OSError, ValueError):
        return {}
    plain = {name.lower(): _plain(text) for name, text in tags.items()}
    return {name: text for name, text in plain.items() if not _PLACEHOLDER.fullmatch(text)}


def _plain(text: str) -> str:
    """One line of printable text. Bytes that are not UTF-8, as in ID3v1, are Windows-1252."""
    if re.search("[\udc80-\udcff]", text):
        text = text.encode(errors="surrogateescape").decode("cp1252", errors="replace")
    spaced = "".join(" " if unicodedata.category(each) == "Cc" else each for each in text)
    return " ".join(unicodedata.normalize("NFC", spaced).split())[:_MAX_CHARACTERS]

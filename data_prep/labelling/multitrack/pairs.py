"""Find each mix's stem in a folder, by their names."""

import re
from pathlib import Path
from typing import NamedTuple

from topline.files.folders import AUDIO_SUFFIXES, find_files

_MIX = re.compile(r"(?:^|[\W_]+)(?:(?:full[\W_]?)?mix|mixture|mixdown)\W*$", re.IGNORECASE)
_STEM = re.compile(
    r"(?:^|[\W_]+)(?:(?:lead[\W_]?)?(?:vocals?|vox|voice)|a[\W_]?capp?ell?a|stem)\W*$",
    re.IGNORECASE,
)


class Pair(NamedTuple):
    """A song's path below the folder, and its two files; None for one that is missing."""

    name: str
    mix: Path | None
    stem: Path | None


def find_pairs(folder: Path) -> list[Pair]:
    """Pair `SONG/mix.*` with `SONG/vocals.*`, and `SONG_mix.*` or `SONG.*` with `SONG_vocals.*`.

    `mixture` also marks a mix, and `vocal`, `voice`, `vox`, `acapella` or `stem` a stem. Other
    files, such as the drums of a set of stems, are passed over.
    """
    mixes: dict[str, Path] = {}
    stems: dict[str, Path] = {}
    unmarked: dict[str, Path] = {}
    for path in find_files(folder, AUDIO_SUFFIXES):
        found, title = unmarked, path.stem
        for marked, marker in ((mixes, _MIX), (stems, _STEM)):
            if match := marker.search(path.stem):
                found, title = marked, path.stem[: match.start()]
        name = (path.parent / title).relative_to(folder).as_posix()
        found.setdefault(folder.name if name == "." else name, path)
    return [
        Pair(name, mixes.get(name) or unmarked.get(name), stems.get(name))
        for name in sorted({*mixes, *stems})
    ]

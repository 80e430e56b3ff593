"""Find each song's lead and backing stems, in the layouts in which they are distributed."""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import yaml

from topline.data_prep.sources.lead_intervals import LeadInterval, read_intervals
from topline.errors import ToplineError
from topline.files.folders import AUDIO_SUFFIXES, find_files

_MIX = re.compile(r"(.*[\W_])?(mix|mixture|mixdown)")
_WHOLE_BACKING = ("accompaniment", "no_vocals", "instrumental")


class SongStems(NamedTuple):
    """A song's path below the folder, and its files.

    Attributes:
        fault: Why it cannot be used.
        intervals: When each of `leads` has the melody, if that is known. `stem` indexes `leads`.
    """

    name: str
    leads: tuple[Path, ...]
    backing: tuple[Path, ...]
    fault: str = ""
    intervals: tuple[LeadInterval, ...] = ()


def find_stems(folder: Path, *, lead: str) -> list[SongStems]:
    """List the songs below a folder, each of which has a folder of its own.

    MedleyDB's `SONG_STEMS` folders are read through `SONG_METADATA.yaml` and
    `SONG_INTERVALS.txt`. In any other, as in MUSDB18-HQ, the file called `lead` is the lead and the
    others, but for a mix, are the backing.

    >>> Path("set/song").mkdir(parents=True)
    >>> for name in ("vocals", "drums", "bass", "mixture"):
    ...     Path(f"set/song/{name}.wav").touch()
    >>> [path.stem for path in find_stems(Path("set"), lead="vocals")[0].backing]
    ['bass', 'drums']
    """
    by_folder = defaultdict(list)
    for path in find_files(folder, AUDIO_SUFFIXES):
        by_folder[path.parent].append(path)
    notes = {path.name: path for path in find_files(folder, frozenset({".yaml", ".txt"}))}
    songs = []
    for home, paths in sorted(by_folder.items()):
        name = (home.relative_to(folder) if home != folder else Path(folder.name)).as_posix()
        if home.name.endswith("_STEMS"):
            title = home.name.removesuffix("_STEMS")
            songs.append(_medleydb_song(title, paths, notes))
        elif not home.name.endswith("_RAW") and not all(map(_is_mix, paths)):
            songs.append(_named_stems(name, paths, lead))
    return songs


def _is_mix(path: Path) -> bool:
    return bool(_MIX.fullmatch(path.stem.casefold()))


def _named_stems(name: str, paths: list[Path], lead: str) -> SongStems:
    # One file for each name, so that a stem kept in two formats does not sound twice.
    stems = {path.stem.casefold(): path for path in sorted(paths) if not _is_mix(path)}
    if (lead_path := stems.pop(lead.casefold(), None)) is None:
        return SongStems(name, (), (), f"no stem is called {lead}; set data.stems.lead")
    if not stems:
        return SongStems(
            name, (), (), "no backing stem; for a mix and its lead, use data=multitrack"
        )
    # A ready-made backing beside several other stems is their sum, and would double them.
    parts = tuple(path for stem, path in stems.items() if stem not in _WHOLE_BACKING)
    whole = tuple(stems[stem] for stem in _WHOLE_BACKING if stem in stems)[:1]
    return SongStems(name, (lead_path,), parts if len(parts) > 1 or not whole else whole + parts)


def _medleydb_song(title: str, paths: list[Path], notes: dict[str, Path]) -> SongStems:
    if (metadata_path := notes.get(f"{title}_METADATA.yaml")) is None:
        return SongStems(
            title, (), (), f"{title}_METADATA.yaml is missing; put it beside the stems"
        )
    try:
        metadata = yaml.safe_load(metadata_path.read_bytes())
        roles = {Path(s["filename"]).stem: s.get("component") for s in metadata["stems"].values()}
    except (OSError, yaml.YAMLError, KeyError, TypeError, AttributeError):
        return SongStems(title, (), (), f"{metadata_path.name} lists no stems; copy it again")
    found = {path.stem: path for path in paths}
    if absent := sorted(roles.keys() - found.keys()):
        return SongStems(title, (), (), f"the stem {absent[0]} is missing; copy it again")
    if metadata.get("has_bleed") in ("yes", True):
        return SongStems(title, (), (), "its stems bleed into one another")
    if intervals_path := notes.get(f"{title}_INTERVALS.txt"):
        return _by_intervals(title, [found[stem] for stem in sorted(roles)], intervals_path)
    leads = tuple(found[stem] for stem in sorted(roles) if roles[stem] == "melody")
    backing = tuple(found[stem] for stem in sorted(roles) if roles[stem] != "melody")
    return SongStems(title, leads, backing, "" if leads else "no stem is marked as the melody")


def _by_intervals(title: str, stems: list[Path], intervals_path: Path) -> SongStems:
    try:
        intervals = read_intervals(intervals_path)
    except ToplineError as error:
        return SongStems(title, (), (), str(error))
    by_number = {int(found[0]): path for path in stems if (found := re.search(r"\d+$", path.stem))}
    numbers = sorted({each.stem for each in intervals})
    if absent := [number for number in numbers if number not in by_number]:
        fault = f"{intervals_path.name} names the stem {absent[0]}, which is missing; mend it"
        return SongStems(title, (), (), fault)
    leads = tuple(by_number[number] for number in numbers)
    by_place = tuple(each._replace(stem=numbers.index(each.stem)) for each in intervals)
    return SongStems(title, leads, tuple(p for p in stems if p not in leads), intervals=by_place)

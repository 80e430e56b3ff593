"""A user's table of which line is the lead of which song."""

import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from topline.errors import ToplineError
from topline.files.text import read_rows

Override = dict[str, int | str]


def read_overrides(path: str | Path, songs: Sequence[Path]) -> dict[Path, Override]:
    """Keywords for `choose_lead`, for each of `songs` that the table names.

    The header is `file` with `track`, `channel` or both. A file is given by its name, or by the
    end of its path where names repeat.
    """
    rows = read_rows(path)
    headers = [[cell.casefold() for cell in row] for row in rows]
    start = next((index for index, header in enumerate(headers) if "file" in header), None)
    if start is None or not {"track", "channel"} & set(headers[start]):
        raise ToplineError(f"{path}: has no header; start it with the line file,track,channel")

    by_name = defaultdict(list)
    for song in songs:
        by_name[_folded(song.name)].append(song)
    overrides = {}
    for row in rows[start + 1 :]:
        cells = {name: cell for name, cell in zip(headers[start], row, strict=False) if cell}
        name = cells.get("file", "").replace("\\", "/")
        ending = _folded(f"/{name}").replace("//", "/")
        named = by_name[ending.rpartition("/")[2]]
        matches = [song for song in named if _folded(f"/{song.as_posix()}").endswith(ending)]
        if len(matches) != 1:
            raise ToplineError(
                f"{path}: {name!r} matches {len(matches)} songs; give one MIDI file's name or path"
            )
        overrides[matches[0]] = _override(cells, where=f"{path}: {name}")
    return overrides


def _override(cells: dict[str, str], *, where: str) -> Override:
    override: Override = {}
    for name in cells.keys() & {"track", "channel"}:
        override[name] = _number_or_name(cells[name])
    if not override:
        raise ToplineError(f"{where}: has neither track nor channel; give one, or drop the row")
    if "channel" in override and override["channel"] not in range(1, 17):
        raise ToplineError(f"{where}: channel is {cells['channel']!r}; give one from 1 to 16")
    return override


def _number_or_name(cell: str) -> int | str:
    try:
        number = float(cell)
    except ValueError:
        return cell
    return int(number) if number.is_integer() else cell


def _folded(name: str) -> str:
    """Normalise case and Unicode form, since macOS stores file names decomposed (NFD)."""
    return unicodedata.normalize("NFC", name).casefold()

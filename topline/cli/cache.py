"""Show what is stored to save time, or prune it. Runs, models and results are never touched.

kinds:
  corpora    prepared clips
  features   the frames on which classifiers train
  estimates  each system's pitch tracks, kept by `topline evaluate`
  editor     the sound and salience of songs opened by `topline edit`, but never your edits
  work       checkpoints of trainings, in runs/work of the current folder
"""

import argparse
import time
from collections.abc import Sequence
from datetime import datetime

from tqdm import tqdm

from topline.cli.console import show
from topline.errors import UsageError
from topline.files.folders import cache_root
from topline.files.tables import Table, strict_json
from topline.lab.stored import KINDS, Item, delete, find_items, not_in_use, total_bytes
from topline.lab.training import WORK_DIR

EXAMPLES = """\
topline cache
topline cache prune --older-than 30
topline cache prune estimates features --dry-run
topline cache prune --all
"""
_DAY_S = 24 * 60 * 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "words",
        nargs="*",
        metavar="[show|prune] WHAT",
        help="the action (default: show), then kinds, or names from the table",
    )
    parser.add_argument(
        "--older-than", type=float, metavar="DAYS", help="only what has not been used for so long"
    )
    parser.add_argument("--all", action="store_true", help="prune everything")
    parser.add_argument("--dry-run", action="store_true", help="list what prune would delete")
    parser.add_argument(
        "--cache-dir", metavar="DIR", help="default: TOPLINE_CACHE, or the user's cache folder"
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def run(args: argparse.Namespace) -> int:
    """Print the chosen items with their sizes, after deleting them if the action is `prune`."""
    action = args.words[0] if args.words[:1] in (["show"], ["prune"]) else None
    names = args.words[1:] if action else args.words
    if action == "prune" and not (names or args.all or args.older_than is not None):
        raise UsageError("say what to prune: kinds or names, --older-than DAYS, or --all")
    cache = cache_root(args.cache_dir)
    everything = find_items(cache, WORK_DIR)
    items = _choose(everything, names, args.older_than)
    spared: list[Item] = []
    verb = "stored"
    if action == "prune":
        items = not_in_use(items, cache, WORK_DIR)
        spared = [item for item in everything if item not in items]
        verb = "would be freed" if args.dry_run else "freed"
        if not args.dry_run:
            delete(items, spared=spared)
    size = total_bytes(items, spared=spared)
    if args.json:
        show(strict_json({"cache": str(cache), "bytes": size, "items": [*map(_fields, items)]}))
    else:
        table = f"{_table(items)}\n\n" if items else ""
        show(f"{table}{_size_text(size)} {verb} in {cache} and {WORK_DIR}")
    return 0


def _choose(items: Sequence[Item], names: Sequence[str], days: float | None) -> list[Item]:
    if unknown := sorted({*names} - {*KINDS, *(item.name for item in items)}):
        raise UsageError(
            f"nothing stored is called {unknown[0]}; give one of {', '.join(KINDS)}, "
            "or a name that `topline cache` lists"
        )
    if days is not None and not days >= 0:
        raise UsageError(f"--older-than is {days:g}; give a number of days from 0")
    named = [item for item in items if not names or item.kind in names or item.name in names]
    return [each for each in named if not days or time.time() - each.last_used_s >= days * _DAY_S]


def _fields(item: Item) -> dict[str, str | int]:
    return {
        "kind": item.kind,
        "name": item.name,
        "content": item.content,
        "last_used": datetime.fromtimestamp(item.last_used_s).isoformat(" ", "minutes"),
        "bytes": total_bytes([item]),
    }


def _table(items: Sequence[Item]) -> str:
    fields = (_fields(item).values() for item in items)
    rows = [[*map(str, words), _size_text(int(size))] for *words, size in fields]
    return Table("", ["kind", "name", "content", "last used", "size"], rows, 4).markdown()


def _size_text(size_bytes: int) -> str:
    return tqdm.format_sizeof(size_bytes, "B") if size_bytes else "Nothing"

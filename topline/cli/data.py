"""List, check and fetch the public data sets.

list [NAME ...]    show all the sets, or the terms, citation, source and layout of some
check [NAME ...]   read every file, and say what is present, whole and readable
get NAME ...       show a set's terms, then fetch it and lay it out, whole or not at all
"""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from topline.cli.console import report, show
from topline.errors import ToplineError, UsageError
from topline.files.tables import Table
from topline.public_sets.catalogue import PublicSet, public_set, public_sets
from topline.public_sets.checking import inspect_folder
from topline.public_sets.fetching import fetch, is_present, missing_folders

EXAMPLES = """\
topline data list
topline data get adc2004 vocadito
topline data get mirex05 --from ~/Downloads/mirex05TrainFiles.zip --yes
topline data check
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    add = parser.add_argument
    add("action", choices=("list", "check", "get"))
    add("names", nargs="*", metavar="NAME", help="data sets, as list names them")
    add(
        "--data",
        type=Path,
        default=os.environ.get("TOPLINE_DATA") or "data",
        metavar="FOLDER",
        help="the data root (default: $TOPLINE_DATA, or else ./data)",
    )
    add("--yes", "-y", action="store_true", help="get: accept the terms without being asked")
    add(
        "--from",
        dest="copy",
        metavar="SOURCE",
        help="get: take the set from this archive, git repository or folder; a path or a URL",
    )


def run(args: argparse.Namespace) -> int:
    """Carry out the action."""
    named, root = [public_set(name) for name in args.names], args.data.expanduser()
    if args.copy and (args.action != "get" or len(named) != 1):
        raise UsageError("--from is the source of one set; give it with get and one name")
    if args.action == "list":
        show("\n\n".join(each.description() for each in named) if named else _listing(root))
        return 0
    if args.action == "check":
        return _check(named, root)
    if not named:
        fetchable = ", ".join(name for name, each in public_sets().items() if each.source)
        raise UsageError(f"get needs a name; choose from {fetchable}")
    status = 0
    for dataset in named:
        try:
            _get(dataset, root, args)
        except UsageError:
            raise
        except ToplineError as error:  # go on to the other sets
            report(f"error: {error}")
            status = 1
    return status


def _listing(root: Path) -> str:
    def presence(dataset: PublicSet) -> str:
        found = [is_present(root / folder.path) for folder in dataset.folders]
        return "yes" if all(found) else "in part" if any(found) else "no"

    rows = [
        [name, each.title, each.terms, "get" if each.source else "by hand", presence(each)]
        for name, each in public_sets().items()
    ]
    table = Table(f"Data sets below {root}", ["Name", "Set", "Terms", "Fetch", "Present"], rows, 5)
    return f"{table.markdown()}\n\ntopline data list NAME gives the citation, source and layout."


def _check(named: Sequence[PublicSet], root: Path) -> int:
    """Print each folder's state, and return the exit status.

    Absence is an error only for a set that was named and has none of its folders.
    """
    rows, status = [], 0
    for dataset in named or public_sets().values():
        present = [folder for folder in dataset.folders if is_present(root / folder.path)]
        status |= bool(named and not present)
        for folder in dataset.folders:
            if folder not in present:
                remedy = f"; topline data get {dataset.name}" if folder.take else ""
                rows.append([dataset.name, folder.path, f"absent{remedy}", ""])
                continue
            if not (root / folder.path).is_dir():
                rows.append([dataset.name, folder.path, "not a folder", ""])
                status = 1
                continue
            readable, faults, shortfall = inspect_folder(folder, root / folder.path)
            for fault in faults:
                report(f"error: {fault}")
            problems = filter(None, [shortfall, f"{len(faults)} cannot be read" * bool(faults)])
            rows.append([dataset.name, folder.path, "; ".join(problems) or "ok", str(readable)])
            status |= bool(faults or shortfall)
    show(Table(f"Below {root}", ["Set", "Folder", "State", "Readable"], rows, 3).markdown())
    return status


def _get(dataset: PublicSet, root: Path, args: argparse.Namespace) -> None:
    show(dataset.description())
    if not dataset.source:
        raise ToplineError(
            f"{dataset.name} cannot be fetched; get it from {dataset.home}, and lay it out as above"
        )
    if not missing_folders(dataset, root):
        show(f"It is already below {root}. To fetch it again, move its folders away.")
        return
    if not args.yes:
        if not sys.stdin.isatty():
            raise UsageError(f"{dataset.name} was not fetched; give --yes to accept its terms")
        show(f"Accept these terms, and fetch it into {root}? [y/N]")
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise ToplineError(f"{dataset.name} was not fetched, as its terms were not accepted")
    for path, count in fetch(dataset, root, copy=args.copy).items():
        show(f"{path}: {count} fetched and read")

"""See, hear and correct the melody of recordings, in the browser.

Prints the page's address, and runs until Ctrl+C. Every edit is saved at once in the output folder,
and the same command brings it back. With no song, the page takes one that you drop on it.
On the page, ? lists the keys.
"""

import argparse
import getpass
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from topline.cli.batch.plan import find_recordings, plan_tasks
from topline.cli.console import report, show
from topline.cli.options import add_accurate_argument, add_annotation_arguments, annotation_options
from topline.datasets import find_clips
from topline.editor.analysis.cache import system_identity
from topline.editor.library import Library
from topline.editor.notices import as_text, forwarding_warnings
from topline.editor.song_files import SongFiles, check_annotator
from topline.editor.uploads import Uploads
from topline.errors import ToplineError, UsageError
from topline.export import FORMAT_SUFFIXES
from topline.models.neural.system import NetworkSystem
from topline.models.neural.weights import LEADS
from topline.systems import load_system, system_settings

EXAMPLES = """\
topline edit song.mp3
topline edit
topline edit songs/ -o labels --annotator ada --blind
topline edit song.wav --reference songREF.txt
topline edit song.wav --system my.topline --port 8000 --no-browser
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    add = parser.add_argument
    add("paths", nargs="*", type=Path, metavar="PATH", help="audio, video, or folders to search")
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("annotations"),
        metavar="DIR",
        help="for the saved work and the exports; default: %(default)s",
    )
    add("--annotator", metavar="NAME", help="whose work it is; default: your login name")
    add("--blind", action="store_true", help="start empty, and hide all other melodies")
    add("--reference", type=Path, metavar="FILE", help="a melody to correct; the file is only read")
    add("--compare", type=Path, metavar="FILE", help="a melody to overlay")
    add("--lead", choices=LEADS, help="the line to follow in a new song")
    add_accurate_argument(add)
    add("--notes-model", metavar="FILE", help="what finds the notes: rules, or a model of your own")
    add("--system", default="salience", metavar="FILE", help="a network that you trained")
    add("--port", type=_port, default=0, metavar="N", help="default: any that is free")
    add("--no-browser", action="store_true", help="only print the address")
    add_annotation_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Serve the editor until it is interrupted."""
    annotator = getpass.getuser() if args.annotator is None else args.annotator
    check_annotator(annotator)
    recordings = list(_recordings(args, annotator))
    given = {name: getattr(args, name) for name in ("lead", "accurate", "notes_model")}
    settings: dict[str, Any] = {name: value for name, value in given.items() if value}
    system = load_system(args.system, **settings)
    if not isinstance(system, NetworkSystem):
        raise UsageError(
            f"{args.system} is no neural network, which the editor needs; leave out --system, "
            "and choose other systems under Compare on the page"
        )
    library = Library(
        recordings,
        system,
        identity=system_identity(system_settings(args.system, **settings)),
        system_name=as_text(Path(args.system).stem),
        reading=annotation_options(args),
        uploads=None if args.paths else Uploads(args.output, annotator, blind=args.blind),
    )
    with forwarding_warnings(), closing(library), suppress(KeyboardInterrupt):
        if args.paths and len(recordings) == 1:
            library.open(0)
        from topline.editor.web.server import Server  # imported while the network runs

        server = Server(library, port=args.port)
        show(server.address)
        report(f"saving the work of {annotator} in {args.output}; Ctrl+C stops")
        if not args.no_browser:
            threading.Thread(target=webbrowser.open, args=(server.address,), daemon=True).start()
        server.run()
    return 0


def _recordings(args: argparse.Namespace, annotator: str) -> Iterator[SongFiles]:
    if args.output.is_file():
        raise UsageError(f"{args.output} is a file; give -o a folder")
    # With no song, the list holds those that were dropped on the page, or exported, before.
    paths = args.paths or [args.output] * args.output.is_dir()
    found = _without_own_output(paths, args.output) if args.paths else find_recordings(paths)[0]
    given = [path for path in (args.reference, args.compare) if path]
    if given and args.blind:
        raise UsageError("--blind shows no other melody; leave out --reference and --compare")
    if given and (len(found) > 1 or not args.paths):
        raise UsageError("--reference and --compare describe one recording; give only that one")
    for path in given:
        if not path.is_file():
            raise ToplineError(f"{path}: no such file; check the path")
    beside = {
        clip.audio_path: dict.fromkeys((*clip.reference_paths, *clip.note_paths))
        for folder in {path if path.is_dir() else path.parent for path in paths}
        for clip in find_clips(folder, recursive=folder in paths).clips
    }
    for task in plan_tasks(found, args.output, ["csv"]):
        audio, output = Path(task.source), task.outputs["csv"]
        yield SongFiles(
            audio=audio,
            title=str(found[audio]),
            stem=output.with_name(output.name.removesuffix(FORMAT_SUFFIXES["csv"])),
            annotator=annotator,
            references=(*given, *beside.get(audio, ())),
            start_from=args.reference,
            compared=args.compare,
            blind=args.blind,
        )


def _without_own_output(paths: list[Path], output: Path) -> dict[Path, Path]:
    """As `find_recordings`, without the editor's links in `output` to recordings also found."""
    for path in paths:
        if not path.exists():
            raise ToplineError(f"{path}: no such file or folder; check the path")
    found, empty_folders = find_recordings(paths)
    if empty_folders:
        raise ToplineError(f"{empty_folders[0]}: no audio files in it or below; check the path")
    originals = {path.resolve() for path in found if output.resolve() not in _folders_of(path)}
    return {
        path: relative
        for path, relative in found.items()
        if output.resolve() not in _folders_of(path) or path.resolve() not in originals
    }


def _folders_of(path: Path) -> list[Path]:
    return [path.parent.resolve(), *path.parent.resolve().parents]


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is no whole number up to 65535")
    return int(text)

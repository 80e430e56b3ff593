"""The `topline` command. Each subcommand is a module, imported only when it is chosen."""

import argparse
import atexit
import gc
import importlib
import os
import sys
from collections.abc import Sequence
from types import ModuleType

from topline import __version__
from topline.cli.console import Parser, exit_status
from topline.cores import use_one_thread

COMMANDS = {
    "extract": "find the melody in recordings; write a pitch track, notes or MIDI",
    "stream": "follow the melody of sound as it plays",
    "edit": "see, hear and correct a melody in the browser",
    "score": "compare an estimate with a reference",
    "agreement": "measure how far several annotations agree",
    "lead": "isolate the lead line of a MIDI song",
    "label": "label a mix from its a cappella stem",
    "data": "list, check and fetch public data sets",
    "prepare": "build or refresh a training corpus",
    "train": "train a model",
    "evaluate": "score systems on a folder of audio and references",
    "experiment": "run a whole experiment and print its tables",
    "search": "search for the best settings with Optuna",
    "cache": "show or prune stored corpora, estimates and checkpoints",
    "benchmark": "measure accuracy and speed beside Melodia",
}
_HYDRA_COMMANDS = ("prepare", "train", "evaluate")
_HOMES = {"stream": "topline.cli.stream.command", "benchmark": "topline.cli.benchmark.command"}
EXAMPLES = """\
topline extract song.mp3
topline extract album/ --format csv,midi -o melodies --jobs 4
topline score reference.txt song.f0.csv
topline evaluate systems=[salience,svm] dataset=adc2004/
topline extract --help
"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Return 0 when done, 1 if an input failed and 2 for wrong usage."""
    owns_process = argv is None
    argv = list(sys.argv[1:] if argv is None else argv)
    if not argv:
        _command_parser().print_help(sys.stderr)
        return 2
    command = _command_parser().parse_args(argv[:1]).command
    if command in _HYDRA_COMMANDS:
        sys.argv = [f"topline {command}", *argv[1:]]
        return exit_status(lambda: _module(command).main() or 0)
    if owns_process and command in ("extract", "edit"):
        _collect_garbage_seldom()
    return exit_status(lambda: _run(command, argv[1:]))


def _command_parser() -> Parser:
    listing = "\n".join(f"  {name:<11}{summary}" for name, summary in COMMANDS.items())
    parser = Parser(
        prog="topline",
        description=f"Find the melody in polyphonic music.\n\ncommands:\n{listing}",
        examples=EXAMPLES,
        usage="topline [-h] [--version] COMMAND ...",
    )
    parser.add_argument("--version", action="version", version=f"topline {__version__}")
    parser.add_argument("command", choices=COMMANDS, metavar="COMMAND", help=argparse.SUPPRESS)
    return parser


def _module(command: str) -> ModuleType:
    return importlib.import_module(_HOMES.get(command, f"topline.cli.{command}"))


def _run(command: str, argv: list[str]) -> int:
    _limit_threads(argv)
    module = _module(command)
    parser = Parser(prog=f"topline {command}", description=module.__doc__, examples=module.EXAMPLES)
    module.add_arguments(parser)
    return module.run(parser.parse_intermixed_args(argv))


def _collect_garbage_seldom() -> None:
    """Run the cyclic garbage collector rarely and not at exit: it is a seventh of start-up time."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def _limit_threads(argv: list[str]) -> None:
    """With `--jobs`, use one BLAS thread a process. This must run before NumPy is imported."""
    if any(argument.partition("=")[0] == "--jobs" for argument in argv):
        use_one_thread()
    # By default OpenBLAS's idle threads busy-wait for 2^28 cycles, which wastes a core; use 2^20.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")

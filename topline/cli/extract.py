"""Find the melody in recordings, and write it as a pitch track, notes, MIDI, a picture or sound.

Prints the name of each file written. A recording that fails is named on standard error, the
others are finished, and the exit status is 1.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import yaml

from topline.cli.batch.plan import Task, find_recordings, plan_tasks
from topline.cli.batch.run import Recipe, run_tasks, without_existing
from topline.cli.console import report, show
from topline.errors import ToplineWarning, UsageError
from topline.export import FORMAT_SUFFIXES
from topline.systems import DEFAULT_SYSTEM, parse_yaml, system_names, system_settings
from topline.writers.midi import DEFAULT_TEMPO_BPM

EXAMPLES = """\
topline extract song.mp3
topline extract song.mp3 --format midi,png,wav --tempo 96 --pitch-bends
topline extract song.mp3 --fmin 150 --fmax 900 --regions boxes.csv
topline extract music/ -o melodies --jobs 4 --skip-existing
topline extract song.mp3 --system pyin --set hop_s=0.005
topline extract --system paiva --show-settings
"""
_SETTING_OPTIONS = ("fmin_hz", "fmax_hz", "voicing_threshold", "regions")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s PATH... [options]"
    parser.add_argument(
        "paths", nargs="*", type=Path, metavar="PATH", help="audio, video, or folders to search"
    )
    _add_output_arguments(parser)
    _add_system_arguments(parser)
    _add_batch_arguments(parser)


def _add_output_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    endings = ", ".join(f"{name} ({suffix})" for name, suffix in FORMAT_SUFFIXES.items())
    add("-o", "--output", type=Path, default=Path(), metavar="DIR", help="default: this folder")
    add(
        "--format",
        type=_formats,
        action="extend",
        metavar="NAMES",
        help=f"any of {endings}, with commas between; default: csv",
    )
    add(
        "--tempo",
        type=float,
        default=DEFAULT_TEMPO_BPM,
        metavar="BPM",
        help="of the MIDI file; notes keep their times in seconds; default: %(default)g",
    )
    add("--pitch-bends", action="store_true", help="keep vibrato and slides in the MIDI file")


def _add_system_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("system").add_argument
    add(
        "--system",
        default=DEFAULT_SYSTEM,
        metavar="NAME",
        help=f"{', '.join(system_names())}, or a model file; default: %(default)s",
    )
    add("--fmin", dest="fmin_hz", type=float, metavar="HZ", help="the melody's lowest pitch")
    add("--fmax", dest="fmax_hz", type=float, metavar="HZ", help="the melody's highest pitch")
    add("--voicing-threshold", type=float, metavar="P", help="0 to 1; higher gives more rests")
    add("--regions", metavar="FILE", help="boxes of time and pitch that hold or lack the melody")
    add(
        "--set",
        type=_assignment,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="any setting of the system, such as block.key=3; may be repeated",
    )
    add("--show-settings", action="store_true", help="print the system's settings and stop")


def _add_batch_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("batches").add_argument
    add(
        "--jobs",
        type=_job_count,
        metavar="N",
        help="recordings at a time, on one thread each; -1 is one for each core",
    )
    add("--skip-existing", action="store_true", help="write only the files that are missing")
    add("--cluster", metavar="ADDRESS", help="a Dask scheduler whose workers see the same files")


def run(args: argparse.Namespace) -> int:
    settings = _settings(args)
    if args.show_settings:
        show(yaml.safe_dump(system_settings(args.system, **settings), sort_keys=False).rstrip())
        return 0
    if not args.paths:
        raise UsageError("nothing to extract; give a recording or a folder, or see --help")
    if args.output.is_file():
        raise UsageError(f"{args.output} is a file; give -o a folder")
    recordings, empty_folders = find_recordings(args.paths)
    for folder in empty_folders:
        report(f"error: {folder}: no audio files in this folder or below; check the path")
    formats = args.format or ["csv"]
    if "midi" not in formats and (args.pitch_bends or args.tempo != DEFAULT_TEMPO_BPM):
        message = "--tempo and --pitch-bends shape only the MIDI file; add --format midi"
        warnings.warn(message, ToplineWarning, stacklevel=1)
    other_inputs = [Path(name) for name in (args.system, args.regions) if name]
    tasks = plan_tasks(recordings, args.output, formats, other_inputs=other_inputs)
    recipe = Recipe(args.system, settings, tempo_bpm=args.tempo, pitch_bends=args.pitch_bends)
    return 1 if _extract_all(tasks, recipe, args) or empty_folders else 0


def _extract_all(tasks: list[Task], recipe: Recipe, args: argparse.Namespace) -> int:
    """Return the number of recordings that failed."""
    due = without_existing(tasks) if args.skip_existing else tasks
    failed = 0
    for written, failure in run_tasks(due, recipe, jobs=args.jobs or 1, cluster=args.cluster):
        for path in written:
            show(str(path))
        if failure:
            failed += 1
            report(f"error: {failure}")
    if len(tasks) > 1 or len(due) < len(tasks):
        report(f"{len(due) - failed} done, {len(tasks) - len(due)} skipped, {failed} failed")
    return failed


def _settings(args: argparse.Namespace) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    if (args.jobs or args.cluster) and "threads" in system_settings(args.system):
        settings["threads"] = 1
    for key, value in args.set:
        *blocks, name = key.split(".")
        block = settings
        for block_name in blocks:
            if not isinstance(block.get(block_name), dict):
                block[block_name] = {}
            block = block[block_name]
        block[name] = value
    given = {name: getattr(args, name) for name in _SETTING_OPTIONS}
    return settings | {name: value for name, value in given.items() if value is not None}


def _formats(text: str) -> list[str]:
    names = [name.strip().lower() for name in text.split(",")]
    for name in names:
        if name not in FORMAT_SUFFIXES:
            choices = ", ".join(FORMAT_SUFFIXES)
            raise argparse.ArgumentTypeError(f"there is no format {name!r}; choose from {choices}")
    return names


def _assignment(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not (key and equals):
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE")
    try:
        return key, parse_yaml(value)
    except (yaml.YAMLError, ValueError) as error:
        raise argparse.ArgumentTypeError(
            f"{value!r} is not a number, a word or a [list]"
        ) from error


def _job_count(text: str) -> int:
    if text != "-1" and not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not allowed; give 1 or more, or -1")
    return int(text)

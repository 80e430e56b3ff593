"""Find the melody in recordings, and write it as a pitch track, notes, MIDI or a score.

Prints the name of each file written. A recording that fails is named on standard error, the
others are finished, and the exit status is 1.
"""

import argparse
import sys
import warnings
from contextlib import ExitStack
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import yaml

from topline.audio import saved_pipe
from topline.cli.batch.plan import STANDARD_INPUT, Task, find_recordings, plan_tasks
from topline.cli.batch.run import Recipe, run_tasks, without_existing
from topline.cli.console import report, show
from topline.cli.options import add_accurate_argument, add_config_dir_argument, with_config_dirs
from topline.errors import ToplineWarning, UsageError
from topline.export import CONTOUR_FORMATS, FORMAT_SUFFIXES, SCORE_FORMATS, ExportOptions
from topline.notation.quantising import SHORTEST_VALUES
from topline.systems import DEFAULT_SYSTEM, parse_yaml, ready_names, system_settings
from topline.writers.musicxml import CLEFS

EXAMPLES = """\
topline extract song.mp3
topline extract song.mp3 --format midi,png,wav --pitch-bends --instrument flute
topline extract song.mp3 --format musicxml,midi --quantise --key "F major"
topline extract song.mp3 --lead voice --format pdf --transpose -2 --shortest 1/8
topline extract song.mp3 --lead voice --accurate --format midi
topline extract choir.flac --lead top
topline extract song.mp3 --fmin 150 --fmax 900 --regions boxes.csv
topline extract music/ -o melodies --jobs 4 --skip-existing
topline extract song.mp3 --system pyin --set hop_s=0.005
topline extract --system paiva --show-settings
"""
_SETTING_OPTIONS = ("lead", "accurate", "fmin_hz", "fmax_hz", "voicing_threshold", "regions")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s PATH... [options]"
    parser.add_argument(
        "paths",
        nargs="*",
        type=Path,
        metavar="PATH",
        help="audio, video, folders to search, or - for standard input",
    )
    parser.add_argument("--track", type=_track, metavar="N", help="of several audio tracks, from 1")
    _add_output_arguments(parser)
    _add_rhythm_arguments(parser)
    _add_page_arguments(parser)
    _add_system_arguments(parser)
    add_config_dir_argument(parser)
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
        "--notes-model",
        metavar="FILE",
        help="what finds the notes: rules, notes (the model that ships) or a model file",
    )
    add(
        "--min-note",
        dest="min_note_s",
        type=float,
        metavar="S",
        help="the shortest note, in seconds",
    )
    add("--pitch-bends", action="store_true", help="keep vibrato and slides in the MIDI file")
    add("--instrument", metavar="NAME", help="such as flute, or a General MIDI number from 1")


def _add_rhythm_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("beats, bars and key (found, unless given here)").add_argument
    add("--quantise", action="store_true", help="put the MIDI notes on the beats, with a tempo map")
    add(
        "--tempo",
        dest="tempo_bpm",
        type=float,
        metavar="BPM",
        help="beats a minute; MIDI without --quantise only states it (default: 120)",
    )
    add("--metre", metavar="N/D", help="such as 3/4 or 6/8")
    add("--key", metavar="KEY", help='such as "F major" or "C# minor"')
    add("--beats", metavar="FILE", help="a row for each beat: seconds, and its place in the bar")
    add("--rhythm-model", metavar="FILE", help="a model from topline train model=rhythm")


def _add_page_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the page").add_argument
    add("--title", metavar="TEXT", help="default: from the file's tags, or its name")
    add("--artist", metavar="TEXT", help="default: likewise")
    add("--clef", type=str.lower, metavar="NAME", help=f"{', '.join(CLEFS)}; default: by the range")
    add("--transpose", type=int, default=0, metavar="N", help="semitones up, in scores and MIDI")
    add("--shortest", metavar="VALUE", help=f"the finest note value: {', '.join(SHORTEST_VALUES)}")


def _add_system_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("system").add_argument
    add(
        "--system",
        default=DEFAULT_SYSTEM,
        metavar="NAME",
        help=f"{', '.join(ready_names())}, a plug-in or a model file; default: %(default)s",
    )
    add(
        "--lead",
        choices=("any", "voice", "top", "bass"),
        help="follow whatever leads (the default), only a singer, the top line or the bass",
    )
    add_accurate_argument(add)
    add("--fmin", dest="fmin_hz", type=float, metavar="HZ", help="the melody's lowest pitch")
    add("--fmax", dest="fmax_hz", type=float, metavar="HZ", help="the melody's highest pitch")
    add("--voicing-threshold", type=float, metavar="P", help="higher gives more rests")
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


@with_config_dirs
def run(args: argparse.Namespace) -> int:
    settings = _settings(args)
    if args.show_settings:
        show(yaml.safe_dump(system_settings(args.system, **settings), sort_keys=False).rstrip())
        return 0
    if not args.paths:
        raise UsageError("nothing to extract; give a recording or a folder, or see --help")
    if args.output.is_file():
        raise UsageError(f"{args.output} is a file; give -o a folder")
    if args.paths.count(STANDARD_INPUT) > 1 or (STANDARD_INPUT in args.paths and args.cluster):
        raise UsageError("standard input can be read once, on this machine; give a file's name")
    recordings, empty_folders = find_recordings(args.paths)
    if args.beats and len(recordings) > 1:
        raise UsageError("--beats describes one recording; extract them one at a time")
    for folder in empty_folders:
        report(f"error: {folder}: no audio files in this folder or below; check the path")
    formats = args.format or ["csv"]
    options = ExportOptions(**{f.name: getattr(args, f.name) for f in fields(ExportOptions)})
    options.check(formats)
    _warn_of_idle_options(options, formats)
    names = (args.system, args.regions, args.beats, args.rhythm_model, args.notes_model)
    tasks = plan_tasks(
        recordings, args.output, formats, other_inputs=map(Path, filter(None, names))
    )
    recipe = Recipe(args.system, settings, options)
    with ExitStack() as stack:
        for index, task in enumerate(tasks):
            if task.source == STANDARD_INPUT:
                piped = stack.enter_context(saved_pipe(sys.stdin.buffer, name="standard input"))
                tasks[index] = replace(task, source=piped)
        return 1 if _extract_all(tasks, recipe, args) or empty_folders else 0


def _warn_of_idle_options(options: ExportOptions, formats: list[str]) -> None:
    """Warn of each option that affects none of the chosen formats."""
    midi, rhythm = "midi" in formats, options.needs_rhythm(formats)
    score, notes = not SCORE_FORMATS.isdisjoint(formats), set(formats) - CONTOUR_FORMATS
    for_rhythm = "--format musicxml, or --format midi --quantise"
    uses = {
        "--notes-model": (options.notes_model, notes, "--format notes"),
        "--min-note": (options.min_note_s, notes, "--format notes"),
        "--pitch-bends": (options.pitch_bends, midi, "--format midi"),
        "--instrument": (options.instrument, midi or score, "--format midi"),
        "--quantise": (options.quantise, rhythm, "--format midi"),
        "--tempo": (options.tempo_bpm, midi or rhythm, "--format midi"),
        "--metre": (options.metre, rhythm, for_rhythm),
        "--key": (options.key, rhythm, for_rhythm),
        "--beats": (options.beats, rhythm, for_rhythm),
        "--rhythm-model": (options.rhythm_model, rhythm, for_rhythm),
        "--title": (options.title, score, "--format musicxml"),
        "--artist": (options.artist, score, "--format musicxml"),
        "--clef": (options.clef, score, "--format musicxml"),
        "--transpose": (options.transpose, score or midi, "--format musicxml or midi"),
        "--shortest": (options.shortest, score or (midi and options.quantise), for_rhythm),
    }
    for option, (given, used, remedy) in uses.items():
        if given and not used:
            message = f"{option} changes nothing in {', '.join(formats)}; add {remedy}"
            warnings.warn(message, ToplineWarning, stacklevel=1)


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


def _track(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not allowed; tracks count from 1")
    return int(text)


def _job_count(text: str) -> int:
    if text != "-1" and not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not allowed; give 1 or more, or -1")
    return int(text)

"""Measure the project's targets for accuracy, speed and memory, and print Markdown tables.

parts (default: all):
  accuracy  every system on each set in eval/
  notes     note F1 on eval/vocadito, and on research/karaoke_midi, rendered
  speed     each system's CPU time on eval/adc2004_tuning, beside Melodia's
  song      each system's whole process on ten minutes: CPU time and peak memory
  clip      the wall time of salience, or else the first system, on 20 seconds
  hour      its peak memory on an hour
  training  the SVM's time and memory on 60,000 and 600,000 frames

Wall times need an idle machine, and Melodia needs the melodia extra. A missed target is reported
in the last table; only a part that cannot run makes the exit status 1.
"""

import argparse
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from topline.cli.console import report, show
from topline.errors import ToplineError, UsageError
from topline.systems import load_system, system_names

if TYPE_CHECKING:
    from topline.cli.benchmark.bench import Bench

EXAMPLES = """\
topline benchmark --data ~/melody-data
topline benchmark accuracy speed --systems svm,melodia --sets adc2004_tuning
topline benchmark song clip hour --systems my/salience.topline,melodia
"""
PARTS = ("accuracy", "notes", "speed", "song", "clip", "hour", "training")
SETS = "adc2004_tuning,mir1k,medleydb,bach10"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    parser.add_argument("parts", nargs="*", metavar="PART", help="which parts to run")
    parser.add_argument(
        "--data",
        default=os.environ.get("TOPLINE_DATA"),
        metavar="FOLDER",
        help="holds eval/ and research/ (default: $TOPLINE_DATA)",
    )
    parser.add_argument(
        "--systems",
        metavar="NAMES",
        help="names or model files, with commas between; a file counts as the system that its "
        "stem names (default: all that are installed)",
    )
    parser.add_argument("--sets", default=SETS, metavar="NAMES", help=f"default: {SETS}")
    parser.add_argument(
        "--jobs", type=int, default=1, metavar="N", help="clips to score at a time (default: 1)"
    )


def run(args: argparse.Namespace) -> int:
    """Print each part's tables as it ends, and then the targets."""
    if unknown := [part for part in args.parts if part not in PARTS]:
        raise UsageError(f"there is no part {unknown[0]}; choose from {', '.join(PARTS)}")
    if not args.data or not Path(args.data).is_dir():
        raise UsageError("no data folder; set TOPLINE_DATA, or give --data FOLDER")
    from topline.cli.benchmark.bench import Bench  # --help need not wait for the laboratory

    systems = _systems(args.systems)
    with tempfile.TemporaryDirectory(prefix="topline-benchmark-") as work_dir:
        root, sets = Path(args.data).resolve(), args.sets.split(",")
        return _run_parts(
            Bench(root, systems, sets, Path(work_dir), args.jobs), args.parts or PARTS
        )


def _run_parts(bench: "Bench", names: Sequence[str]) -> int:
    from topline.cli.benchmark import accuracy, processes, training
    from topline.cli.benchmark.targets import targets_table

    parts = {
        "accuracy": accuracy.accuracy,
        "notes": accuracy.notes,
        "speed": accuracy.speed,
        "song": processes.song,
        "clip": processes.clip,
        "hour": processes.hour,
        "training": training.training,
    }
    figures, status = {}, 0
    for name in dict.fromkeys(names):
        report(f"measuring {name}")
        try:
            findings = parts[name](bench)
        except ToplineError as error:
            report(f"error: {name}: {error}")
            status = 1
        else:
            figures.update(findings.figures)
            show("".join(f"{table.markdown()}\n\n" for table in findings.tables).removesuffix("\n"))
    show(targets_table(figures).markdown())
    return status


def _systems(listed: str | None) -> dict[str, str]:
    """Each system by its label. Of those not asked for by name, any that cannot run is left out."""
    systems = {}
    for spec in listed.split(",") if listed else system_names():
        try:
            load_system(spec)
        except ToplineError as error:
            if listed:
                raise
            report(f"warning: {spec} is left out: {error}")
            continue
        if Path(spec).stem in systems:
            raise UsageError(f"two systems are called {Path(spec).stem}; rename one file")
        systems[Path(spec).stem] = spec if spec in system_names() else str(Path(spec).resolve())
    return systems
